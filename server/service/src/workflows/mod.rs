//! What spans the wings: launching an application, a person's own pages, backups and jobs.

pub mod backup;
pub mod installation;
mod jobs;
pub mod own_account;
pub mod setup;
