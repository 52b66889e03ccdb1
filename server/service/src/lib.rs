//! Every rule of Toolgate, and all its SQL.
//!
//! The modules are wings. Each uses only those before it in this order: `platform`, `mcp`,
//! `history`, `identity`, `catalog`, `access`, `oauth`, `enforcement`, `workflows`.
//!
//! REST handlers and server functions are thin doors to the functions here. Each takes the proof
//! of the right that it needs, such as an [`Admin`], which only authentication can construct.

pub mod access;
pub mod catalog;
pub mod enforcement;
pub mod history;
pub mod identity;
pub mod mcp;
pub mod oauth;
pub mod platform;
pub mod workflows;

pub use identity::authentication::{Admin, Auditor, Manager, Member, Provisioner, Staff};
pub use platform::{
    clock::Clock,
    crypto::{Secret, SecretKey},
    database::{StartError, connect},
    service::Service,
    settings::{PublicUrl, Settings},
};
pub use sqlx::{PgPool, postgres::PgConnectOptions};

pub type Result<T, E = toolgate_types::Problem> = std::result::Result<T, E>;
