//! Launching an application, with the preview before it and the test of a sign-in after it.

use std::collections::HashMap;

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    ActivationPreview, AuditAction, Checklist, OauthReadiness, Problem, ScopeUse, SdkEnforcement,
    Server, ServerId, ShownLaunch, SuggestedPolicy, TestLogin, Tool, ToolCounts, Transition,
};

use super::{checklist, reach};
use crate::{
    Manager, Result, Staff,
    access::default_role,
    catalog::{scopes, servers, snapshot::Snapshot, transaction::ServerTransaction},
};

/// Launches a server whose checklist is complete. It does nothing to one that is launched already.
pub async fn activate(manager: &Manager, id: ServerId) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let checklist = checklist::load(&mut tx.db, &tx.server, tx.now).await?;
    launch(manager, tx, &checklist).await
}

/// Like [`activate`]. It fails if the launch is no longer as the admin saw it.
pub async fn activate_as_shown(manager: &Manager, id: ServerId, shown: &ShownLaunch) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let checklist = checklist::load(&mut tx.db, &tx.server, tx.now).await?;
    let present = ShownLaunch {
        preview: load_preview(&mut tx.db, tx.server.clone(), &checklist).await?,
        checklist,
        scan_generation: tx.server.scan_generation,
    };
    if !tx.server.state.is_ready() && present != *shown {
        return Err(Problem::changed_since_shown("What this would launch"));
    }
    launch(manager, tx, &present.checklist).await
}

async fn launch(manager: &Manager, mut tx: ServerTransaction, checklist: &Checklist) -> Result<()> {
    let id = tx.server.id;
    if tx.server.state.is_ready() {
        return Ok(());
    }
    if !checklist.can_activate {
        let failed = checklist::unmet(&checklist.steps, |step| step.stops_launch);
        return Err(if failed.is_empty() {
            Problem {
                failed: vec!["Tool inventory".to_owned()],
                ..Problem::conflict(tx.server.after_a_failed_scan())
            }
        } else {
            let error = format!("Finish the setup first: {}.", failed.join(", "));
            Problem { failed, ..Problem::conflict(error) }
        });
    }
    servers::transition(&mut tx, Transition::Activated).await?;
    sqlx::query!(
        "UPDATE resource_servers SET setup_completed_at = $2, setup_completed_by = $3 WHERE id = $1",
        id.0,
        tx.now,
        manager.id().0
    )
    .execute(&mut *tx.db)
    .await?;
    tx.audit(AuditAction::ServerActivated, json!({})).await?;
    tx.commit().await
}

/// Sums up the tools, scopes and default role that would go live at launch.
pub async fn preview(staff: &Staff, id: ServerId) -> Result<ActivationPreview> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    let checklist = checklist::load(&mut db, &server, staff.service().now()).await?;
    load_preview(&mut db, server, &checklist).await
}

async fn load_preview(
    db: &mut PgConnection,
    server: Server,
    checklist: &Checklist,
) -> Result<ActivationPreview> {
    let policy = default_role::load(db, server.id).await?;
    let matrix = scopes::load_matrix(db, server).await?;

    let roles = reach::by_role(&matrix, &policy, &SuggestedPolicy::default());
    let offered = || matrix.tools.iter().filter(|tool| !tool.missing);
    let mut uses = HashMap::<_, usize>::new();
    for scope in offered().flat_map(|tool| &tool.scopes) {
        *uses.entry(scope.scope_id).or_default() += 1;
    }
    let scopes = matrix.scopes.into_iter().map(|scope| ScopeUse {
        tool_count: uses.get(&scope.id).copied().unwrap_or(0),
        scope_string: scope.scope_string,
        display_name: scope.display_name,
    });
    let public = offered().filter(|tool| tool.is_public);
    Ok(ActivationPreview {
        tools: count(&matrix.tools),
        scopes: scopes.collect(),
        scope_count: matrix.total_scopes,
        viewer_scopes: policy.default_role().map(|role| role.scopes.clone()).unwrap_or_default(),
        first_time_user_grant: policy.first_role().map(|r| r.scopes.clone()).unwrap_or_default(),
        roles,
        default_role: policy.default_role_name,
        public_tool_names: public.map(|tool| tool.name.clone()).collect(),
        can_activate: checklist.can_activate,
    })
}

/// Says what a sign-in and an SDK would meet now, without signing anyone in.
pub async fn test_login(staff: &Staff, id: ServerId) -> Result<TestLogin> {
    let matrix = scopes::matrix(staff, id).await?;
    let server = matrix.resource_server;
    let tools = count(&matrix.tools);
    Ok(TestLogin {
        oauth: OauthReadiness { state: server.state, ready_since: server.setup_completed_at },
        sdk_enforcement: SdkEnforcement {
            sdk_policy_state: server.state,
            tool_count: tools.total,
            unmapped_tools: tools.unmapped,
        },
        resource_server: super::report(staff, id).await?,
    })
}

fn count(tools: &[Tool]) -> ToolCounts {
    let those =
        |test: fn(&Tool) -> bool| tools.iter().filter(|tool| !tool.missing && test(tool)).count();
    let total = those(|_| true);
    ToolCounts {
        total,
        missing: tools.len() - total,
        public: those(|tool| tool.is_public),
        mapped: those(|tool| !tool.is_public && !tool.scopes.is_empty()),
        unmapped: those(Tool::is_unmapped),
    }
}
