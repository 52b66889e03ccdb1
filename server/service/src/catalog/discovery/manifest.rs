//! A manifest is the tool list that an SDK publishes when its server starts.

use serde_json::json;
use toolgate_types::{
    Manifest, ManifestAccepted, ManifestAttempt, ManifestStatus, ManifestTool, Problem, ScanStatus,
    ServerId, TenantId, ToolDefinition,
};

use super::inventory::{self, DiscoveredTool, Discovery};
use crate::{
    Result, Service, Staff,
    catalog::{
        pins::{Coverage, Seen},
        snapshot::Snapshot,
        tools::definition,
        transaction::ServerTransaction,
    },
    platform::input,
};

/// Merges a manifest into the inventory, and records the attempt whether or not it succeeds.
/// `manifest` is the outcome of parsing, so that an unreadable one shows in the status too.
pub(crate) async fn record_manifest(
    service: &Service,
    tenant: TenantId,
    server: ServerId,
    manifest: Result<Manifest>,
) -> Result<ManifestAccepted> {
    let mut attempt = ManifestAttempt {
        at: service.now(),
        status: ScanStatus::Success,
        error: None,
        tool_count: 0,
        manifest_version: None,
        sdk_build_id: None,
    };
    let outcome = async { accept(service, tenant, server, manifest?, &mut attempt).await }.await;
    if let Err(problem) = &outcome {
        attempt.status = ScanStatus::Failed;
        attempt.error = Some(problem.error.chars().filter(|c| *c != '\0').take(1_000).collect());
        sqlx::query!(
            "UPDATE resource_servers SET last_manifest_attempt = $2 WHERE id = $1",
            server.0,
            json!(attempt)
        )
        .execute(service.pool())
        .await?;
    }
    outcome
}

async fn accept(
    service: &Service,
    tenant: TenantId,
    server: ServerId,
    manifest: Manifest,
    attempt: &mut ManifestAttempt,
) -> Result<ManifestAccepted> {
    let label =
        |field, text: Option<String>| text.map(|t| input::optional_name(field, &t)).transpose();
    attempt.tool_count = manifest.tools.len();
    attempt.manifest_version = label("manifest_version", manifest.manifest_version)?;
    attempt.sdk_build_id = label("sdk_build_id", manifest.sdk_build_id)?;
    if manifest.tools.is_empty() {
        return Err(Problem::invalid("tools", "must hold at least one tool."));
    }
    let seen = manifest.tools.into_iter().enumerate().map(|(index, tool)| {
        read(tool)
            .map_err(|problem| Problem { error: format!("tools[{index}].{problem}"), ..problem })
    });
    let seen = seen.collect::<Result<_>>()?;

    let mut tx = ServerTransaction::without_actor(service, tenant, server).await?;
    let result = inventory::record(&mut tx, Discovery::Manifest, Coverage::Declared, seen).await?;
    sqlx::query!(
        "UPDATE resource_servers SET last_manifest_attempt = $2, last_manifest_success = $2
         WHERE id = $1",
        server.0,
        json!(attempt)
    )
    .execute(&mut *tx.db)
    .await?;
    tx.commit().await?;
    Ok(ManifestAccepted {
        status: "ok".to_owned(),
        tools_seen: result.tools_seen,
        generation: result.scan_generation,
    })
}

fn read(tool: ManifestTool) -> Result<DiscoveredTool> {
    let ManifestTool { name, title, description, input_schema, annotations, suggested_scopes } =
        tool;
    let definition = ToolDefinition {
        name,
        title,
        description,
        input_schema,
        annotations,
        ..Default::default()
    };
    let definition = definition::normalize(definition)?;
    let scopes = suggested_scopes.unwrap_or_default();
    let scopes = scopes.iter().map(|scope| input::scope_string("suggested_scopes", scope));
    Ok(DiscoveredTool {
        name: definition.name.clone(),
        variants: vec![Seen { content: definition.into(), by: "the SDK's manifest".to_owned() }],
        suggested_scopes: Some(scopes.collect::<Result<_>>()?),
        traits: Default::default(),
    })
}

/// Gives the SDK's last attempt to publish a manifest, and its last successful one.
pub async fn manifest_status(staff: &Staff, id: ServerId) -> Result<ManifestStatus> {
    let mut snapshot = Snapshot::take(staff, id).await?;
    let row = sqlx::query!(
        "SELECT last_manifest_attempt, last_manifest_success FROM resource_servers WHERE id = $1",
        id.0
    )
    .fetch_one(&mut *snapshot.db)
    .await?;
    Ok(ManifestStatus {
        never_seen: row.last_manifest_attempt.is_none(),
        last_attempt: row.last_manifest_attempt.map(|attempt| attempt.0),
        last_success: row.last_manifest_success.map(|attempt| attempt.0),
    })
}
