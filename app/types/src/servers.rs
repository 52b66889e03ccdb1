//! Resource servers: one for each protected MCP server.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Deserializer, Serialize};

use crate::{
    AuthKind, RegistrationMode, ScanStatus, ScopeId, ServerId, ServerState, Sharing, UpstreamAuth,
    UpstreamTransport, UserId,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Server {
    pub id: ServerId,
    pub name: String,
    pub slug: String,
    pub public_base_url: String,
    pub protected_base_path: String,
    pub resource_url: String,
    pub scopes_supported: Vec<String>,
    pub registration_modes: Vec<RegistrationMode>,
    pub state: ServerState,
    /// The same as `state`.
    pub status: ServerState,
    pub paused: bool,
    /// It is launched, and a validation saw it answer a call with no token.
    pub not_enforcing: bool,
    pub access_token_seconds: i32,
    pub on_tool_change: OnToolChange,
    /// Whether people can ask for a role on it.
    pub access_requests: bool,
    pub scan_generation: i32,
    pub last_successful_generation: i32,
    pub last_scan_status: Option<ScanStatus>,
    pub last_scan_error: Option<String>,
    pub setup_completed_at: Option<DateTime<Utc>>,
    pub setup_completed_by: Option<UserId>,
    pub created_at: DateTime<Utc>,
    /// Set for a server behind the gateway. The fields below apply only there.
    pub upstream_transport: Option<UpstreamTransport>,
    pub upstream_url: Option<String>,
    /// The name of a command, in place of a URL.
    pub upstream_command: Option<String>,
    pub upstream_sharing: Option<Sharing>,
    pub upstream_auth: Option<UpstreamAuth>,
    pub upstream_header_count: i32,
    pub upstream_timeout_seconds: Option<i32>,
    pub allowed_origins: Vec<String>,
    pub resources_scope_id: Option<ScopeId>,
    pub prompts_scope_id: Option<ScopeId>,
    pub denials: Option<Denials>,
    pub client_features: Option<Vec<ClientFeature>>,
    pub approval_wait_seconds: Option<i32>,
}

impl Server {
    pub fn is_portal(&self) -> bool {
        self.slug.starts_with(crate::PORTAL_PREFIX)
    }

    pub fn is_behind_gateway(&self) -> bool {
        self.upstream_transport.is_some()
    }

    pub fn auth_kind(&self) -> AuthKind {
        self.upstream_auth.as_ref().map_or(AuthKind::Shared, |auth| auth.kind)
    }

    /// Whether each person needs a connection of their own.
    pub fn is_personal(&self) -> bool {
        self.auth_kind() != AuthKind::Shared
    }

    /// The page on which a person connects.
    pub fn connect_path(&self) -> String {
        format!("/connect/{}", self.slug)
    }

    /// Tells the admin what to do after a failed scan, so that the server can launch.
    pub fn after_a_failed_scan(&self) -> &'static str {
        match self.is_behind_gateway() {
            true => "The last scan failed. Scan again.",
            false => {
                "The last scan failed. Scan again, or restart the server so that its SDK publishes \
                 the tools."
            }
        }
    }

    /// Whether the server gets the *Discovered* badge: a discovery has run, and it awaits its
    /// setup.
    pub fn is_discovered(&self) -> bool {
        self.state == ServerState::NeedsSetup && self.scan_generation > 0
    }

    /// Whether the server gets the *Not launched* badge.
    pub fn is_not_launched(&self) -> bool {
        !self.state.is_ready()
    }
}

text_enum! {
    /// What happens when a tool's definition differs from the pinned one.
    OnToolChange {
        /// The tool is denied until an admin approves it.
        Hold = "hold",
        Notify = "notify",
    }
}

text_enum! {
    /// How the gateway tells a client that a call is denied.
    Denials {
        /// With HTTP 403.
        Http = "http",
        /// With a tool's error result, which the model reads and every client survives.
        InBand = "in_band",
    }
}

text_enum! {
    /// Something that an MCP server may ask of a client.
    ClientFeature {
        /// The folders in which the server should work.
        Roots = "roots",
        /// An answer from the client's model.
        Sampling = "sampling",
        /// An answer from the person.
        Elicitation = "elicitation",
    }
}

/// A server, with what keeps people from using it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ServerReport {
    #[serde(flatten)]
    pub server: Server,
    /// The most pressing first. Empty when it is healthy.
    pub problems: Vec<ServerProblem>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ServerProblem {
    pub key: ProblemKey,
    /// What is wrong, and its cure.
    pub message: String,
}

text_enum! {
    ProblemKey {
        NotLaunched = "not_launched",
        Paused = "paused",
        NotEnforcing = "not_enforcing",
        UpstreamDown = "upstream_down",
        UpstreamCredential = "upstream_credential",
        OldSecret = "old_secret",
        ScanFailed = "scan_failed",
        ManifestRefused = "manifest_refused",
        ValidationFailed = "validation_failed",
        NoTools = "no_tools",
        ToolsHeld = "tools_held",
        NobodyHasAccess = "nobody_has_access",
        EmptyDefaultRole = "empty_default_role",
        RuleArgumentMissing = "rule_argument_missing",
    }
}

