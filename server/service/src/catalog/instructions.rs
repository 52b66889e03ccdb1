//! The pin of the instructions that an MCP server behind the gateway gives in its handshake.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    Approval, AuditAction, Drift, Instructions, InstructionsVariant, Problem, Server, ServerId,
};

use super::{
    pins::{Change, Coverage, Hashed, Pin, Pinnable, Seen, Sighting, holds_changes},
    snapshot::Snapshot,
    transaction::ServerTransaction,
};
use crate::{Manager, Result, Staff, platform::crypto::sha256};

impl Pinnable for String {
    fn hash(&self) -> String {
        hex::encode(sha256(self))
    }
}

/// A handshake's instructions as they are pinned. Postgres stores no NUL, so its symbol stands in.
pub(crate) fn read(text: &str) -> Hashed<String> {
    text.replace('\0', "\u{2400}").into()
}

/// Loads the pin. A server with an SDK has none, and neither has one that has not been scanned since
/// instructions came to be pinned.
pub(crate) async fn load(db: &mut PgConnection, server: ServerId) -> Result<Option<Pin<String>>> {
    let pin =
        sqlx::query_scalar!("SELECT instructions_pin FROM gateways WHERE rs_id = $1", server.0);
    Ok(pin.fetch_optional(db).await?.flatten().map(|pin| pin.0))
}

/// Takes in what a scan was told. Until the launch, each scan replaces the pin.
pub(crate) async fn confirm(tx: &mut ServerTransaction, seen: Vec<Seen<String>>) -> Result<()> {
    match load(&mut tx.db, tx.server.id).await?.filter(|_| tx.server.state.is_ready()) {
        Some(mut pin) => {
            let change = pin.confirm(seen, Coverage::Full);
            store(tx, &pin, change).await
        }
        None => store(tx, &Pin::new(seen, Sighting::Scan, Coverage::Full), None).await,
    }
}

/// Takes in what a caller was told.
pub(crate) async fn notice(tx: &mut ServerTransaction, seen: Seen<String>) -> Result<()> {
    let Some(mut pin) = load(&mut tx.db, tx.server.id).await? else { return Ok(()) };
    let change = pin.notice(seen);
    store(tx, &pin, change).await
}

pub async fn get(staff: &Staff, id: ServerId) -> Result<Instructions> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    Ok(describe(&server, load(&mut db, id).await?))
}

/// Approves the variant that the admin has `seen`.
pub async fn approve(manager: &Manager, id: ServerId, seen: Approval) -> Result<Instructions> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let mut pin = load(&mut tx.db, id).await?.unwrap_or_default();
    if pin.approve(&seen.definition_hash)? {
        store(&mut tx, &pin, None).await?;
        tx.audit(AuditAction::InstructionsApproved, json!(seen)).await?;
    }
    let instructions = describe(&tx.server, Some(pin));
    tx.commit().await?;
    Ok(instructions)
}

/// Drops a variant that scans do not show, whether it is approved or not.
pub async fn forget(manager: &Manager, id: ServerId, hash: &str) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let mut pin = load(&mut tx.db, id).await?.ok_or_else(|| Problem::not_found("variant"))?;
    pin.forget(hash)?;
    store(&mut tx, &pin, None).await?;
    tx.audit(AuditAction::InstructionsVariantForgotten, json!({ "definition_hash": hash })).await?;
    tx.commit().await
}

async fn store(
    tx: &mut ServerTransaction,
    pin: &Pin<String>,
    change: Option<Change<String>>,
) -> Result<()> {
    let server = tx.server.id.0;
    sqlx::query!("UPDATE gateways SET instructions_pin = $2 WHERE rs_id = $1", server, json!(pin))
        .execute(&mut *tx.db)
        .await?;
    let event =
        change.map(|Change { before, after, .. }| Drift::InstructionsChanged { before, after });
    tx.drift(event.into_iter().collect()).await
}

fn describe(server: &Server, pin: Option<Pin<String>>) -> Instructions {
    let pinned = pin.is_some();
    let pin = pin.unwrap_or_default();
    let variants =
        pin.states().map(|(state, text)| InstructionsVariant { state, text: text.clone() });
    Instructions {
        pinned,
        changed: pin.is_changed(),
        withheld: pin.is_changed() && holds_changes(server),
        variants: variants.collect(),
    }
}
