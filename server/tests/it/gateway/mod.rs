//! The gateway, between a bare HTTP client and an upstream that records what reaches it.

mod apps;
mod call_log;
mod caller;
mod client_features;
mod cuts;
mod denials;
mod evasion;
mod faults;
mod forwarding;
mod gate;
mod in_band;
mod instructions;
mod lists;
mod malformed;
mod notices;
mod origins;
mod pins;
mod registration;
mod sessions;
mod streams;
mod tasks;
mod tenants;
mod timing;
mod tolerance;
mod upstream;
mod variants;

pub use self::{caller::*, gate::*, upstream::*};
use crate::support::*;
