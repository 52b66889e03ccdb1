//! What stands behind the gateway: how it is reached, and how it knows a caller.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{ServerId, Time, UserId};

text_enum! {
    UpstreamTransport {
        /// Streamable HTTP.
        Http = "http",
        /// The transport of 2024-11-05, with one event stream for all answers.
        Sse = "sse",
        /// A program that speaks on its standard input and output.
        Command = "command",
    }
}

text_enum! {
    /// Who uses one process of a command.
    Sharing {
        PerPerson = "per_person",
        Shared = "shared",
    }
}

text_enum! {
    AuthKind {
        /// Every call carries the stored headers.
        Shared = "shared",
        /// Each person pastes a key of their own.
        PersonalKey = "personal_key",
        /// Each person signs in at the upstream's authorization server.
        Oauth = "oauth",
    }
}

/// How an upstream knows a caller. Each field belongs to one kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct UpstreamAuth {
    pub kind: AuthKind,
    /// The header that takes a personal key to a URL.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<String>,
    /// The variable that takes a personal key to a command.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    /// What goes before a personal key, such as `Bearer `.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// Without it, Toolgate registers a client by itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id: Option<String>,
    /// Never shown again. Left out, the stored one is kept for the same client; empty, it is removed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_secret: Option<String>,
    /// Whether a client secret is stored. It is ignored in a request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub has_client_secret: Option<bool>,
    /// Without them, those that the upstream names are asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scopes: Option<Vec<String>>,
    /// Without the two endpoints, they are discovered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub authorization_endpoint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_endpoint: Option<String>,
    /// With fixed endpoints: where tokens are revoked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revocation_endpoint: Option<String>,
    /// With fixed endpoints: the `iss` that must come back with a code.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub issuer: Option<String>,
    /// Added to the authorization request. `resource` replaces the usual one, or omits it if empty.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extra_parameters: Option<BTreeMap<String, String>>,
}

impl UpstreamAuth {
    /// Whether credentials come from, and go to, the same party under both. Otherwise they must end.
    pub fn has_same_party_as(&self, other: &Self) -> bool {
        self.kind == other.kind
            && self.client_id == other.client_id
            && self.authorization_endpoint == other.authorization_endpoint
            && self.token_endpoint == other.token_endpoint
            && self.issuer == other.issuer
    }

    pub fn of_kind(kind: AuthKind) -> Self {
        Self {
            kind,
            header: None,
            variable: None,
            prefix: None,
            client_id: None,
            client_secret: None,
            has_client_secret: None,
            scopes: None,
            authorization_endpoint: None,
            token_endpoint: None,
            revocation_endpoint: None,
            issuer: None,
            extra_parameters: None,
        }
    }
}

/// Where every upstream's authorization server sends people back to.
pub const CONNECT_CALLBACK: &str = "/oauth/upstream/callback";

/// The commands that a tenant's admins may choose from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CommandList {
    pub commands: Vec<CommandName>,
    /// What the operator should mend, such as a file that cannot be read, or commands that run with
    /// Toolgate's own rights.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// A sentence for each entry that is not offered, such as a URL.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub passed_over: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CommandName {
    pub name: String,
}

/// What an application's command is doing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CommandOutput {
    /// How many of its processes run.
    pub running: usize,
    /// The last lines that they wrote to stderr, oldest first.
    pub lines: Vec<OutputLine>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct OutputLine {
    pub at: DateTime<Utc>,
    /// Whose process wrote it: an address, an agent's client id, `scan` or `shared`.
    pub process: String,
    pub text: String,
}

/// A person's own credential for an upstream, as an admin sees it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Connection {
    pub user_id: UserId,
    pub email: String,
    pub connected_at: DateTime<Utc>,
    /// It has run out, and the provider gave no way to refresh it.
    pub expired: bool,
    /// Scans use it.
    pub lent: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ConnectionList {
    pub connections: Vec<Connection>,
}

/// An application that knows each person by their own credential, as that person sees it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OwnConnection {
    pub server_id: ServerId,
    pub server_name: String,
    /// The page on which they connect, if they may.
    pub path: Option<String>,
    /// `None` if they have not connected.
    pub connected_at: Option<Time>,
    pub expired: bool,
    pub lent: bool,
}

#[cfg(feature = "server")]
mod in_postgres {
    use sqlx::{Decode, Postgres, error::BoxDynError, postgres::PgValueRef, types::Json};

    impl Decode<'_, Postgres> for super::UpstreamAuth {
        fn decode(value: PgValueRef<'_>) -> Result<Self, BoxDynError> {
            Ok(Json::<Self>::decode(value)?.0)
        }
    }
}
