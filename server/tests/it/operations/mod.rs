//! What an operator relies on: backups, keys, limits, headers and policy files.

mod backup;
mod connections;
mod keys;
mod policy_file;
mod throttling;
