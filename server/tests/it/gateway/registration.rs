use super::*;

const KEY: &str = "a-key-that-only-the-upstream-knows";

fn with_key() -> Value {
    json!({"name": "Wiki", "upstream_headers": {"X-Api-Key": KEY}})
}

#[tokio::test]
async fn a_name_and_a_url_give_a_protected_url_with_metadata() {
    let (app, gate, alice) = wiki().await;
    let url = format!("{}/mcp/wiki", app.url);
    gate.update(json!({"name": "Handbook"})).await;
    let defaults =
        json!({"resource_url": url, "on_tool_change": "hold", "access_token_seconds": 3600});
    gate.read().await.has(defaults);
    alice.call("search").await.result();

    let metadata = app.anonymous.get("/.well-known/oauth-protected-resource/mcp/wiki").await.ok();
    metadata.has(json!({"resource": url, "authorization_servers": [app.url]}));
    assert!(metadata["scopes_supported"].texts().contains(&READ.to_owned()));
    assert_eq!(gate.trigger("/validate").await.ok()["status"], "passed");
}

#[tokio::test]
async fn only_gateway_servers_have_an_endpoint() {
    let app = App::start().await;
    app.launched_server().await;
    for slug in ["wiki", "nothing", "%00"] {
        app.anonymous
            .get(&format!("/.well-known/oauth-protected-resource/mcp/{slug}"))
            .await
            .json(404);
        app.anonymous.post(&format!("/mcp/{slug}"), call_of("search")).await.refused(404);
    }
}

#[tokio::test]
async fn bad_settings_are_refused_by_name() {
    let app = App::start().await;
    let gate = Gate::register(&app, json!({"name": "Wiki"})).await;
    let url = format!("{}/other", gate.mcp.base_url);
    for (field, value) in [
        ("upstream_url", json!("not a URL")),
        ("upstream_url", json!(url.replace("http:", "ftp:"))),
        ("upstream_headers", json!({"no spaces": "x"})),
        ("upstream_headers", json!({"X-Key": "one\r\nX-Other: two"})),
        ("upstream_headers", json!({"X-Toolgate-Email": "admin@example.com"})),
        ("upstream_headers", json!({"Content-Length": "1"})),
    ] {
        let mut fields = json!({"name": "Other", "upstream_url": url});
        fields[field] = value.clone();
        app.admin.post(SERVERS, fields).await.invalid(field);
        gate.put("", json!({field: value})).await.invalid(field);
    }
    for (field, value) in [
        ("upstream_timeout_seconds", json!(0)),
        ("upstream_timeout_seconds", json!(3601)),
        ("allowed_origins", json!(["not an origin"])),
    ] {
        gate.put("", json!({field: value})).await.invalid(field);
    }
    let both = json!({"name": "Other", "upstream_url": url, "public_base_url": gate.mcp.base_url});
    app.admin.post(SERVERS, both).await.invalid("upstream_url");
}

#[tokio::test]
async fn stored_headers_reach_the_upstream_and_nobody_else() {
    let app = App::start().await;
    let gate = Gate::launch(&app, with_key()).await;
    let alice = gate.caller(&app, "alice").await;

    alice.with("x-api-key", "mine").call("search").await.result();
    assert_eq!(gate.upstream.saw_one().header("x-api-key"), KEY);
    gate.rescan().await.ok();
    let scan = gate.upstream.take();
    assert!(!scan.is_empty() && scan.iter().all(|seen| seen.header("x-api-key") == KEY));

    let shown = json!([
        gate.registration,
        gate.update(with_key()).await,
        gate.matrix().await,
        app.admin.get(SERVERS).await.ok(),
        app.admin.audit("").await,
    ]);
    assert!(!shown.to_string().contains(KEY));
    assert!(!app.stores(KEY).await);
}

#[tokio::test]
async fn stored_headers_do_not_follow_the_upstream_to_another_origin() {
    let app = App::start().await;
    let gate = Gate::launch(&app, with_key()).await;
    let alice = gate.caller(&app, "alice").await;
    let key_seen_by = async |upstream: &Upstream| {
        upstream.take();
        alice.call("search").await.result();
        upstream.saw_one().header("x-api-key")
    };

    gate.update(json!({"upstream_url": format!("{}/mcp?v=2", gate.mcp.base_url)})).await;
    assert_eq!(key_seen_by(&gate.upstream).await, KEY);

    let (other, mcp) = Upstream::start().await;
    gate.update(json!({"upstream_url": format!("{}/mcp", mcp.base_url)})).await;
    assert_eq!(key_seen_by(&other).await, "");

    let back = format!("{}/mcp", gate.mcp.base_url);
    gate.update(json!({"upstream_url": back, "upstream_headers": {"X-Api-Key": "new"}})).await;
    assert_eq!(key_seen_by(&gate.upstream).await, "new");
    gate.update(json!({"upstream_headers": {}})).await;
    assert_eq!(key_seen_by(&gate.upstream).await, "");
}

#[tokio::test]
async fn a_validation_ends_with_the_upstream_that_it_was_made_against() {
    let (app, gate, _) = wiki().await;
    let is_validated = async || {
        let sql = "SELECT last_validation IS NOT NULL FROM resource_servers";
        sqlx::query_scalar::<_, bool>(sql).fetch_one(&app.pool).await.unwrap()
    };
    gate.trigger("/validate").await.ok();
    gate.update(json!({"name": "Pages"})).await;
    assert!(is_validated().await);
    gate.update(json!({"upstream_url": format!("{}/other", gate.mcp.base_url)})).await;
    assert!(!is_validated().await);
}

#[tokio::test]
async fn gateway_urls_follow_the_public_url_unless_their_place_is_taken() {
    const MOVED: &str = "https://auth.example";
    let (app, gate, alice) = wiki().await;
    let crowded = Gate::register(&app, json!({"name": "Notes"})).await;
    let fields =
        json!({"name": "Own", "public_base_url": MOVED, "protected_base_path": "/mcp/notes"});
    app.admin.post(SERVERS, fields).await.created();
    let with_sdk = app.admin.launch("Other").await;

    let moved = open(&app.pool, MOVED, &app.key, &app.clock).await.unwrap();
    toolgate_service::catalog::servers::move_gateways(&moved).await.unwrap();

    assert_eq!(gate.read().await["resource_url"], format!("{MOVED}/mcp/wiki"));
    assert_eq!(crowded.read().await["resource_url"], crowded.resource_url);
    assert_eq!(with_sdk.read().await["resource_url"], with_sdk.resource_url);
    alice.call("search").await.refused(401);
}
