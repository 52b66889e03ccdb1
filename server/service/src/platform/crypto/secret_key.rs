//! The installation's one secret, from which a key for each purpose is derived.

use std::{fmt::Display, str::FromStr};

use aws_lc_rs::{
    aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey},
    hmac,
};
use serde::{Serialize, de::DeserializeOwned};
use toolgate_types::Problem;

use crate::Result;

/// What a sealed value starts with. The key's id follows, then the nonce and the ciphertext.
pub(crate) const BOUND_MARK: &[u8] = b"tgs\x02";
const KEY_ID_BYTES: usize = 8;

#[derive(Clone)]
pub struct SecretKey([u8; 32]);

/// What a derived key is used for. A value made for one purpose is worthless for another.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    AdminToken,
    CallArguments,
    CodeReceipt,
    Connection,
    ConnectionAttempt,
    ConsentForm,
    FirstRecoveryCodes,
    GatewayId,
    KeyId,
    PortalMail,
    ProviderSecret,
    Question,
    RecoveryCode,
    RefreshSuccessor,
    SignInTicket,
    SigningKey,
    SsoAttempt,
    Tally,
    Totp,
    UpstreamClient,
    UpstreamClientSecret,
    UpstreamHeaders,
}

impl Purpose {
    /// The text from which the purpose's key is derived. Stored data depends on it, so it must
    /// never change.
    fn label(self) -> &'static str {
        match self {
            Self::AdminToken => "admin token",
            Self::CallArguments => "call arguments",
            Self::CodeReceipt => "code receipt",
            Self::FirstRecoveryCodes => "first recovery codes",
            Self::ConsentForm => "consent form",
            Self::RefreshSuccessor => "refresh successor",
            Self::SigningKey => "signing key",
            Self::ProviderSecret => "provider secret",
            Self::RecoveryCode => "recovery code",
            Self::SignInTicket => "sign-in ticket",
            Self::SsoAttempt => "sso attempt",
            Self::Tally => "tally",
            Self::Totp => "totp",
            Self::GatewayId => "gateway id",
            Self::UpstreamHeaders => "upstream headers",
            Self::Connection => "connection",
            Self::ConnectionAttempt => "connection attempt",
            Self::KeyId => "key id",
            Self::PortalMail => "portal mail",
            Self::Question => "question",
            Self::UpstreamClient => "upstream client",
            Self::UpstreamClientSecret => "upstream client secret",
        }
    }

    /// Whether a version before migration 13 stored values for this purpose, which name neither their
    /// key nor their row.
    fn was_stored_unbound(self) -> bool {
        matches!(self, Self::ProviderSecret | Self::SigningKey | Self::Totp | Self::UpstreamHeaders)
    }
}

impl SecretKey {
    pub fn generate() -> Self {
        Self(super::secret::random())
    }

    pub fn to_hex(&self) -> String {
        hex::encode(self.0)
    }

    pub(crate) fn derive(&self, purpose: Purpose) -> Vec<u8> {
        mac(&self.0, purpose.label().as_bytes())
    }

    pub(crate) fn mac(&self, purpose: Purpose, message: impl AsRef<[u8]>) -> Vec<u8> {
        mac(&self.derive(purpose), message.as_ref())
    }

    /// Names the key, and gives nothing of it away.
    pub fn id(&self) -> String {
        hex::encode(&self.header()[BOUND_MARK.len()..])
    }

    fn header(&self) -> Vec<u8> {
        [BOUND_MARK, &self.derive(Purpose::KeyId)[..KEY_ID_BYTES]].concat()
    }

    /// Whether the value says that this key sealed it.
    pub(crate) fn has_sealed(&self, sealed: &[u8]) -> bool {
        sealed.starts_with(&self.header())
    }

    /// Encrypts with AES-256-GCM. The result opens only for the same `row`, so that it is worthless if
    /// it is copied to another person or application.
    pub(crate) fn seal(
        &self,
        purpose: Purpose,
        row: impl Display,
        plain: &[u8],
    ) -> Result<Vec<u8>> {
        let header = self.header();
        let bound_to = Aad::from([&header, row.to_string().as_bytes()].concat());
        let mut sealed = plain.to_vec();
        let nonce = RandomizedNonceKey::new(&AES_256_GCM, &self.derive(purpose))
            .and_then(|key| key.seal_in_place_append_tag(bound_to, &mut sealed))
            .map_err(Problem::internal)?;
        Ok([&header, nonce.as_ref().as_slice(), &sealed].concat())
    }

    /// Decrypts what [`Self::seal`] made. It is `None` if the key, the purpose, the row or the data
    /// differs.
    pub(crate) fn open(
        &self,
        purpose: Purpose,
        row: impl Display,
        sealed: &[u8],
    ) -> Option<Vec<u8>> {
        let header = self.header();
        let (sealed, bound_to) = match sealed.strip_prefix(header.as_slice()) {
            Some(rest) => (rest, [&header, row.to_string().as_bytes()].concat()),
            None if purpose.was_stored_unbound() => (sealed, Vec::new()),
            None => return None,
        };
        let (nonce, rest) = sealed.split_at_checked(NONCE_LEN)?;
        let nonce = Nonce::try_assume_unique_for_key(nonce).ok()?;
        let key = RandomizedNonceKey::new(&AES_256_GCM, &self.derive(purpose)).ok()?;
        Some(key.open_in_place(nonce, Aad::from(bound_to), &mut rest.to_vec()).ok()?.to_vec())
    }

    pub(crate) fn seal_json(
        &self,
        purpose: Purpose,
        row: impl Display,
        value: &impl Serialize,
    ) -> Result<Vec<u8>> {
        self.seal(purpose, row, &serde_json::to_vec(value).map_err(Problem::internal)?)
    }

    pub(crate) fn open_json<T: DeserializeOwned>(
        &self,
        purpose: Purpose,
        row: impl Display,
        sealed: &[u8],
    ) -> Result<T> {
        let plain = self.open(purpose, &row, sealed);
        plain.and_then(|plain| serde_json::from_slice(&plain).ok()).ok_or_else(|| {
            Problem::internal(format!("the sealed {} of {row} cannot be opened", purpose.label()))
        })
    }
}

fn mac(key: &[u8], message: &[u8]) -> Vec<u8> {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message).as_ref().to_vec()
}

impl FromStr for SecretKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut key = [0; 32];
        hex::decode_to_slice(text, &mut key).map_err(|_| "it must be 64 hex digits")?;
        Ok(Self(key))
    }
}
