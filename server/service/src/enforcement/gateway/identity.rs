//! The headers that tell an upstream who is calling.

use http::{HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::admit::Exchange;

const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');

impl Exchange {
    /// The identity headers for this caller. They are built once for each cached token decision.
    pub fn identity(&self) -> &[(HeaderName, HeaderValue)] {
        let claims = &self.token.claims;
        let caller = &self.caller;
        caller.identity.get_or_init(|| {
            let email = caller.standing.email.as_ref();
            let headers = [
                ("x-toolgate-user-id", claims.user().map(|id| id.to_string())),
                ("x-toolgate-email", email.map(|it| utf8_percent_encode(it, ESCAPED).to_string())),
                ("x-toolgate-client-id", Some(claims.client_id.clone())),
                ("x-toolgate-scopes", Some(caller.scope_text())),
            ];
            let header = |(name, value): (_, Option<String>)| {
                Some((HeaderName::from_static(name), value?.try_into().ok()?))
            };
            headers.into_iter().filter_map(header).collect()
        })
    }
}
