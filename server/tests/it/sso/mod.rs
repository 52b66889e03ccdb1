//! Single sign-on, against an OpenID provider on loopback.

mod admission;
mod checks;
mod company;
mod console;
mod flow;
mod group_rules;
mod groups_claim;
mod linking;
mod passwords_off;
mod provider;
mod settings;

use toolgate_service::identity::{authentication, sso::Start};

pub use self::provider::Provider;
use self::{company::*, provider::*};
use crate::support::*;
