use crate::support::*;

#[tokio::test]
async fn a_manifest_is_a_discovery_and_its_attempts_are_shown() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let status = async || server.get("/sdk-manifest-status").await.ok();
    assert_eq!(
        status().await,
        json!({"never_seen": true, "last_attempt": null, "last_success": null})
    );

    let search = json!({
        "name": "search", "title": "Search", "description": "Finds pages",
        "input_schema": {"type": "object"}, "annotations": {"readOnlyHint": true},
        "suggested_scopes": ["pages:find"],
    });
    let bare = json!({
        "name": "bare", "title": null, "description": null,
        "input_schema": null, "annotations": null, "suggested_scopes": null,
    });
    let manifest = json!({"tools": [search, bare], "manifest_version": "7", "sdk_build_id": null});
    let accepted = server.sdk.put("/sdk-manifest", manifest).await.ok();

    assert_eq!(accepted, json!({"status": "ok", "tools_seen": 2, "generation": 1}));
    server.tool("search").await.has(search);
    assert_eq!(server.tool("bare").await["inventory_source"], "sdk_manifest");
    let success = status().await["last_success"].take();
    success
        .has(json!({"status": "success", "error": null, "tool_count": 2, "manifest_version": "7"}));

    let too_many = (0..10_001).map(|n| json!({"name": format!("tool_{n}")})).collect();
    for tools in [
        json!([]),
        json!([{"name": "twin"}, {"name": "twin"}]),
        json!([{"name": ""}]),
        json!([{"title": "No name"}]),
        json!([{"name": "nul", "input_schema": {"\0": 1}}]),
        too_many,
    ] {
        let cause = server.publish(tools).await.fails(422);
        let now = status().await;
        now.has(json!({"never_seen": false, "last_success": success}));
        now["last_attempt"].has(json!({"status": "failed", "error": cause}));
    }
    server.read().await.has(json!({"state": "needs_setup", "scan_generation": 1}));
    assert_eq!(server.matrix().await["tools"].each("name"), ["bare", "search"]);
}

#[tokio::test]
async fn replicas_may_publish_at_the_same_moment() {
    let app = App::start().await;
    let server = app.registered_server().await;

    let replicas = (0..8).map(|_| server.publish(json!([{"name": "search"}])));
    let replies = futures::future::join_all(replicas).await;

    let mut generations: Vec<_> =
        replies.iter().map(|reply| reply.ok()["generation"].as_i64().unwrap()).collect();
    generations.sort();
    assert_eq!(generations, [1, 2, 3, 4, 5, 6, 7, 8]);
    assert_eq!(server.matrix().await["total_tools"], 1);
}

#[tokio::test]
async fn a_dry_run_and_a_tool_past_the_limit_are_refused() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let manifest = json!({"tools": [{"name": "search"}]});
    server.sdk.put("/sdk-manifest?dry_run=true", manifest).await.invalid("dry_run");
    assert_eq!(server.matrix().await["tools"], json!([]));

    server.publish((0..10_000).map(|n| json!({"name": format!("tool_{n}")})).collect()).await.ok();
    server.post("/tools", json!({"name": "one_more"})).await.invalid("limit of 10000");
}
