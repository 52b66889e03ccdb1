//! Who people are, and how they prove it: tenants, users, API keys, the ways to sign in, and the
//! keys with which Toolgate vouches for them.

pub mod api_keys;
pub(crate) mod assertion;
pub mod authentication;
pub(crate) mod ended_connections;
mod grant_age;
pub mod groups;
pub mod signing_keys;
pub mod sso;
pub mod tenants;
pub mod users;
