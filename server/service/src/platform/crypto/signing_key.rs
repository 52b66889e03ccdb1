//! An RSA key that signs access tokens.

use aws_lc_rs::{
    encoding::AsDer,
    rand::SystemRandom,
    rsa::{KeyPair, KeySize, PublicKeyComponents},
    signature::{KeyPair as _, RSA_PKCS1_SHA256},
};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use toolgate_types::Problem;

use super::base64url;
use crate::Result;

/// The `typ` header of an access token (RFC 9068, section 2.1).
const TOKEN_TYPE: &str = "at+jwt";

pub(crate) struct SigningKey {
    pub kid: String,
    pub jwk: Value,
    pair: KeyPair,
    verifier: DecodingKey,
}

impl SigningKey {
    /// Makes a new private key, encoded as PKCS #8.
    pub fn generate() -> Result<Vec<u8>> {
        let pair = KeyPair::generate(KeySize::Rsa2048).map_err(Problem::internal)?;
        Ok(pair.as_der().map_err(Problem::internal)?.as_ref().to_vec())
    }

    pub fn new(kid: String, pkcs8: &[u8]) -> Result<Self> {
        let pair = KeyPair::from_pkcs8(pkcs8).map_err(Problem::internal)?;
        let PublicKeyComponents::<Vec<u8>> { n, e } = pair.public_key().into();
        let n = base64url(n);
        let e = base64url(e);
        let verifier = DecodingKey::from_rsa_components(&n, &e).map_err(Problem::internal)?;
        let jwk = json!({ "kty": "RSA", "use": "sig", "alg": "RS256", "kid": kid, "n": n, "e": e });
        Ok(Self { kid, jwk, pair, verifier })
    }

    /// Makes an access token.
    pub fn sign(&self, claims: &impl Serialize) -> Result<String> {
        self.sign_as(TOKEN_TYPE, claims)
    }

    /// Makes a JWT with this `typ` header. It does not use `jsonwebtoken::encode`, which would parse
    /// and check the private key again for every token.
    pub fn sign_as(&self, kind: &str, claims: &impl Serialize) -> Result<String> {
        let header = json!({ "alg": "RS256", "typ": kind, "kid": self.kid }).to_string();
        let claims = serde_json::to_vec(claims).map_err(Problem::internal)?;
        let message = format!("{}.{}", base64url(header), base64url(claims));
        let mut signature = vec![0; self.pair.public_modulus_len()];
        self.pair
            .sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message.as_bytes(), &mut signature)
            .map_err(Problem::internal)?;
        Ok(format!("{message}.{}", base64url(signature)))
    }

    /// The id of the key that an access token claims to be signed with.
    pub fn named_by(token: &str) -> Option<String> {
        let header = jsonwebtoken::decode_header(token).ok()?;
        header.kid.filter(|_| header.typ.as_deref() == Some(TOKEN_TYPE))
    }

    /// Returns the claims if the signature is right. The caller must check the claims themselves.
    pub fn verify<Claims: DeserializeOwned>(&self, token: &str) -> Option<Claims> {
        let mut validation = Validation::new(Algorithm::RS256);
        validation.validate_exp = false;
        validation.validate_aud = false;
        Some(jsonwebtoken::decode(token, &self.verifier, &validation).ok()?.claims)
    }
}
