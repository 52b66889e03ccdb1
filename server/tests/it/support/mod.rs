//! Builders that let a test read as a story. `use crate::support::*` brings all a test needs.

mod account;
mod admin;
mod api;
mod app;
mod browser;
mod client;
mod database;
mod document;
mod form;
mod json;
mod jwt;
mod mcp;
mod node;
mod people;
mod person;
mod reply;
mod scim;
mod server;
mod shared_key;
mod wait;

pub use chrono::TimeDelta;
pub use reqwest::Method;
pub use serde_json::{Value, json};
pub use sqlx::PgPool;

pub use self::{
    account::*, admin::*, api::*, app::*, browser::*, client::*, database::*, document::*, form::*,
    json::*, jwt::*, mcp::*, node::*, people::*, person::*, reply::*, server::*, wait::*,
};

/// Everybody's password.
pub const PASSWORD: &str = "correct horse battery staple";
/// A well-formed id that names nothing.
pub const NO_ID: &str = "00000000-0000-4000-8000-000000000000";
/// An empty list, typed so that it can be compared.
pub const NOTHING: [&str; 0] = [];
