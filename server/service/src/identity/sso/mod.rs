//! Single sign-on with OpenID Connect: one provider for each tenant.

mod callback;
mod claims;
mod linking;
mod protocol;
mod provider;
mod provider_check;
mod redirect;
pub mod settings;
mod transport;

pub use callback::{Arrival, finish};
pub use provider_check::test;
pub use redirect::{Departure, Start, options, start};
pub(crate) use redirect::{Intent, prune};
