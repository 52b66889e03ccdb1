//! The policy that SDKs fetch. It gives each tool's scopes three times, because the SDKs read them
//! in different forms.

use std::collections::BTreeMap;

use toolgate_types::{DriftFilter, Paging, SdkPolicy, SdkToolPolicy};

use super::Sdk;
use crate::{Result, access::policy::Policy, catalog::snapshot::Snapshot, history::drift};

const TTL_SECONDS: u32 = 30;
const DRIFT_EVENTS: u32 = 50;

pub async fn policy(sdk: &Sdk) -> Result<SdkPolicy> {
    let Snapshot { mut db, server } =
        Snapshot::without_actor(&sdk.service, sdk.tenant, sdk.server).await?;
    let policy = Policy::load(&mut db, &server).await?;
    let newest = Paging { limit: Some(DRIFT_EVENTS), cursor: None };
    let open = DriftFilter { dismissed: Some(false), caused_by: None };
    let drift_events = drift::page(&mut db, server.id, &open, &newest).await?.items;

    let tools: BTreeMap<_, _> =
        policy.callable().map(|(name, scopes)| (name.to_owned(), scopes.to_vec())).collect();
    let tool_policy = tools.iter().map(|(name, scopes)| SdkToolPolicy {
        name: name.clone(),
        is_public: scopes.is_empty(),
        required_scopes: scopes.clone(),
    });
    Ok(SdkPolicy {
        scope_matrix: tools.clone(),
        tool_policy: tool_policy.collect(),
        tools,
        drift_events,
        state: server.state,
        policy_complete: policy.launched,
        reason: if policy.launched { String::new() } else { format!("rs_{}", server.state) },
        rs_id: server.id,
        generation: server.scan_generation,
        scopes_supported: server.scopes_supported,
        ttl_seconds: TTL_SECONDS,
    })
}
