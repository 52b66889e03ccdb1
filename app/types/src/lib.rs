//! Requests, responses and states shared by the browser, the server functions and REST.

#[macro_use]
mod text_enum;

mod access;
mod account;
mod api_keys;
mod audit_action;
mod calls;
mod clients;
mod controls;
#[cfg(feature = "server")]
mod database_error;
mod flow;
mod groups;
mod ids;
mod impact;
mod import;
mod inbox;
mod monitor;
mod overview;
mod owners;
mod page;
mod people_import;
mod pins;
mod policy_file;
mod portals;
mod problem;
mod questions;
mod reach;
mod scopes;
mod servers;
mod setup;
mod sso;
mod state;
mod suggestion;
mod text;
mod tools;
mod upstreams;
mod users;

pub use self::{
    access::*, account::*, api_keys::*, audit_action::*, calls::*, clients::*, controls::*,
    flow::*, groups::*, ids::*, impact::*, import::*, inbox::*, monitor::*, overview::*, owners::*,
    page::*, people_import::*, pins::*, policy_file::*, portals::*, problem::*, questions::*,
    reach::*, scopes::*, servers::*, setup::*, sso::*, state::*, suggestion::*, text::*, tools::*,
    upstreams::*, users::*,
};

/// A moment in UTC. Types in the REST API write `DateTime<Utc>` instead, since the OpenAPI derive
/// recognises a type by its name.
pub type Time = chrono::DateTime<chrono::Utc>;

fn is_zero(count: &usize) -> bool {
    *count == 0
}
