//! Single sign-on with OpenID Connect: one provider for each tenant.
//!
//! `redirect` sends a browser to the provider, and `callback` takes it back. From there a sign-in
//! goes to `arrival`. A link first shows a page, whose answer `confirmation` takes.

mod arrival;
mod attempts;
mod callback;
mod claims;
mod confirmation;
mod failure;
mod id_token;
pub(crate) mod identities;
mod impact;
mod linking;
mod origin;
mod protocol;
mod provider;
mod provider_check;
mod provider_keys;
mod redirect;
pub mod settings;
mod trial;
mod userinfo;

pub(crate) use attempts::{Intent, Returned, prune};
pub(crate) use callback::{Callback, callback};
pub(crate) use confirmation::confirm_link;
pub use confirmation::use_another_account;
pub use origin::{check_origin, needs_public_url};
pub use provider_check::check_provider;
pub use redirect::{ProviderRedirect, Start, options, start};
use toolgate_types::{Problem, ProblemKind};

fn refuse(error: impl Into<String>) -> Problem {
    Problem::new(ProblemKind::Forbidden, error)
}
