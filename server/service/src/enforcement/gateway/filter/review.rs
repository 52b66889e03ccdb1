//! Brings the catalog up to date with a list that holds something unexpected.
//!
//! A caller must not be able to hold a tool for everyone, so the gateway first scans for itself. What
//! only the caller saw is then reported. An application has one review at a time on a node, on a
//! thread of its own, and a list that has been reviewed is left alone for a while.

use std::{
    sync::{Arc, PoisonError},
    time::{Duration, Instant},
};

use tokio::{runtime::Handle, time::timeout};
use toolgate_types::Problem;

use super::{
    super::{exchange::Exchange, quota::Rechecks, route::Route},
    list_cache::{Entry, ToolList},
    pins::Surprise,
};
use crate::{
    Result, Service,
    catalog::{
        discovery::{
            self,
            inventory::{self, Discovery},
            tool_list,
        },
        pins::Coverage,
        transaction::ServerTransaction,
    },
    platform::live::Cached,
};

/// The largest variant that is stored on a caller's word. A larger one is only hidden.
pub(super) const MAX_REPORTED_BYTES: usize = 1 << 20;
/// How long a list waits for its review. After that it goes out without what is not approved.
const PATIENCE: Duration = Duration::from_secs(20);
/// How long a review holds, unless the application changes.
const GOOD_FOR: Duration = Duration::from_secs(60);
const MAX_REMEMBERED: usize = 1_000;

/// The caller who saw a variant.
pub(super) struct Witness {
    email: Option<String>,
    client_id: String,
}

impl Witness {
    pub fn of(exchange: &Exchange) -> Self {
        let email = exchange.caller.standing.email.clone();
        Self { email, client_id: exchange.token.claims.client_id.clone() }
    }

    /// The name by which an admin knows them.
    pub async fn name(&self, service: &Service) -> Result<String> {
        if let Some(email) = &self.email {
            return Ok(email.clone());
        }
        let name = sqlx::query_scalar!(
            "SELECT client_name FROM clients WHERE client_id = $1",
            self.client_id
        );
        let name = name.fetch_optional(service.pool()).await?.filter(|name| !name.is_empty());
        Ok(format!("the agent {}", name.as_ref().unwrap_or(&self.client_id)))
    }
}

/// Returns the route as it is afterwards, or `None` if the exchange's own must do.
pub(super) async fn review(
    exchange: &Exchange,
    list: &Arc<ToolList>,
) -> Option<Arc<Cached<Route>>> {
    if surprise(&exchange.route, list) == Surprise::None {
        return None;
    }
    let _place = exchange.route.quota.place_for_review(list.digest)?;
    let service = exchange.service.clone();
    let route = Arc::clone(&exchange.route);
    let list = Arc::clone(list);
    let witness = Witness::of(exchange);
    let reviewed = async move {
        let mut rechecks = Arc::clone(&route.quota.reviewing).lock_owned().await;
        let runtime = Handle::current();
        let work = move || {
            let work = Box::pin(update_catalog(&service, &route, &list, &witness, &mut rechecks));
            let work = service.unless_shutting_down(service.unless_database_away(work));
            runtime.block_on(work).map(Result::flatten).transpose()
        };
        tokio::task::spawn_blocking(work).await.map_err(Problem::internal)?
    };
    let reviewed = timeout(PATIENCE, Box::pin(reviewed)).await.ok()?;
    reviewed.inspect_err(|problem| tracing::warn!(%problem, "a tool list was not reviewed")).ok()?
}

fn surprise(route: &Route, list: &ToolList) -> Surprise {
    let each = list.entries.iter().map(|entry| route.pins.surprise(&entry.name, &entry.hash));
    let is_reviewed = || {
        let reviewed = route.reviewed.lock().unwrap_or_else(PoisonError::into_inner);
        reviewed.get(&list.digest).is_some_and(|at| at.elapsed() < GOOD_FOR)
    };
    each.max().filter(|worst| *worst != Surprise::None && !is_reviewed()).unwrap_or(Surprise::None)
}

async fn update_catalog(
    service: &Service,
    route: &Route,
    list: &ToolList,
    witness: &Witness,
    rechecks: &mut Rechecks,
) -> Result<Arc<Cached<Route>>> {
    // The review before this one may have done all that is needed.
    let mut route = route.renewed(service).await?;
    let surprise = surprise(&route, list);
    if surprise == Surprise::None {
        return Ok(route);
    }
    let tenant = route.tenant;
    let server = route.server.id;
    let mut is_rechecked = false;
    if rechecks.spend(surprise == Surprise::News) {
        match discovery::recheck(service, tenant, server).await {
            Ok(()) => is_rechecked = true,
            Err(problem) => tracing::info!(%server, cause = ?problem.error, "a recheck failed"),
        }
        route = route.renewed(service).await?;
    }

    let is_news = |entry: &&Entry| {
        route.pins.surprise(&entry.name, &entry.hash) == Surprise::News
            && entry.place.len() <= MAX_REPORTED_BYTES
    };
    let news = Vec::from_iter(list.entries.iter().filter(is_news));
    if !news.is_empty() {
        let caller = witness.name(service).await?;
        let news = tool_list::gather(news.into_iter().filter_map(|entry| {
            let entry = serde_json::from_slice(&list.text[entry.place.start + 1..entry.place.end]);
            Some((entry.ok()?, caller.as_str()))
        }));
        let mut tx = ServerTransaction::without_actor(service, tenant, server).await?;
        inventory::record(&mut tx, Discovery::CallersList, Coverage::Full, news).await?;
        if !is_rechecked {
            discovery::rescan_soon(&mut tx).await?;
        }
        tx.commit().await?;
        route = route.renewed(service).await?;
    }

    let mut reviewed = route.reviewed.lock().unwrap_or_else(PoisonError::into_inner);
    if reviewed.len() >= MAX_REMEMBERED {
        reviewed.clear();
    }
    reviewed.insert(list.digest, Instant::now());
    drop(reviewed);
    Ok(route)
}
