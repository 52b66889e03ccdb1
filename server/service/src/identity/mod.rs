//! Who people are, and how they prove it: tenants, users, API keys and the ways to sign in.

pub mod api_keys;
pub mod authentication;
pub(crate) mod groups;
pub mod sso;
pub mod tenants;
pub mod users;
