//! Ties the upstream's session and event ids to the caller who was given them. The tie is a keyed
//! hash on the id itself, so it holds on every node with nothing stored.

use super::admit::Exchange;
use crate::platform::crypto::{Purpose, base64url, constant_time_eq};

impl Exchange {
    /// Appends a MAC to an upstream's id, which binds it to this server, caller and `kind` of id.
    pub fn tag(&self, kind: &str, id: &str) -> String {
        let owner = format!("{kind} {} {} {id}", self.route.server.id, self.token.claims.sub);
        let mac = self.service.secret_key().mac(Purpose::GatewayId, owner);
        format!("{id}.{}", base64url(&mac[..16]))
    }

    /// Removes the MAC and returns the upstream's own id, or `None` if this caller was not given
    /// it.
    pub fn untag<'a>(&self, kind: &str, tagged: &'a str) -> Option<&'a str> {
        let (id, _) = tagged.rsplit_once('.')?;
        constant_time_eq(self.tag(kind, id), tagged).then_some(id)
    }
}
