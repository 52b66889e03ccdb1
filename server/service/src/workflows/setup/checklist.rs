//! The setup checklist has six steps, from registering an application to activating it.

use sqlx::PgConnection;
use toolgate_types::{Checklist, Server, ServerId, ServerState, SetupStep, Time, Transition};

use crate::{Admin, Result, catalog::snapshot::Snapshot};

pub async fn checklist(admin: &Admin, id: ServerId) -> Result<Checklist> {
    let Snapshot { mut db, server } = Snapshot::take(admin, id).await?;
    load(&mut db, &server, admin.service().now()).await
}

pub(super) async fn load(db: &mut PgConnection, server: &Server, now: Time) -> Result<Checklist> {
    let facts = sqlx::query!(
        r#"SELECT (SELECT count(*) FROM tools WHERE rs_id = $1 AND NOT missing) AS "tools!",
                  (SELECT count(*) FROM tools t WHERE rs_id = $1 AND NOT missing AND NOT is_public
                     AND NOT EXISTS (SELECT FROM tool_scopes WHERE tool_id = t.id)) AS "unmapped!",
                  (SELECT r.name FROM resource_server_access_policies p
                   JOIN roles r ON r.id = p.default_role_id
                   WHERE p.rs_id = $1 AND p.enabled
                     AND EXISTS (SELECT FROM role_scopes WHERE role_id = r.id)) AS default_role,
                  EXISTS (SELECT FROM role_bindings b JOIN role_scopes USING (role_id)
                          JOIN users u ON u.id = b.user_id
                          WHERE b.rs_id = $1 AND NOT u.disabled
                            AND binding_is_live(b, $2))
                  OR EXISTS (SELECT FROM group_rules g JOIN role_scopes USING (role_id)
                             WHERE g.rs_id = $1) AS "bound!""#,
        server.id.0,
        now
    )
    .fetch_one(db)
    .await?;

    let scopes = server.scopes_supported.len() as i64;
    let outcomes = [
        ("Register", Ok(format!("Registered at {}.", server.resource_url))),
        match facts.tools {
            0 if server.is_behind_gateway() => ("Tool inventory", Err("Scan the server.".into())),
            0 => ("Tool inventory", Err("Scan the server, start its SDK, or add a tool.".into())),
            tools => ("Tool inventory", Ok(format!("{} known.", count(tools, "tool")))),
        },
        match scopes {
            0 => ("Define scopes", Err("Apply the suggested policy, or create a scope.".into())),
            _ => ("Define scopes", Ok(format!("{} defined.", count(scopes, "scope")))),
        },
        match (facts.tools, facts.unmapped) {
            (0, _) => ("Map tools", Err("There are no tools to map yet.".into())),
            (_, 0) => ("Map tools", Ok("Each tool has a scope or is public.".into())),
            (_, left) => ("Map tools", Err(format!("{} without a scope.", count(left, "tool")))),
        },
        match (facts.default_role, facts.bound) {
            (Some(role), _) => ("Default role", Ok(format!("People get {role} at sign-in."))),
            (None, true) => ("Default role", Ok("Only people given a role get in.".into())),
            (None, false) => {
                let advice = "Nobody can get in. Turn on a default role that has a scope, \
                              or give a person or a group a role.";
                ("Default role", Err(advice.into()))
            }
        },
        match server.state {
            ServerState::Ready => ("Activate", Ok("Launched.".into())),
            ServerState::ScanFailed => ("Activate", Err(server.after_a_failed_scan().into())),
            _ => ("Activate", Err("Nobody gets a token until you launch.".into())),
        },
    ];
    let steps: Vec<_> = (1..)
        .zip(outcomes)
        .map(|(step, (name, outcome)): (_, (_, Result<String, String>))| SetupStep {
            step,
            name: name.to_owned(),
            complete: outcome.is_ok(),
            detail: outcome.unwrap_or_else(|advice| advice),
        })
        .collect();
    let allowed = server.state.after(Transition::Activated).is_some();
    Ok(Checklist { can_activate: allowed && unmet(&steps).is_empty(), steps })
}

/// Names the incomplete steps that come before Activate.
pub(super) fn unmet(steps: &[SetupStep]) -> Vec<String> {
    let before_last = steps.split_last().map_or(steps, |(_, rest)| rest);
    before_last.iter().filter(|step| !step.complete).map(|step| step.name.clone()).collect()
}

fn count(number: i64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
