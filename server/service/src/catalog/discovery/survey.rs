//! Asks an MCP server what it offers, and records the answers. Every kind of scan goes through here.

use http::HeaderValue;
use toolgate_types::{Problem, ProblemKind, ScanResult, ServerId, TenantId, UserId};

use super::{
    inventory::{self, Discovery},
    look::Look,
    tool_list,
};
use crate::{
    Result, Service,
    catalog::{
        faults::{self, Fault, FaultKind},
        instructions,
        pins::{Coverage, Seen},
        servers,
        tools::MAX_TOOLS,
        transaction::ServerTransaction,
    },
    mcp::scanner::{Clients, Listings, ScanError},
};

/// What a server showed to each kind of client, the most usual first.
pub(super) struct Survey(Listings);

impl Survey {
    /// Only the gateway can show each caller their own variant, so a server with an SDK is asked once.
    pub async fn take(
        service: &Service,
        tenant: TenantId,
        id: ServerId,
        asker: Option<UserId>,
        authorization: Option<HeaderValue>,
    ) -> Result<Self> {
        let server = &servers::load(&mut *service.pool().acquire().await?, tenant, id).await?;
        let has_token = authorization.is_some();
        let clients = server.client_features.clone().map_or(Clients::Newest, Clients::EveryKind);
        let at = service.now();
        let listings =
            Look { service, tenant, server, asker, authorization, clients }.take().await?;
        if !server.is_behind_gateway() {
            return listings.map(Self).map_err(|error| failed(error.to_string()));
        }
        // A token for one scan says nothing of the stored headers, except that some are needed.
        if !has_token || server.upstream_command.is_some() {
            faults::note_scan(service, id, at, listings.as_ref().err());
        } else if server.upstream_header_count == 0 && !server.is_personal() && listings.is_ok() {
            let detail = "The last scan was given a token, and no header is stored.";
            faults::note(service, id, at, Some(Fault::new(FaultKind::Credential, detail)));
        }
        listings.map(Self).map_err(|error| failed(error.behind_gateway(server.is_personal())))
    }

    /// Fails if the list cannot be stored as a whole. Nobody watches a scheduled scan, so there a bad
    /// entry counts as a change to its tool instead.
    pub fn check(&self, discovery: Discovery) -> Result<()> {
        let usual = self.0.each.first().map_or([].as_slice(), |listing| &listing.tools);
        match discovery {
            _ if usual.len() > MAX_TOOLS => {
                Err(failed(ScanError::TooManyTools(MAX_TOOLS).to_string()))
            }
            Discovery::AskedScan => tool_list::check(usual),
            _ => Ok(()),
        }
    }

    pub async fn record(
        &self,
        tx: &mut ServerTransaction,
        discovery: Discovery,
    ) -> Result<ScanResult> {
        let entries = self.0.each.iter().flat_map(|listing| {
            listing.tools.iter().map(|entry| (entry.clone(), listing.client.as_str()))
        });
        let coverage = if self.0.is_partial { Coverage::SomeClients } else { Coverage::Full };
        let result = inventory::record(tx, discovery, coverage, tool_list::gather(entries)).await?;
        if tx.server.is_behind_gateway() {
            let told = self.0.each.iter().filter_map(|listing| {
                let content = instructions::read(listing.instructions.as_ref()?);
                Some(Seen { content, by: listing.client.clone() })
            });
            instructions::confirm(tx, told.collect()).await?;
        }
        Ok(result)
    }
}

fn failed(message: String) -> Problem {
    Problem::new(ProblemKind::Upstream, message)
}

/// Scans at once, to confirm or to lift a change that a caller's list hints at. Unlike other scans
/// it leaves no trace unless it finds something.
pub(crate) async fn recheck(service: &Service, tenant: TenantId, id: ServerId) -> Result<()> {
    let survey = Survey::take(service, tenant, id, None, None).await?;
    let mut tx = ServerTransaction::without_actor(service, tenant, id).await?;
    survey.record(&mut tx, Discovery::Recheck).await?;
    tx.commit().await
}
