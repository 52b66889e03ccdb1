//! Keeps an upstream from using the features of a client that the application leaves out. The
//! upstream is not told of them, is refused if it asks, and gets no answer of that kind unasked.

use bytes::Bytes;
use toolgate_types::ClientFeature;

use super::{
    exchange::Exchange,
    failure::{Failure, Reason},
    route::Route,
};
use crate::mcp::{message::CAPABILITIES_KEY, object::Object, strict_json::keys_collide};

/// The feature that a server's request with this method uses, if the application leaves it out.
pub(super) fn refused_for(route: &Route, method: &str) -> Option<ClientFeature> {
    let (family, _) = method.split_once('/')?;
    ClientFeature::parse(family).filter(|feature| route.features_off.contains(feature))
}

pub(super) fn explain(feature: ClientFeature) -> String {
    format!("An admin has switched off the client feature {feature} for this server.")
}

/// Gives the body that the upstream may have, or `None` if it must not hear of the message at all.
pub(super) fn restrict(exchange: &Exchange, body: Bytes) -> Result<Option<Bytes>, Failure> {
    let off = &exchange.route.features_off;
    if off.is_empty() || body.is_empty() {
        return Ok(Some(body));
    }
    let announced = exchange.message.method.strip_prefix("notifications/");
    if announced.and_then(|method| refused_for(&exchange.route, method)).is_some() {
        return Ok(None);
    }
    let mut repaired = String::new();
    let envelope = Object::parse_leniently(&body, &mut repaired);
    let unreadable =
        || Failure::refused(400, "The body cannot be checked against client_features.");
    let mut envelope = envelope.ok_or_else(unreadable)?;
    let params = envelope.object("params").unwrap_or_default();

    let inputs = params.members().filter(|(key, _)| keys_collide(key, "inputResponses"));
    let inputs =
        inputs.filter(|(_, value)| value.starts_with('{')).map(|(_, it)| Object::parse(it));
    let inputs = inputs.collect::<Option<Vec<_>>>().ok_or_else(unreadable)?;
    let answers = inputs.iter().flat_map(Object::members).map(|(_, answer)| answer);
    for answer in answers.chain(envelope.get("result")).filter(|it| it.starts_with('{')) {
        let answer = Object::parse(answer).ok_or_else(unreadable)?;
        if let Some(feature) = off.iter().find(|feature| answer.has(telltale_key(**feature))) {
            return Err(Failure::denial(Reason::FeatureOff, explain(*feature)));
        }
    }

    let is_initialize = exchange.message.method == "initialize";
    let declares = params.object("_meta").is_some_and(|meta| meta.has(CAPABILITIES_KEY));
    if !is_initialize && !declares {
        return Ok(Some(body));
    }
    let remove = |declared: &mut Object<'_>| off.iter().for_each(|it| declared.remove(it.as_str()));
    let undeclare = |capabilities: &mut Object<'_>| {
        remove(capabilities);
        capabilities.edit("tasks", |tasks| tasks.edit("requests", remove));
    };
    envelope.edit("params", |params| match is_initialize {
        true => params.edit("capabilities", undeclare),
        false => params.edit("_meta", |meta| meta.edit(CAPABILITIES_KEY, undeclare)),
    });
    Ok(Some(rewritten(envelope.to_string(), &body)))
}

/// A new body that keeps the old one, and with it its share of the node's budget for bodies.
pub(super) fn rewritten(text: String, original: &Bytes) -> Bytes {
    Bytes::from_owner(Rewritten { text, _original: original.clone() })
}

/// The key that every answer of a feature has, and no other answer.
fn telltale_key(feature: ClientFeature) -> &'static str {
    match feature {
        ClientFeature::Roots => "roots",
        ClientFeature::Sampling => "role",
        ClientFeature::Elicitation => "action",
    }
}

struct Rewritten {
    text: String,
    _original: Bytes,
}

impl AsRef<[u8]> for Rewritten {
    fn as_ref(&self) -> &[u8] {
        self.text.as_bytes()
    }
}
