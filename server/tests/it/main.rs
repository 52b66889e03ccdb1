//! Toolgate over real HTTP, on real Postgres.
//! Run with `scripts/with-postgres scripts/cargo-linted test`.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod access;
mod bad_text;
mod clients;
mod company;
mod concurrency;
mod controls;
mod errors;
mod gateway;
mod guard;
mod history;
mod lifecycle;
mod live;
mod oauth;
mod openapi;
mod operations;
mod portals;
mod schema;
mod scim;
mod sdk;
mod sso;
mod support;
mod tools;
mod upgrade;
mod upstreams;
mod users;
