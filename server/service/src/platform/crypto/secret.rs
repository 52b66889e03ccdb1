//! Random secrets, which are shown once and stored as hashes.

use aws_lc_rs::digest;
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use secrecy::{ExposeSecret, SecretString};
use subtle::ConstantTimeEq;

/// A secret of 256 bits, as URL-safe text. `Debug` does not show it.
#[derive(Clone, Debug)]
pub struct Secret(SecretString);

impl Secret {
    pub(crate) fn generate() -> Self {
        Self::from_bytes(&random())
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        Self(base64url(bytes).into())
    }

    /// Reads a secret that was handed out before. It is `None` if the text has another form.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
        (bytes.len() == 32).then(|| Self::from_bytes(&bytes))
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    pub(crate) fn hash(&self) -> Vec<u8> {
        sha256(self.expose())
    }
}

pub(crate) fn random() -> [u8; 32] {
    let mut bytes = [0; 32];
    if aws_lc_rs::rand::fill(&mut bytes).is_err() {
        // Nothing Toolgate does is safe without randomness.
        std::process::abort();
    }
    bytes
}

pub(crate) fn sha256(data: impl AsRef<[u8]>) -> Vec<u8> {
    digest(data).to_vec()
}

/// Computes SHA-256 as [`sha256`] does, but without allocating.
pub(crate) fn digest(data: impl AsRef<[u8]>) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(digest::digest(&digest::SHA256, data.as_ref()).as_ref());
    hash
}

pub(crate) fn base64url(data: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(data)
}

/// Compares in constant time.
pub(crate) fn constant_time_eq(left: impl AsRef<[u8]>, right: impl AsRef<[u8]>) -> bool {
    left.as_ref().ct_eq(right.as_ref()).into()
}
