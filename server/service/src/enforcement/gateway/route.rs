//! The server that a gateway URL leads to.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Instant,
};

use serde_json::{Value, json};
use sqlx::PgConnection;
use toolgate_types::{ClientFeature, Problem, ProblemKind, Server, ServerId, TenantId};

use super::{authenticate::Audience, filter::Pins, quota::Quota};
use crate::{
    Result, Service, Settings,
    access::{
        controls::Controls,
        policy::{Policy, Rule},
    },
    catalog::{
        servers::{self, Upstream},
        snapshot::Snapshot,
    },
    mcp::{
        mirrored::{self, MirroredArgument},
        transport::Transport,
    },
    oauth::clients::connection_log,
    platform::{
        live::{Cacheable, Cached, Current, Loaded},
        outbound::OutboundError,
    },
};

/// What the gateway needs to serve one server: its policy and its upstream. It is cached by slug.
pub(super) struct Route {
    pub policy: Policy,
    pub controls: Controls,
    /// For each tool, the arguments that are repeated in headers. It is empty if there are no rules.
    pub mirrored: HashMap<String, Vec<MirroredArgument>>,
    pub upstream: Upstream,
    /// The way to the upstream, or an error if the tenant may not connect there.
    pub transport: Result<Transport, OutboundError>,
    pub server: Server,
    pub tenant: TenantId,
    /// Which scope is needed to read resources.
    pub resources: Rule,
    /// Which scope is needed to use prompts.
    pub prompts: Rule,
    /// For each `ui://` resource, the tools that link it.
    pub apps: HashMap<String, Vec<String>>,
    pub pins: Pins,
    /// The digests of the lists that have been reviewed against these pins, and when.
    pub reviewed: Mutex<HashMap<[u8; 32], Instant>>,
    /// What the upstream may not ask of a client.
    pub features_off: Vec<ClientFeature>,
    pub quota: Arc<Quota>,
}

impl Route {
    pub async fn find(
        service: &Service,
        current: Current,
        slug: &str,
    ) -> Result<Arc<Cached<Self>>> {
        service.cache::<Self>().get(service, current, slug, || Self::load(service, slug)).await
    }

    /// Like [`Self::find`], for a slug that a client has sent. An unknown one goes to the connection
    /// log.
    pub async fn requested(
        service: &Service,
        current: Current,
        slug: &str,
    ) -> Result<Arc<Cached<Self>>> {
        let found = Self::find(service, current, slug).await;
        if found.as_ref().is_err_and(|problem| problem.kind == ProblemKind::NotFound) {
            Box::pin(connection_log::record_unknown_path(service, &format!("/mcp/{slug}"))).await;
        }
        found
    }

    /// The route as it is now.
    pub async fn renewed(&self, service: &Service) -> Result<Arc<Cached<Self>>> {
        Self::find(service, service.current().await?, &self.server.slug).await
    }

    async fn load(service: &Service, slug: &str) -> Result<Loaded<Self>> {
        let mut db = Snapshot::begin(service).await?;
        let row = sqlx::query!(
            "SELECT s.id, s.tenant_id FROM resource_servers s JOIN gateways g ON g.rs_id = s.id
             WHERE s.slug = $1 AND s.deleted_at IS NULL",
            slug.replace('\0', " ")
        );
        let unknown = || {
            Problem::new(
                ProblemKind::NotFound,
                "No MCP server is at this URL. Ask an admin for the right one.",
            )
        };
        let row = row.fetch_optional(&mut *db).await?.ok_or_else(unknown)?;

        let server = servers::load(&mut db, row.tenant_id, row.id).await?;
        let upstream = Upstream::load(service, &mut db, server.id).await?;
        let pins = Pins::load(&mut db, &server).await?;
        let is_off = |feature: &ClientFeature| {
            server.client_features.as_ref().is_some_and(|allowed| !allowed.contains(feature))
        };
        let controls = Controls::load(&mut db, server.id).await?;
        let value = Self {
            mirrored: match controls.has_rules() {
                true => mirrored_arguments(&mut db, server.id).await?,
                false => HashMap::new(),
            },
            controls,
            apps: pins.apps(),
            pins,
            reviewed: Mutex::default(),
            features_off: ClientFeature::ALL.iter().copied().filter(is_off).collect(),
            quota: Quota::of(service, server.id),
            policy: Policy::load(&mut db, &server).await?,
            transport: upstream.transport(service),
            upstream,
            resources: Rule::of_family(&mut db, server.resources_scope_id).await?,
            prompts: Rule::of_family(&mut db, server.prompts_scope_id).await?,
            server,
            tenant: row.tenant_id,
        };
        Ok(Loaded { value, depends_on: vec![row.id.to_string()], until: None })
    }

    pub fn audience(&self) -> Audience<'_> {
        let Server { id, resource_url, allowed_origins, .. } = &self.server;
        Audience { id: *id, url: resource_url, allowed_origins }
    }
}

/// What any variant of a tool marks counts, since the upstream may go by any of them.
async fn mirrored_arguments(
    db: &mut PgConnection,
    server: ServerId,
) -> Result<HashMap<String, Vec<MirroredArgument>>> {
    let rows = sqlx::query!(
        "SELECT name, pin FROM tools WHERE rs_id = $1 AND strpos(pin::text, 'x-mcp-header') > 0",
        server.0
    );
    let each = rows.fetch_all(db).await?.into_iter().map(|row| {
        let marked =
            row.pin.states().flat_map(|(_, it)| mirrored::marked_in(it.input_schema.as_ref()));
        (row.name, marked.collect())
    });
    Ok(each.collect())
}

/// The protected resource metadata (RFC 9728), which tells a client where to get a token.
pub async fn resource_metadata(service: &Service, slug: &str) -> Result<Value> {
    let route = Route::requested(service, service.current().await?, slug).await?;
    let server = &route.server;
    Ok(json!({
        "resource": server.resource_url,
        "resource_name": server.name,
        "authorization_servers": [service.public_url().as_str()],
        "scopes_supported": server.scopes_supported,
        "bearer_methods_supported": ["header"],
    }))
}

impl Cacheable for Route {
    /// The slug in the gateway's URL.
    type Key = String;

    fn capacity(_: &Settings) -> u32 {
        200_000
    }

    /// How much room this takes in the cache, counted in tools.
    fn weight(&self) -> u32 {
        u32::try_from(self.policy.tools.len() + 4 * self.controls.count() + 20).unwrap_or(u32::MAX)
    }
}
