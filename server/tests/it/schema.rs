//! The schema keeps tenants and servers apart, even from SQL that forgets to.

use sqlx::AssertSqlSafe;

use crate::support::*;

#[tokio::test]
async fn no_row_can_point_into_another_tenant_or_server() {
    let app = App::start().await;
    let (wiki, alice) = (app.launched_server().await, app.person("alice").await);
    let (notes, globex) = (app.admin.register("Notes").await, app.another_tenant().await);
    let far = globex.register("Far").await;
    notes.add_tool("export").await;
    alice.authorize(&wiki.client().await).await;
    wiki.unbind_all(&alice).await;
    wiki.disable_default_role().await;
    wiki.bind(&alice, EDITOR).await;
    wiki.add_group_rule("editors", EDITOR).await;
    wiki.post("/owners", json!({"user_id": alice.id})).await.created();

    // Rows of a neighbouring server in the same tenant, and of another tenant.
    let (scope, role) = (notes.add_scope("export").await, notes.role_id("notes:viewer").await);
    let (tool, client) = (notes.tool("export").await["id"].text(), notes.client().await.id);
    let (user, server) = (&globex.id, &far.id);

    for (table, column, value) in [
        ("tool_scopes", "scope_id", &scope),
        ("tool_scopes", "tool_id", &tool),
        ("role_scopes", "scope_id", &scope),
        ("role_scopes", "role_id", &role),
        ("resource_server_access_policies", "default_role_id", &role),
        ("role_bindings", "role_id", &role),
        ("role_bindings", "user_id", user),
        ("group_rules", "role_id", &role),
        ("owners", "user_id", user),
        ("owners", "rs_id", server),
        ("binding_removals", "user_id", user),
        ("grants", "user_id", user),
        ("grants", "client_id", &client),
        ("resource_server_drift_events", "occurred_by", user),
        ("resource_server_drift_events", "dismissed_by", user),
        ("resource_server_drift_events", "rs_id", server),
        ("audit_events", "actor_id", user),
        ("audit_events", "rs_id", server),
    ] {
        let one_row = format!("SELECT ctid FROM {table} WHERE rs_id = '{}' LIMIT 1", wiki.id);
        let sql = format!("UPDATE {table} SET {column} = '{value}' WHERE ctid = ({one_row})");
        let outcome = sqlx::raw_sql(AssertSqlSafe(sql)).execute(&app.pool).await;
        let error = outcome.expect_err(&format!("{table}.{column} took a foreign id"));
        assert!(error.as_database_error().unwrap().is_foreign_key_violation(), "{error}");
    }
}
