//! The counts from which an application's checklist and its problems are worked out.

use sqlx::{PgConnection, types::Json};
use toolgate_types::{ManifestAttempt, Problem, ServerId, Time, Validation};
use uuid::Uuid;

use crate::{Result, catalog::faults::FaultKind};

/// A tool that the server no longer offers counts nowhere.
pub(super) struct Facts {
    pub id: ServerId,
    pub tools: i64,
    pub unmapped: i64,
    /// The tools that a scan shows as changed. Whether they are held depends on the server.
    pub changed: i64,
    pub has_public_tool: bool,
    /// The name of the default role, if that is on.
    pub default_role: Option<String>,
    pub default_has_scope: bool,
    pub default_opens_tool: bool,
    /// A person or a group has been given a role that has a scope.
    pub someone_has_scope: bool,
    /// A person, an agent or a group at the provider has been given a role that opens a tool.
    pub someone_opens_tool: bool,
    pub fault: Option<FaultKind>,
    pub fault_detail: Option<String>,
    /// The address of the admin whose connection scans should use, if they cannot.
    pub failed_lender: Option<String>,
    pub last_manifest: Option<Json<ManifestAttempt>>,
    pub last_validation: Option<Json<Validation>>,
    pub open_drift: i64,
}

impl Facts {
    pub async fn of(db: &mut PgConnection, server: ServerId, now: Time) -> Result<Self> {
        Self::of_each(db, &[server.0], now)
            .await?
            .pop()
            .ok_or_else(|| Problem::not_found("resource server"))
    }

    pub async fn of_each(db: &mut PgConnection, servers: &[Uuid], now: Time) -> Result<Vec<Self>> {
        let facts = sqlx::query_as!(
            Self,
            r#"SELECT s.id, t.tools AS "tools!", t.unmapped AS "unmapped!", t.changed AS "changed!",
                      t.public IS TRUE AS "has_public_tool!", r.default_role,
                      r.default_has_scope IS TRUE AS "default_has_scope!",
                      r.default_opens_tool IS TRUE AS "default_opens_tool!",
                      r.someone_has_scope IS TRUE AS "someone_has_scope!",
                      r.someone_opens_tool IS TRUE AS "someone_opens_tool!",
                      f.kind AS "fault?: FaultKind", f.detail AS "fault_detail?",
                      (SELECT email FROM lender(s.id, $2) WHERE NOT is_usable) AS failed_lender,
                      s.last_manifest_attempt AS last_manifest, s.last_validation,
                      (SELECT count(*) FROM resource_server_drift_events
                       WHERE rs_id = s.id AND dismissed_at IS NULL) AS "open_drift!"
               FROM resource_servers s
               JOIN resource_server_access_policies p ON p.rs_id = s.id
               LEFT JOIN faults f ON f.rs_id = s.id,
               LATERAL (
                   SELECT count(*) AS tools, bool_or(is_public) AS public,
                          count(*) FILTER (WHERE is_pinned AND change = 'confirmed') AS changed,
                          count(*) FILTER (WHERE NOT is_public AND NOT EXISTS (
                              SELECT FROM tool_scopes WHERE tool_id = tools.id)) AS unmapped
                   FROM tools WHERE rs_id = s.id AND NOT missing
               ) t,
               LATERAL (
                   SELECT max(name) FILTER (WHERE is_default) AS default_role,
                          bool_or(is_default AND has_scope) AS default_has_scope,
                          bool_or(is_default AND opens_tool) AS default_opens_tool,
                          bool_or((has_people OR has_groups) AND has_scope) AS someone_has_scope,
                          bool_or((has_people OR has_agents OR has_groups AND EXISTS (
                              SELECT FROM providers WHERE tenant_id = s.tenant_id)) AND opens_tool)
                              AS someone_opens_tool
                   FROM (SELECT name, p.enabled AND id = p.default_role_id AS is_default,
                                EXISTS (SELECT FROM role_scopes WHERE role_id = roles.id) AS has_scope,
                                EXISTS (SELECT FROM role_scopes JOIN tool_scopes USING (rs_id, scope_id)
                                        JOIN tools ON tools.id = tool_id
                                        WHERE role_id = roles.id AND NOT missing) AS opens_tool,
                                EXISTS (SELECT FROM role_bindings b JOIN users u ON u.id = user_id
                                        WHERE rs_id = s.id AND role_id = roles.id AND is_enabled(u, $2)
                                          AND binding_is_live(b, $2) AND NOT is_blocked(user_id, rs_id, $2))
                                    AS has_people,
                                EXISTS (SELECT FROM group_rules
                                        WHERE rs_id = s.id AND role_id = roles.id) AS has_groups,
                                EXISTS (SELECT FROM client_roles JOIN server_clients USING (rs_id, client_id)
                                        WHERE rs_id = s.id AND role_id = roles.id AND NOT blocked) AS has_agents
                         FROM roles WHERE rs_id = s.id) each_role
               ) r
               WHERE s.id = ANY($1)"#,
            servers,
            now
        );
        Ok(facts.fetch_all(db).await?)
    }

    /// The name of the default role, if it is on and can call no tool.
    pub fn empty_default_role(&self) -> Option<&str> {
        self.default_role.as_deref().filter(|_| !self.default_opens_tool && !self.has_public_tool)
    }

    /// Whether any person or agent can call a tool, now or after their first sign-in.
    pub fn anyone_gets_in(&self) -> bool {
        self.has_public_tool || self.default_opens_tool || self.someone_opens_tool
    }
}

pub(super) fn count(number: i64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
