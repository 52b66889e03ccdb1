//! Single sign-on with OpenID Connect: one provider for each tenant.

mod callback;
mod claims;
mod id_token;
mod linking;
mod protocol;
mod provider;
mod provider_check;
mod provider_keys;
mod redirect;
pub mod settings;
mod transport;

pub(crate) use callback::{Callback, callback};
pub use provider_check::check_provider;
pub(crate) use redirect::{Intent, prune};
pub use redirect::{ProviderRedirect, Start, options, start};
