//! Secrets and keys, on top of `aws-lc-rs` and `argon2`.

pub(crate) mod jwt;
mod passwords;
mod secret;
mod secret_key;
mod signing_key;

pub(crate) use passwords::Passwords;
pub use secret::Secret;
pub(crate) use secret::{base64url, constant_time_eq, digest, random, sha256};
pub use secret_key::SecretKey;
pub(crate) use secret_key::{BOUND_MARK, Purpose};
pub(crate) use signing_key::SigningKey;
