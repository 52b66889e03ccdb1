//! Asks an upstream for its tools: with the credential that scans may use, and over the transport that
//! it turns out to speak.

use std::time::Duration;

use http::{HeaderValue, header::AUTHORIZATION};
use toolgate_types::{Server, TenantId, UserId};

use crate::{
    Result, Service,
    catalog::{
        connections::{self, Connection},
        servers::{Place, Upstream},
    },
    identity::assertion::Identity,
    mcp::{
        old_sse::FOREIGN_ENDPOINT,
        scanner::{self, Clients, LEND_A_CONNECTION, Listings, ScanError, Target},
        transport::Party,
    },
    platform::outbound::OutboundError,
};

pub(crate) struct Look<'a> {
    pub service: &'a Service,
    pub tenant: TenantId,
    pub server: &'a Server,
    /// The admin who asked. Their own connection serves if scans have no credential.
    pub asker: Option<UserId>,
    /// A token for this look alone.
    pub authorization: Option<HeaderValue>,
    pub clients: Clients,
}

type Seen = Result<Listings, ScanError>;

impl Look<'_> {
    pub async fn take(&self) -> Result<Seen> {
        let Self { service, server, .. } = *self;
        let mut db = service.pool().acquire().await?;
        let mut upstream = Upstream::load(service, &mut db, server.id).await?;
        let lent = match server.is_personal() && self.authorization.is_none() {
            true => connections::for_scans(service, &mut db, &upstream, self.asker).await?,
            false => Ok(None),
        };
        drop(db);
        let seen = match lent {
            Err(why) => Err(ScanError::NoCredential(why)),
            Ok(Some(connection)) => self.as_person(&mut upstream, connection).await?,
            Ok(None) => match self.over_either_transport(&mut upstream, None).await? {
                Err(ScanError::Outbound(OutboundError::NotStarted(why)))
                    if server.is_personal() && server.upstream_command.is_some() =>
                {
                    Err(ScanError::NoCredential(format!(
                        "{why} It may need a key. {LEND_A_CONNECTION}"
                    )))
                }
                seen => seen,
            },
        };
        if let Ok(listings) = &seen {
            self.remember(&upstream, listings.revision).await?;
        }
        Ok(seen)
    }

    async fn as_person(&self, upstream: &mut Upstream, connection: Connection) -> Result<Seen> {
        if !connection.is_stale(self.service.now()) {
            let seen = self.over_either_transport(upstream, Some(&connection)).await?;
            if !matches!(seen, Err(ScanError::Protected { status: 401 }))
                || !connection.is_renewable
            {
                return Ok(seen);
            }
        }
        let why = match connections::refresh(self.service, &connection).await {
            Ok(Some(fresh)) => return self.over_either_transport(upstream, Some(&fresh)).await,
            Ok(None) => format!("The connection that scans use has ended. {LEND_A_CONNECTION}"),
            Err(problem) => format!("The connection that scans use cannot be refreshed. {problem}"),
        };
        Ok(Err(ScanError::NoCredential(why)))
    }

    /// Leaves in `upstream` the transport that worked.
    async fn over_either_transport(
        &self,
        upstream: &mut Upstream,
        connection: Option<&Connection>,
    ) -> Result<Seen> {
        let first = self.ask(upstream, connection).await?;
        let may_be_the_other = matches!(
            first,
            Err(ScanError::NoEndpoint { .. }
                | ScanError::Rejected { .. }
                | ScanError::NotMcp(_)
                | ScanError::Outbound(OutboundError::NotStarted(_)))
        );
        match &mut upstream.place {
            Place::Url { is_sse, .. } if may_be_the_other && self.server.is_behind_gateway() => {
                *is_sse = !*is_sse;
            }
            _ => return Ok(first),
        }
        Ok(match self.ask(upstream, connection).await? {
            Err(error) if !says_more(&error) => first,
            second => second,
        })
    }

    async fn ask(&self, upstream: &Upstream, connection: Option<&Connection>) -> Result<Seen> {
        let Self { service, tenant, server, .. } = *self;
        let mut party = Party::scanner();
        let mut headers =
            if connection.is_some() { Default::default() } else { upstream.headers.clone() };
        if let Some(connection) = connection {
            connection.attach(&upstream.auth, &mut headers, &mut party)?;
        }
        // Behind the gateway a scan says whose it is, so that an upstream may demand an assertion.
        if server.is_behind_gateway() {
            headers.extend(Identity::scanner(tenant, server.id).headers(service)?.headers);
        }
        headers.extend(self.authorization.clone().map(|value| (AUTHORIZATION, value)));
        let seconds = server.upstream_timeout_seconds.unwrap_or_default().unsigned_abs();
        Ok(match upstream.transport(service) {
            Ok(transport) => {
                let target = Target { transport, party, headers };
                scanner::survey(&target, self.clients.clone(), Duration::from_secs(seconds.into()))
                    .await
            }
            Err(error) => Err(error.into()),
        })
    }

    /// Stores what the upstream speaks, unless it has been moved meanwhile.
    async fn remember(&self, upstream: &Upstream, revision: &str) -> Result<()> {
        let (transport, command) = match &upstream.place {
            Place::Url { is_sse, .. } => (if *is_sse { "sse" } else { "http" }, None),
            Place::Command(choice) => ("command", Some(&choice.name)),
        };
        sqlx::query!(
            "UPDATE gateways SET transport = $2, revision = $3
             WHERE rs_id = $1 AND (upstream_url = $4 OR command = $5)
               AND (transport, revision) IS DISTINCT FROM ($2, $3)",
            self.server.id.0,
            transport,
            revision,
            upstream.url().map(|url| url.as_str()),
            command
        )
        .execute(self.service.pool())
        .await?;
        Ok(())
    }
}

/// Whether a failure over the second transport shows that it is the right one.
fn says_more(error: &ScanError) -> bool {
    match error {
        ScanError::Outbound(OutboundError::NotStarted(why)) => why == FOREIGN_ENDPOINT,
        ScanError::Protected { .. } | ScanError::Rpc { .. } => true,
        _ => false,
    }
}
