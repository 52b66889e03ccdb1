//! This wing holds the work that spans the others: launching an application, signing in, a person's
//! own pages, backups and jobs.

pub mod agents;
pub mod backup;
pub mod inbox;
pub mod installation;
pub mod jobs;
pub mod monitor;
pub mod node;
pub mod overview;
pub mod own_account;
pub mod people;
pub mod scim;
pub mod secret_key;
pub mod setup;
pub mod sign_in;
