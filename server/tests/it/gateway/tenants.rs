//! Two tenants on one gateway, and one upstream that both have registered.

use super::*;

struct Tenant {
    gate: Gate,
    agent: Endpoint,
}

async fn tenant(app: &App, admin: &Admin, name: &str) -> Tenant {
    let gate = Gate::register_as(admin, json!({"name": name})).await.launched().await;
    let role = gate.role_id(&format!("{}:viewer", name.to_lowercase())).await;
    let fields = json!({
        "token_endpoint_auth_method": "client_secret_basic",
        "grant_types": ["client_credentials"], "role_id": role,
    });
    let token = gate.client_with(fields).await.own_token(&[]).await.ok()["access_token"].text();
    Tenant { agent: gate.endpoint(app).bearer(&token), gate }
}

async fn assertion(app: &App, seen: &Seen, server: &str) -> Value {
    let jwks = app.anonymous.get("/oauth/jwks").await.ok();
    let audience = format!("urn:toolgate:server:{server}");
    let claims = Jwt::verify(&seen.header("x-toolgate-assertion"), &jwks, &app.url, &audience);
    claims.has(json!({"server_id": server, "tenant_id": seen.header("x-toolgate-tenant-id")}));
    assert_eq!(seen.header("x-toolgate-server-id"), server);
    claims
}

#[tokio::test]
async fn the_assertion_names_the_caller_is_renewed_and_is_no_access_token() {
    let (app, gate, alice) = wiki().await;
    let forger = ["x-toolgate-tenant-id", "x-toolgate-server-id", "x-toolgate-assertion"]
        .into_iter()
        .fold(alice.mcp.clone(), |endpoint, name| endpoint.with(name, "forged"));
    forger.call("search").await.result();
    let seen = gate.upstream.saw_one();
    let claims = assertion(&app, &seen, &gate.id).await;
    claims.has(json!({
        "sub": alice.person.id, "email": alice.person.email, "client_id": alice.client.id, "scope": READ,
    }));
    assert_eq!(claims["exp"].as_i64().unwrap() - claims["iat"].as_i64().unwrap(), 120);
    let token = seen.header("x-toolgate-assertion");
    alice.bearer(&token).call("search").await.refused(401);
    assert!(!gate.accepts(&token).await);
    app.anonymous.bearer(&token).get(SERVERS).await.fails(401);

    app.advance(TimeDelta::seconds(31));
    alice.call("search").await.result();
    let renewed = assertion(&app, &gate.upstream.saw_one(), &gate.id).await;
    assert!(renewed["exp"].as_i64() > claims["exp"].as_i64());

    gate.rescan().await.ok();
    let scan = assertion(&app, &gate.upstream.take()[0], &gate.id).await;
    scan.has(json!({"sub": "toolgate:scanner", "scope": ""}));
}

#[tokio::test]
async fn an_upstream_can_tell_tenants_apart_and_nothing_of_one_is_the_others() {
    let app = App::start().await;
    let other_admin = app.another_tenant().await;
    let (ours, theirs) =
        (tenant(&app, &app.admin, "Wiki").await, tenant(&app, &other_admin, "Copy").await);
    theirs.gate.update(json!({"upstream_url": ours.gate.read().await["upstream_url"]})).await;
    let upstream = &ours.gate.upstream;

    let mut tenant_ids = Vec::new();
    for tenant in [&ours, &theirs] {
        tenant.agent.call("search").await.result();
        let claims = assertion(&app, &upstream.saw_one(), &tenant.gate.id).await;
        assert_eq!((&claims["sub"], claims.get("email")), (&claims["client_id"], None));
        tenant_ids.push(claims["tenant_id"].text());
        assert_eq!(tenant.gate.calls(&app).await.len(), 1);
    }
    assert_ne!(tenant_ids[0], tenant_ids[1]);

    upstream.answer_next((
        [("mcp-session-id", "s")],
        axum::Json(result(json!({"task": {"taskId": "t"}}))),
    ));
    let started = ours.agent.call("search").await;
    upstream.take();
    theirs
        .agent
        .with("mcp-session-id", started.header("mcp-session-id"))
        .call("search")
        .await
        .refused(404);
    theirs.agent.send(rpc("tasks/get", json!({"taskId": "t"}))).await.refused(200);
    upstream.saw_nothing();

    // Both get the same list, so one parse serves both. Each has a pin of its own.
    ours.gate.mcp.change_tool("search", "description", json!("New"));
    assert_eq!(theirs.agent.tools().await, NOTHING);
    theirs.gate.approve("search").await.ok();
    assert_eq!(theirs.agent.tools().await, ["search"]);
    assert_eq!(ours.agent.tools().await, NOTHING);
}
