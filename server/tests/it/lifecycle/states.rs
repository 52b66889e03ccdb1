//! The state table, cell by cell.

use crate::support::*;

const STATES: [&str; 4] = ["pending_scan", "needs_setup", "scan_failed", "ready"];

/// A server in `state`. Its checklist is complete, except in `pending_scan`, which has no tools.
async fn server_in(app: &App, state: &str) -> Server {
    let server = app.admin.register(state).await;
    if state != "pending_scan" {
        server.rescan().await.ok();
        server.apply_suggested_policy().await;
    }
    if state == "scan_failed" {
        fail_a_scan(&server).await;
    }
    if state == "ready" {
        server.activate().await.ok();
    }
    assert_eq!(server.state().await, state);
    server
}

async fn fail_a_scan(server: &Server) -> String {
    server.mcp.behave(Behaviour::Failing);
    let cause = server.rescan().await.fails(502);
    server.mcp.behave(Behaviour::Open);
    cause
}

async fn generation(server: &Server) -> i64 {
    server.read().await["scan_generation"].as_i64().unwrap()
}

#[tokio::test]
async fn a_rescan_or_a_manifest_that_succeeds() {
    let app = App::start().await;
    for (from, to) in STATES.into_iter().zip(["needs_setup", "needs_setup", "needs_setup", "ready"])
    {
        let (scanned, published) = (server_in(&app, from).await, server_in(&app, from).await);
        let next = generation(&scanned).await + 1;

        let result = scanned.rescan().await.ok();
        assert_eq!(result, json!({"state": to, "scan_generation": next, "tools_seen": 3}));
        published.publish(json!([{"name": "search"}])).await.ok();

        for server in [scanned, published] {
            server.read().await.has(json!({
                "state": to, "status": to,
                "scan_generation": next, "last_successful_generation": next,
                "last_scan_status": "success", "last_scan_error": null,
            }));
            assert_eq!(server.tool("search").await["last_seen_generation"], next);
        }
    }
}

#[tokio::test]
async fn a_rescan_that_fails() {
    let app = App::start().await;
    for (from, to) in STATES.into_iter().zip(["scan_failed", "scan_failed", "scan_failed", "ready"])
    {
        let server = server_in(&app, from).await;
        let (before, tools) = (generation(&server).await, server.matrix().await["tools"].take());

        let cause = fail_a_scan(&server).await;

        assert!(cause.contains("HTTP 500"), "{cause}");
        server.read().await.has(json!({
            "state": to, "scan_generation": before, "last_successful_generation": before,
            "last_scan_status": "failed", "last_scan_error": cause,
        }));
        assert_eq!(server.matrix().await["tools"], tools);
    }
}

#[tokio::test]
async fn activation() {
    let app = App::start().await;
    for from in ["pending_scan", "scan_failed"] {
        let server = server_in(&app, from).await;
        assert_eq!(server.get("/setup").await.ok()["can_activate"], false, "{from}");
        server.activate().await.fails(409);
        server.read().await.has(json!({"state": from, "setup_completed_at": null}));
    }

    let server = server_in(&app, "needs_setup").await;
    assert_eq!(server.activate().await.ok(), json!({"status": "ready"}));
    let launched = server.read().await;
    launched.has(json!({"state": "ready", "setup_completed_by": app.admin.id}));
    assert!(launched["setup_completed_at"].is_string());

    app.advance(TimeDelta::minutes(1));
    assert_eq!(server.activate().await.ok(), json!({"status": "ready"}));
    assert_eq!(server.read().await, launched);
}

#[tokio::test]
async fn a_tool_added_by_hand_moves_only_pending_scan_and_raises_no_generation() {
    let app = App::start().await;
    for (from, to) in STATES.into_iter().zip(["needs_setup", "needs_setup", "scan_failed", "ready"])
    {
        let server = server_in(&app, from).await;
        let before = generation(&server).await;
        server.add_tool("export").await;
        server.read().await.has(json!({"state": to, "scan_generation": before}));
    }
}

#[tokio::test]
async fn nothing_returns_to_pending_scan_and_nothing_leaves_ready() {
    let app = App::start().await;
    for state in ["needs_setup", "ready"] {
        let server = server_in(&app, state).await;
        let matrix = server.matrix().await;
        for list in ["tools", "scopes"] {
            assert_eq!(matrix[list].items().len(), 3, "{list}");
            for id in matrix[list].each("id") {
                server.delete(&format!("/{list}/{id}")).await.no_content();
            }
        }
        server.disable_default_role().await;
        server.update(json!({"protected_base_path": "/elsewhere", "paused": true})).await;
        server.trigger("/rotate-introspection-secret").await.ok();
        assert_eq!(server.state().await, state);
    }
}

#[tokio::test]
async fn one_scan_runs_at_a_time_on_any_node() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let node = app.another_node().await;
    server.mcp.behave(Behaviour::Hanging);

    let meanwhile = async {
        server.mcp.holds_a_request().await;
        assert_eq!(server.read().await["last_scan_status"], "in_progress");
        server.rescan().await.fails(409);
        server.on(&node).trigger("/rescan").await.fails(409);
        server.add_scope("edits:do-not-wait").await;
        server.mcp.behave(Behaviour::Open);
    };
    let (scan, ()) = tokio::join!(server.rescan(), meanwhile);

    assert_eq!(scan.ok()["scan_generation"], 1);
    assert_eq!(server.on(&node).trigger("/rescan").await.ok()["scan_generation"], 2);
}

#[tokio::test]
async fn a_scan_cut_off_by_a_crash_does_not_block_the_next() {
    let app = App::start().await;
    let server = app.registered_server().await;
    app.execute("UPDATE resource_servers SET last_scan_status = 'in_progress'").await;

    server.rescan().await.ok();

    assert_eq!(server.read().await["last_scan_status"], "success");
}

#[tokio::test]
async fn badges_follow_from_state_and_generation() {
    async fn badges(server: &Server) -> (bool, bool) {
        let server: toolgate_types::Server = serde_json::from_value(server.read().await).unwrap();
        (server.is_discovered(), server.is_not_launched())
    }
    let app = App::start().await;
    let expected = [(false, true), (true, true), (false, true), (false, false)];
    for (state, expected) in STATES.into_iter().zip(expected) {
        assert_eq!(badges(&server_in(&app, state).await).await, expected, "{state}");
    }

    let by_hand = app.registered_server().await;
    by_hand.add_tool("export").await;
    assert_eq!(badges(&by_hand).await, (false, true));
}
