//! What a person sees and changes of their own account.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{LinkedIdentity, OwnConnection, OwnPortal, RequestableServer, ServerId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Account {
    pub email: String,
    /// When the account ends, if it does.
    pub expires_at: Option<DateTime<Utc>>,
    /// Whether the person has a password, and the tenant allows signing in with one.
    pub uses_password: bool,
    pub totp_enabled: bool,
    pub recovery_codes_left: i64,
    /// The label of the tenant's identity provider.
    pub provider: Option<String>,
    /// Whether the account is linked to an identity at that provider.
    pub linked: bool,
    pub identity: Option<LinkedIdentity>,
    /// Whether a new sign-in at the provider could bring roles, because groups lead to some.
    pub groups_give_roles: bool,
    pub portals: Vec<OwnPortal>,
    pub servers: Vec<UsableServer>,
    /// The servers on which the person has or had a role, and can call nothing now.
    pub closed_servers: Vec<ClosedServer>,
    pub requestable_servers: Vec<RequestableServer>,
    pub connections: Vec<ConnectedClient>,
    pub upstream_connections: Vec<OwnConnection>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UsableServer {
    pub id: ServerId,
    pub name: String,
    /// What to paste into an MCP client.
    pub url: String,
    pub tools: Vec<String>,
    /// Whether Toolgate's last contact with its MCP server failed.
    pub is_failing: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClosedServer {
    pub name: String,
    /// A sentence that says why.
    pub cause: String,
}

/// All of a person's live grants to one client on one server.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ConnectedClient {
    pub server_id: ServerId,
    pub server_name: String,
    pub client_id: String,
    pub client_name: String,
    /// The scopes that the person approved.
    pub scopes: Vec<String>,
    /// The display names of those among them that the person's roles still give.
    pub permissions: Vec<String>,
    /// A sentence that says why the client can call nothing now, if that is so.
    pub obstacle: Option<String>,
    /// When it will need a new sign-in, if its grants have a maximum age.
    pub ends_at: Option<DateTime<Utc>>,
    pub connected_at: DateTime<Utc>,
    /// When it last got a token, or called a tool through the gateway.
    pub last_used_at: Option<DateTime<Utc>>,
}

/// What an authenticator app needs.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct TotpSetup {
    /// The secret in Base32, for a person who types it in instead of scanning it.
    pub secret: String,
    pub uri: String,
    /// The URI as a QR code: an SVG path in a square of `qr_size` units, margin included.
    pub qr_path: String,
    pub qr_size: i32,
    /// They work once the set-up is confirmed. They come first, so that TOTP is never on before its
    /// owner has them.
    pub recovery_codes: Vec<String>,
}

/// What a live one-time link can do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkOffer {
    /// The address of the person whom the link is for. The link that creates the first admin has
    /// none.
    pub email: Option<String>,
    pub sets_password: bool,
    /// Whether setting the password also takes a TOTP code or a recovery code.
    pub needs_totp: bool,
    /// The label of the provider that it can link the account to.
    pub provider: Option<String>,
    /// Lets this page, and no other, send its form again after a lost answer.
    pub form_key: String,
}

/// What a person enters on a one-time link's page. It holds a password, so it has no `Debug`.
#[derive(Clone, Default)]
pub struct LinkForm {
    pub token: String,
    /// Only the link that creates the first admin reads it.
    pub email: Option<String>,
    pub password: String,
    pub totp: Option<String>,
    /// The key of the [`LinkOffer`].
    pub form_key: Option<String>,
}

/// Whether a redirect to `path` stays on this site. Browsers read `//host` and `/\host` as another
/// site, and drop tabs and line breaks before they look.
pub fn is_local_path(path: &str) -> bool {
    path.starts_with('/')
        && !path.starts_with("//")
        && !path.chars().any(|character| character == '\\' || character.is_control())
}
