//! Where Toolgate reaches an MCP server, and with which headers.

use std::collections::BTreeMap;

use http::{HeaderMap, HeaderName, HeaderValue};
use sqlx::PgConnection;
use toolgate_types::{Problem, Server, ServerId, TenantId};
use url::Url;

use crate::{
    Result, Service,
    identity::assertion::Identity,
    platform::{
        crypto::Purpose,
        outbound::{Client, Origin},
    },
};

const MAX_HEADERS: usize = 32;
const MAX_HEADER: usize = 8_192;
/// An admin may not store these headers, because HTTP, MCP or the gateway sets them. An entry that
/// ends in `-` is a prefix.
const RESERVED: &[&str] = &[
    "accept",
    "accept-encoding",
    "connection",
    "content-",
    "expect",
    "host",
    "keep-alive",
    "last-event-id",
    "mcp-",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
    "x-toolgate-",
];

/// What is needed to send a request to an MCP server. For one that uses an SDK, `url` is its
/// resource URL and there are no headers.
pub(crate) struct Upstream {
    pub url: Url,
    pub headers: HeaderMap,
    /// This client connects only to addresses that the server's tenant may reach.
    pub http: Client,
}

impl Upstream {
    pub async fn load(service: &Service, db: &mut PgConnection, server: ServerId) -> Result<Self> {
        // One statement reads the URL and the headers, so that an edit in between cannot send one
        // origin's headers to another.
        let row = sqlx::query!(
            r#"SELECT t.name, t.is_first, coalesce(g.upstream_url, s.resource_url) AS "url!",
                      g.sealed_headers
               FROM resource_servers s JOIN tenants t ON t.id = s.tenant_id
               LEFT JOIN gateways g ON g.rs_id = s.id WHERE s.id = $1"#,
            server.0
        );
        let row = row.fetch_one(db).await?;
        let stored = row.sealed_headers.map(|sealed| {
            let plain = service.secret_key().open(Purpose::UpstreamHeaders, &sealed);
            serde_json::from_slice(&plain.unwrap_or_default())
                .map_err(|_| Problem::internal("stored headers cannot be opened"))
        });
        let origin = Origin::Admin { tenant: &row.name, first_tenant: row.is_first };
        Ok(Self {
            url: Url::parse(&row.url).map_err(Problem::internal)?,
            headers: parse_headers(&stored.transpose()?.unwrap_or_default())?,
            http: service.outbound().client(origin).map_err(Problem::internal)?,
        })
    }

    /// Like [`Self::load`], for requests that Toolgate makes for itself. Behind the gateway they say
    /// whose they are, so that an upstream may demand an assertion on every request.
    pub async fn for_scans(
        service: &Service,
        db: &mut PgConnection,
        tenant: TenantId,
        server: &Server,
    ) -> Result<Self> {
        let mut upstream = Self::load(service, db, server.id).await?;
        if server.is_behind_gateway() {
            upstream.headers.extend(Identity::scanner(tenant, server.id).headers(service)?.headers);
        }
        Ok(upstream)
    }
}

/// Checks the headers that an admin gave. An error may name a header, but never shows its value,
/// which may be a secret.
pub(super) fn parse_headers(headers: &BTreeMap<String, String>) -> Result<HeaderMap> {
    let refuse = |rule: String| Problem::invalid("upstream_headers", rule);
    if headers.len() > MAX_HEADERS {
        return Err(refuse(format!("must hold at most {MAX_HEADERS} headers.")));
    }
    let mut parsed = HeaderMap::new();
    for (name, value) in headers {
        let name = HeaderName::try_from(name.trim()).ok().filter(|name| name.as_str().len() <= 200);
        let name = name.ok_or_else(|| {
            refuse("has a name that is no header's. Use one like Authorization.".to_owned())
        })?;
        if RESERVED
            .iter()
            .any(|own| name == *own || own.ends_with('-') && name.as_str().starts_with(own))
        {
            return Err(refuse(format!("must not hold {name}, which the gateway sets itself.")));
        }
        let value =
            HeaderValue::try_from(value.trim()).ok().filter(|value| value.len() <= MAX_HEADER);
        let mut value = value.ok_or_else(|| {
            refuse(format!("must give {name} one line of at most {MAX_HEADER} bytes."))
        })?;
        value.set_sensitive(true);
        if parsed.insert(&name, value).is_some() {
            return Err(refuse(format!("holds {name} twice.")));
        }
    }
    Ok(parsed)
}
