//! The gateway, between a bare HTTP client and an upstream that records what reaches it.

mod call_log;
mod caller;
mod denials;
mod evasion;
mod faults;
mod forwarding;
mod gate;
mod lists;
mod malformed;
mod origins;
mod pins;
mod registration;
mod sessions;
mod streams;
mod upstream;

use self::upstream::*;
pub use self::{caller::*, gate::*, upstream::Upstream};
use crate::support::*;
