use super::*;

const PAGE: &str = "https://app.example";

#[tokio::test]
async fn a_web_origin_must_be_loopback_the_issuer_or_allowed() {
    let (app, gate, alice) = wiki().await;
    alice.with("origin", PAGE).call("search").await.refused(403);
    until("the log's entry", async || {
        json!(gate.connection_log().await).to_string().contains(PAGE)
    })
    .await;

    gate.update(json!({"allowed_origins": [PAGE]})).await;
    for origin in [
        "http://app.example",
        "https://app.example:8443",
        "https://app.example.other.example",
        "http://localhost.other.example",
        "HTTPS://OTHER.EXAMPLE",
    ] {
        alice.with("origin", origin).call("search").await.refused(403);
    }
    gate.upstream.saw_nothing();

    for origin in [PAGE, &app.url, "http://localhost:6274", "http://[::1]:1", "vscode-file://app"] {
        alice.with("origin", origin).call("search").await.result();
        assert_eq!(gate.upstream.saw_one().header("origin"), "");
    }
}

#[tokio::test]
async fn a_page_can_call_and_read_the_challenge_and_the_session() {
    let (app, gate, alice) = wiki().await;
    gate.update(json!({"allowed_origins": [PAGE]})).await;
    let page = gate.endpoint(&app).with("origin", PAGE);
    let preflight = page
        .with("access-control-request-method", "DELETE")
        .with("access-control-request-headers", "authorization,mcp-session-id");
    let preflight = Reply::to(preflight.request(Method::OPTIONS)).await;
    assert_eq!(preflight.status, 200, "{preflight}");
    // A wildcard does not cover `Authorization`.
    assert!(preflight.header("access-control-allow-headers").contains("authorization"));
    let methods = preflight.header("access-control-allow-methods");
    assert!(methods == "*" || methods.contains("DELETE"), "{methods}");
    gate.upstream.saw_nothing();

    let answers = [page.call("search").await, alice.with("origin", PAGE).call("search").await];
    answers[0].refused(401);
    answers[1].result();
    for reply in &answers {
        let exposed = reply.header("access-control-expose-headers").to_lowercase();
        assert!(exposed.contains("www-authenticate") && exposed.contains("mcp-session-id"));
    }
    let metadata =
        app.anonymous.request(Method::GET, "/.well-known/oauth-protected-resource/mcp/wiki");
    let metadata = Reply::to(metadata.header("origin", PAGE)).await;
    metadata.ok();
    for reply in answers.iter().chain([&preflight, &metadata]) {
        assert!(["*", PAGE].contains(&reply.header("access-control-allow-origin")), "{reply}");
        assert_eq!(reply.header("access-control-allow-credentials"), "");
    }
}
