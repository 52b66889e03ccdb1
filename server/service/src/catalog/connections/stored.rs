//! A connection as the database holds it, and as a request uses it.

use std::sync::Arc;

use http::{HeaderMap, HeaderName, HeaderValue, header::AUTHORIZATION};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use toolgate_types::{AuthKind, Problem, ServerId, Time, UpstreamAuth, UserId};
use uuid::Uuid;

use super::token_endpoint::Tokens;
use crate::{
    Result, Service, Settings,
    catalog::servers::Upstream,
    mcp::transport::Party,
    platform::{
        crypto::Purpose,
        live::{Cacheable, Current, Loaded},
    },
};

/// What is sealed in a connection's row.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Credential {
    Key(String),
    Tokens(Box<Tokens>),
}

/// Whose connection it is, and to what.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Holder {
    pub server: ServerId,
    pub user: UserId,
}

impl Holder {
    fn row(self) -> String {
        format!("{} {}", self.server, self.user)
    }

    pub(super) fn seal(self, service: &Service, credential: &Credential) -> Result<Vec<u8>> {
        service.secret_key().seal_json(Purpose::Connection, self.row(), credential)
    }

    pub(super) fn open(self, service: &Service, sealed: &[u8]) -> Result<Credential> {
        service.secret_key().open_json(Purpose::Connection, self.row(), sealed)
    }
}

impl Credential {
    /// When it stops working for good, if that is known.
    pub fn expires_at(&self) -> Option<Time> {
        match self {
            Self::Tokens(tokens) if tokens.refresh_token.is_none() => tokens.stale_at,
            _ => None,
        }
    }
}

/// A connection that can be used now.
#[derive(Clone)]
pub(crate) struct Connection {
    pub(super) holder: Holder,
    pub version: Uuid,
    pub(super) auth_epoch: i32,
    /// The key, or the access token.
    secret: Arc<str>,
    stale_at: Option<Time>,
    pub is_renewable: bool,
}

struct Found(Option<Connection>);

impl Cacheable for Found {
    type Key = Holder;

    fn capacity(settings: &Settings) -> u32 {
        settings.token_cache
    }
}

impl Connection {
    /// The person's connection to this upstream, from the cache.
    pub async fn find(
        service: &Service,
        current: Current,
        upstream: &Upstream,
        user: UserId,
    ) -> Result<Option<Self>> {
        let holder = Holder { server: upstream.server, user };
        let load = || async {
            let found = Self::load(service, &mut *service.pool().acquire().await?, holder).await?;
            let until = found.as_ref().filter(|it| !it.is_renewable).and_then(|it| it.stale_at);
            Ok(Loaded { value: Found(found), depends_on: vec![user.to_string()], until })
        };
        let found = service.cache::<Found>().get(service, current, &holder, load).await?;
        Ok(found.0.clone().filter(|connection| connection.is_for(upstream)))
    }

    pub(super) async fn load(
        service: &Service,
        db: &mut PgConnection,
        holder: Holder,
    ) -> Result<Option<Self>> {
        let row = sqlx::query!(
            "SELECT version, auth_epoch, sealed_credential FROM connections c
             WHERE rs_id = $1 AND user_id = $2 AND connection_is_live(c, $3)",
            holder.server.0,
            holder.user.0,
            service.now()
        );
        let Some(row) = row.fetch_optional(db).await? else { return Ok(None) };
        let (secret, stale_at, is_renewable) = match holder.open(service, &row.sealed_credential)? {
            Credential::Key(key) => (key, None, false),
            Credential::Tokens(tokens) => {
                (tokens.access_token, tokens.stale_at, tokens.refresh_token.is_some())
            }
        };
        let (version, auth_epoch) = (row.version, row.auth_epoch);
        Ok(Some(Self {
            holder,
            version,
            auth_epoch,
            secret: secret.into(),
            stale_at,
            is_renewable,
        }))
    }

    /// Whether it was made for the upstream as that is set now.
    pub fn is_for(&self, upstream: &Upstream) -> bool {
        self.auth_epoch == upstream.auth_epoch
    }

    /// Whether it must be refreshed before it is sent.
    pub fn is_stale(&self, now: Time) -> bool {
        self.is_renewable && self.stale_at.is_some_and(|at| at <= now)
    }

    /// Puts the credential where the upstream takes it.
    pub fn attach(
        &self,
        auth: &UpstreamAuth,
        headers: &mut HeaderMap,
        party: &mut Party,
    ) -> Result<()> {
        let prefix = match auth.kind {
            AuthKind::Oauth => "Bearer ",
            _ => auth.prefix.as_deref().unwrap_or_default(),
        };
        let value = [prefix, &self.secret].concat();
        party.secret = Some(self.secret.to_string());
        if let Some(name) = &auth.variable {
            party.variable = Some((name.clone(), value));
            return Ok(());
        }
        let name = auth.header.as_ref().map_or(Ok(AUTHORIZATION), HeaderName::try_from);
        let mut value = HeaderValue::try_from(value).map_err(Problem::internal)?;
        value.set_sensitive(true);
        headers.insert(name.map_err(Problem::internal)?, value);
        Ok(())
    }
}