/// A row of the Applications list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ServerOverview {
    pub server: Server,
    pub problems: Vec<ServerProblem>,
    pub tool_count: i64,
    pub open_drift_count: i64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct NewServer {
    pub name: String,
    /// Puts the server behind the gateway, in place of a base URL and a path.
    pub upstream_url: Option<String>,
    /// Puts a command of the commands file behind the gateway, in place of a URL.
    pub upstream_command: Option<String>,
    /// For a command. `per_person` by default.
    pub upstream_sharing: Option<Sharing>,
    pub upstream_auth: Option<UpstreamAuth>,
    /// Sent to the upstream with each request. Stored encrypted, and never shown again.
    pub upstream_headers: Option<BTreeMap<String, String>>,
    pub public_base_url: Option<String>,
    /// `/mcp` by default.
    pub protected_base_path: Option<String>,
    /// Each becomes a scope.
    pub scopes_supported: Option<Vec<String>>,
    /// All of them by default.
    pub registration_modes: Option<Vec<RegistrationMode>>,
    /// Behind the gateway. `http` by default.
    pub denials: Option<Denials>,
    /// Behind the gateway, what the upstream may ask of a client. All of them by default, but no
    /// roots for a command.
    pub client_features: Option<Vec<ClientFeature>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct ServerUpdate {
    pub name: Option<String>,
    pub public_base_url: Option<String>,
    pub protected_base_path: Option<String>,
    /// Those that are new become scopes. None is deleted.
    pub scopes_supported: Option<Vec<String>>,
    pub registration_modes: Option<Vec<RegistrationMode>>,
    pub paused: Option<bool>,
    /// From one minute to 30 days.
    pub access_token_seconds: Option<i64>,
    pub on_tool_change: Option<OnToolChange>,
    /// Whether people can ask for a role on it.
    pub access_requests: Option<bool>,
    /// How long a call waits for its approval: from 0 to 50.
    pub approval_wait_seconds: Option<i32>,
    /// With another origin, the stored headers are cleared, and people's connections end.
    pub upstream_url: Option<String>,
    /// Another command, or one in place of a URL. It clears and ends the same.
    pub upstream_command: Option<String>,
    pub upstream_sharing: Option<Sharing>,
    /// Replaces the whole setting. With another kind, client or endpoint, people's connections end.
    pub upstream_auth: Option<UpstreamAuth>,
    /// Replaces all of them.
    pub upstream_headers: Option<BTreeMap<String, String>>,
    /// How long the upstream may stay silent during a call: from 1 to 3600.
    pub upstream_timeout_seconds: Option<i32>,
    /// The web origins whose pages may call the server.
    pub allowed_origins: Option<Vec<String>>,
    /// The scope that opens resources. Null closes them.
    #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    pub resources_scope_id: Option<Option<ScopeId>>,
    /// The scope that opens prompts. Null closes them.
    #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    pub prompts_scope_id: Option<Option<ScopeId>>,
    pub denials: Option<Denials>,
    /// What the upstream may ask of a client.
    pub client_features: Option<Vec<ClientFeature>>,
}

/// Hides the query of an upstream's URL, where some hosted servers take their key.
pub fn hide_query(url: &mut String) {
    if let Some(start) = url.find('?') {
        url.replace_range(start.., "?hidden");
    }
}

impl ServerUpdate {
    /// The first field that is set and is for admins alone, since it says where the application's
    /// traffic or credentials go.
    pub fn field_for_admins(&self) -> Option<&'static str> {
        // Every field is named, so that a new one does not compile until it is on one side.
        let Self {
            public_base_url,
            protected_base_path,
            upstream_url,
            upstream_command,
            upstream_sharing,
            upstream_auth,
            upstream_headers,
            upstream_timeout_seconds,
            name: _,
            scopes_supported: _,
            registration_modes: _,
            paused: _,
            access_token_seconds: _,
            on_tool_change: _,
            access_requests: _,
            approval_wait_seconds: _,
            allowed_origins: _,
            resources_scope_id: _,
            prompts_scope_id: _,
            denials: _,
            client_features: _,
        } = self;
        let fields = [
            ("public_base_url", public_base_url.is_some()),
            ("protected_base_path", protected_base_path.is_some()),
            ("upstream_url", upstream_url.is_some()),
            ("upstream_command", upstream_command.is_some()),
            ("upstream_sharing", upstream_sharing.is_some()),
            ("upstream_auth", upstream_auth.is_some()),
            ("upstream_headers", upstream_headers.is_some()),
            ("upstream_timeout_seconds", upstream_timeout_seconds.is_some()),
        ];
        fields.into_iter().find_map(|(name, is_set)| is_set.then_some(name))
    }
}

/// The addresses that an SDK needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SdkEndpoints {
    pub issuer_url: String,
    pub jwks_uri: String,
    pub introspection_endpoint: String,
    pub scope_matrix_url: String,
    pub manifest_url: String,
    pub validation_mode: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct RegisteredServer {
    #[serde(flatten)]
    pub server: Server,
    pub problems: Vec<ServerProblem>,
    #[serde(flatten)]
    pub endpoints: SdkEndpoints,
    /// Shown here only.
    pub introspection_secret: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct RotatedSecret {
    pub introspection_secret: String,
}

/// Deserializes a field that is present. This tells a null, which clears the field, from a field
/// that is left out.
pub(crate) fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    reader: D,
) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(reader).map(Some)
}
