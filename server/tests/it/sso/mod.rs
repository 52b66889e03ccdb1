//! Single sign-on, against an OpenID provider on loopback.

mod addresses;
mod admission;
mod checks;
mod company;
mod console;
mod dialects;
mod flow;
mod group_rules;
mod groups_claim;
mod linking;
mod outages;
mod passwords_off;
mod provider;
mod provisioned;
mod settings;
mod switching;
mod unlinking;

use toolgate_service::identity::{authentication, sso::Start};

pub use self::provider::Provider;
use self::{company::*, provider::*};
use crate::support::*;
