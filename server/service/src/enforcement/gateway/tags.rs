//! Ties the upstream's session and event ids to the caller who was given them. The tie is a keyed
//! hash on the id itself, so it holds on every node with nothing stored.

use super::admit::Exchange;
use crate::platform::crypto::{Purpose, base64url, same};

impl Exchange {
    pub fn tag(&self, kind: &str, id: &str) -> String {
        let owner = format!("{kind} {} {} {id}", self.route.server.id, self.token.claims.sub);
        let mac = self.service.secret_key().mac(Purpose::GatewayId, owner);
        format!("{id}.{}", base64url(&mac[..16]))
    }

    /// The upstream's own id, if this caller was given it.
    pub fn untag<'a>(&self, kind: &str, tagged: &'a str) -> Option<&'a str> {
        let (id, _) = tagged.rsplit_once('.')?;
        same(self.tag(kind, id), tagged).then_some(id)
    }
}
