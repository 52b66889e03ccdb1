//! The public keys with which a provider signs its tokens (RFC 7517).

use base64::{
    Engine, alphabet,
    engine::{GeneralPurpose, general_purpose::NO_PAD},
    prelude::BASE64_URL_SAFE_NO_PAD,
};
use jsonwebtoken::{DecodingKey, Header};
use serde::Deserialize;
use serde_json::{Value, json};

/// Ends each message about a missing key, since a key that is too short is passed over too.
pub(super) const USABLE_KEYS: &str = "RSA of at least 2,048 bits, EC or Ed25519";
const MIN_MODULUS_BYTES: usize = 2_048 / 8;
const LENIENT_BASE64: GeneralPurpose =
    GeneralPurpose::new(&alphabet::URL_SAFE, NO_PAD.with_decode_allow_trailing_bits(true));

/// A JWK set. A key of an unknown kind is passed over, and does not spoil the others.
#[derive(Deserialize)]
pub(super) struct ProviderKeys {
    keys: Vec<Value>,
}

impl ProviderKeys {
    /// How many of the keys are of a kind that Toolgate can read.
    pub fn count(&self) -> usize {
        self.keys.iter().filter_map(read).count()
    }

    /// The key that a token's header points to. It is `None` if several fit, or none does.
    pub fn find(&self, header: &Header) -> Option<DecodingKey> {
        let allows = |stated: &Value, wanted: Value| stated.is_null() || *stated == wanted;
        let named = self.keys.iter().filter(|jwk| {
            header.kid.as_ref().is_none_or(|kid| jwk["kid"] == *kid)
                && allows(&jwk["use"], json!("sig"))
                && allows(&jwk["alg"], json!(header.alg))
        });
        let mut fitting = named.filter_map(read).filter(|key| key.family() == header.alg.family());
        fitting.next().filter(|_| fitting.next().is_none())
    }
}

/// Some providers pad their base64, leave stray bits at its end, or start a modulus with a zero
/// byte. All three are forgiven.
fn read(jwk: &Value) -> Option<DecodingKey> {
    let bytes = |name: &str| LENIENT_BASE64.decode(jwk[name].as_str()?.trim_end_matches('=')).ok();
    let text = |name: &str| Some(BASE64_URL_SAFE_NO_PAD.encode(bytes(name)?));
    let number =
        |name: &str| Some(Vec::from_iter(bytes(name)?.into_iter().skip_while(|byte| *byte == 0)));
    match jwk["kty"].as_str()? {
        "RSA" => {
            let modulus = number("n").filter(|modulus| modulus.len() >= MIN_MODULUS_BYTES)?;
            Some(DecodingKey::from_rsa_raw_components(&modulus, &number("e")?))
        }
        "EC" => DecodingKey::from_ec_components(&text("x")?, &text("y")?).ok(),
        "OKP" if jwk["crv"] == "Ed25519" => DecodingKey::from_ed_components(&text("x")?).ok(),
        _ => None,
    }
}
