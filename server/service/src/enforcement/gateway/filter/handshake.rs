//! Filters the result of a handshake: its capabilities, and its instructions.

use super::{
    super::{decide::by_scopes, exchange::Exchange},
    Edit,
    review::{MAX_REPORTED_BYTES, Witness},
};
use crate::{
    Result,
    catalog::{
        discovery, instructions,
        pins::{Hashed, Seen},
        transaction::ServerTransaction,
    },
    mcp::{
        message::{Family, Need},
        object::Object,
    },
};

pub(super) async fn filter(exchange: &Exchange, mut envelope: Object<'_>) -> Edit {
    let Exchange { route, caller, message, .. } = exchange;
    let told = envelope.object("result").and_then(|result| result.string("instructions"));
    let told = match told {
        Some(text) if text.is_empty() || may_show(exchange, &text).await => Some(text),
        _ => None,
    };
    let reaches = |need: Need| by_scopes(route, &need, &caller.standing.role_scopes).is_ok();
    let is_open = |family| match family {
        Family::Tools => true,
        Family::Resources => {
            reaches(Need::Resources) || route.apps.keys().any(|uri| reaches(Need::App(uri.clone())))
        }
        Family::Prompts => reaches(Need::Prompts),
    };
    envelope.edit("result", |result| {
        match told {
            Some(text) => result.set("instructions", serde_json::Value::from(text).to_string()),
            None => result.remove("instructions"),
        }
        result.edit("capabilities", |capabilities| {
            for family in Family::ALL {
                if !is_open(family) {
                    capabilities.remove(family.as_str());
                } else if message.method == "initialize" {
                    // Roles change the lists, even where the upstream never does.
                    capabilities.edit(family.as_str(), |it| it.set("listChanged", "true"));
                }
            }
        });
        if message.method == "server/discover" {
            result.set("cacheScope", "\"private\"");
        }
    });
    Edit::Replace(envelope.to_string())
}

/// Whether the caller may be told these instructions. Unknown ones are reported.
async fn may_show(exchange: &Exchange, text: &str) -> bool {
    let pins = &exchange.route.pins;
    let text = instructions::read(text);
    let may_show = pins.shows_instructions(&text.hash);
    if pins.can_report_instructions(&text.hash) && text.value.len() <= MAX_REPORTED_BYTES {
        let reported = exchange.service.unless_database_away(report(exchange, text)).await;
        if let Err(problem) = reported.flatten() {
            tracing::warn!(%problem, "changed instructions were not reported");
        }
    }
    may_show
}

async fn report(exchange: &Exchange, content: Hashed<String>) -> Result<()> {
    let Exchange { service, route, .. } = exchange;
    let _turn = route.quota.noting.lock().await;
    if !route.renewed(service).await?.pins.can_report_instructions(&content.hash) {
        return Ok(());
    }
    let by = Witness::of(exchange).name(service).await?;
    let mut tx = ServerTransaction::without_actor(service, route.tenant, route.server.id).await?;
    instructions::notice(&mut tx, Seen { content, by }).await?;
    discovery::rescan_soon(&mut tx).await?;
    tx.commit().await
}
