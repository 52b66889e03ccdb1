use crate::support::*;

#[tokio::test]
async fn a_denied_tool_is_left_out_of_all_three_forms() {
    let app = App::start().await;
    let server = app.discovered_server().await;
    server.apply_suggested_policy().await;
    server.map("edit_page", ADMIN).await;
    server.set_public("search", true).await;
    server.activate().await.ok();
    server.add_tool("unmapped").await;

    let tools = json!({"delete_page": [ADMIN], "edit_page": [ADMIN, WRITE], "search": []});
    assert_eq!(
        server.policy().await,
        json!({
            "scope_matrix": tools, "tools": tools, "drift_events": [],
            "state": "ready", "policy_complete": true, "reason": "",
            "rs_id": server.id, "generation": 1, "ttl_seconds": 30,
            "scopes_supported": [ADMIN, READ, WRITE],
            "tool_policy": [
                {"name": "delete_page", "is_public": false, "required_scopes": [ADMIN]},
                {"name": "edit_page", "is_public": false, "required_scopes": [ADMIN, WRITE]},
                {"name": "search", "is_public": true, "required_scopes": []},
            ],
        })
    );

    // A tool that loses its last scope must not turn up with an empty list, which means public.
    server.delete_scope(ADMIN).await;
    let tools = json!({"edit_page": [WRITE], "search": []});
    let policy = server.policy().await;
    policy.has(json!({"scope_matrix": tools, "tools": tools}));
    assert_eq!(policy["tool_policy"].each("name"), ["edit_page", "search"]);
}

#[tokio::test]
async fn before_launch_everything_is_denied() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let denies_all = async |state: &str, generation: i32| {
        server.policy().await.has(json!({
            "scope_matrix": {}, "tools": {}, "tool_policy": [], "policy_complete": false,
            "state": state, "reason": format!("rs_{state}"), "generation": generation,
        }));
    };
    denies_all("pending_scan", 0).await;

    server.rescan().await.ok();
    server.apply_suggested_policy().await;
    server.set_public("search", true).await;
    denies_all("needs_setup", 1).await;

    server.mcp.behave(Behaviour::Failing);
    server.rescan().await.fails(502);
    denies_all("scan_failed", 1).await;
}

#[tokio::test]
async fn it_carries_the_newest_50_undismissed_drift_events() {
    let app = App::start().await;
    let server = app.launched_server().await;
    (0..52).for_each(|n| server.mcp.add_tool(tool(&format!("new_{n}"), json!({}))));
    server.rescan().await.ok();
    app.execute(
        "UPDATE resource_server_drift_events SET dismissed_at = now()
        WHERE seq = (SELECT max(seq) FROM resource_server_drift_events)",
    )
    .await;

    let events = server.policy().await["drift_events"].items();

    let ids = |events: &[Value]| Vec::from_iter(events.iter().map(|event| event["id"].text()));
    let mut stored = app.drift(&server).await;
    stored.reverse();
    assert_eq!(ids(&events), ids(&stored[1..51]));
}
