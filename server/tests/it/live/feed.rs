//! The schema notes every change, and a change outdates no more than it must.

use toolgate_service::workflows::jobs;

use crate::support::*;

/// No cached decision reads these.
const UNWATCHED: &[&str] = &[
    "_sqlx_migrations",
    "access_requests",
    "adopted_sessions",
    "api_keys",
    "audit_events",
    "authorization_codes",
    "binding_removals",
    "calls",
    "change_horizon",
    "changes",
    "connection_attempts",
    "connection_log",
    "cut_calls",
    "declined_scopes",
    "faults",
    "group_keys",
    "group_members",
    "group_rules",
    "groups",
    "installation",
    "last_calls",
    "logins",
    "one_time_links",
    "owners",
    "portal_mail",
    "providers",
    "rate_windows",
    "recovery_codes",
    "refresh_tokens",
    "resource_server_access_policies",
    "resource_server_drift_events",
    "roles",
    "server_requests",
    "sso_attempts",
    "tallies",
    "tasks",
    "upstream_clients",
    "used_assertions",
];

#[tokio::test]
async fn a_new_table_is_watched_or_declared_irrelevant() {
    let app = App::start().await;
    let sql = "SELECT relname::text FROM pg_class t
        WHERE relnamespace = 'public'::regnamespace AND relkind = 'r'
          AND (SELECT count(*) FROM pg_trigger WHERE tgrelid = t.oid AND tgname LIKE 'watch%') < 4";
    let unwatched = sqlx::query_scalar(sql).fetch_all(&app.pool).await.unwrap();
    assert_eq!(sorted(unwatched), UNWATCHED);
}

#[tokio::test]
async fn plain_sql_and_late_commits_are_seen() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let token = alice.authorize(&server.client().await).await.access;

    // It begins before a later transaction, and commits after the node has read past that one.
    let mut slow = app.pool.begin().await.unwrap();
    sqlx::query("UPDATE users SET disabled = NOT admin").execute(&mut *slow).await.unwrap();
    app.execute("UPDATE scopes SET description = 'later'").await;
    assert!(server.accepts(&token).await);
    slow.commit().await.unwrap();
    assert!(!server.accepts(&token).await);

    app.execute("UPDATE users SET disabled = false").await;
    assert!(server.accepts(&token).await);
    app.execute("SET LOCAL session_replication_role = replica; TRUNCATE role_bindings").await;
    assert!(!server.accepts(&token).await);
}

#[tokio::test]
async fn a_node_that_slept_through_a_pruning_starts_afresh() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let token = alice.authorize(&server.client().await).await.access;
    assert!(server.accepts(&token).await);

    server.unbind_all(&alice).await;
    // Other tests' open transactions hold the horizon back for a moment.
    until("the feed to be pruned", async || {
        app.execute("UPDATE change_horizon SET moved_at = '-infinity'").await;
        jobs::tidy(&app.service).await.unwrap();
        let left = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM changes");
        left.fetch_one(&app.pool).await.unwrap() == 0
    })
    .await;
    assert!(!server.accepts(&token).await);
}

#[tokio::test]
async fn one_persons_sign_in_refresh_and_revocation_outdate_only_their_own() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let (client, bob) = (server.client().await, app.person("bob").await);
    alice.authorize(&client).await;
    app.execute("DELETE FROM changes").await;

    let tokens = client.refresh(&bob.authorize(&client).await.refresh).await.tokens();
    client.revoke(&tokens.access).await.revoked();
    client.revoke(&tokens.refresh).await.revoked();
    let keys = sqlx::query_scalar::<_, String>("SELECT DISTINCT key FROM changes");
    assert_eq!(keys.fetch_all(&app.pool).await.unwrap(), [bob.id]);
}
