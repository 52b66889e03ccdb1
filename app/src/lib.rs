//! The console: rendered on the server, then hydrated.
//!
//! `ui` is the design system, `data` loads and changes things, and each other folder is a feature
//! with its pages and its server functions.

#![recursion_limit = "256"]

mod access;
mod agents;
mod applications;
mod audit;
mod clients;
mod controls;
mod data;
#[cfg(feature = "ssr")]
pub mod flow;
mod groups;
mod impact;
mod inbox;
mod layout;
mod monitor;
mod overview;
mod own_account;
mod people;
mod pins;
mod portals;
mod previewed;
mod reach;
mod rights;
mod routes;
mod scopes;
#[cfg(feature = "ssr")]
pub mod session;
mod settings;
mod setup;
mod sign_in;
mod ui;

pub use routes::{App, MEMBER_FUNCTIONS, MEMBER_PAGES, PUBLIC_FUNCTIONS, PUBLIC_PAGES};
