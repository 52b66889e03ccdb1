use axum::http::StatusCode;

use super::*;

#[tokio::test]
async fn the_upstream_learns_who_calls_and_none_of_their_credentials() {
    let (_app, gate, alice) = wiki().await;
    let private = ["cookie", "x-toolgate-admin", "x_toolgate_email", "proxy-authorization"];
    let identity = [
        ("x-toolgate-user-id", alice.person.id.as_str()),
        ("x-toolgate-email", &alice.person.email),
        ("x-toolgate-client-id", &alice.client.id),
        ("x-toolgate-scopes", READ),
    ];
    let names = private.into_iter().chain(identity.map(|(name, _)| name));
    let forger = names.fold(alice.mcp.clone(), |endpoint, name| endpoint.with(name, "forged"));
    let forger = forger.with("connection", "x-toolgate-email");
    let forger = forger.with("mcp-protocol-version", "2025-06-18").with("mcp-param-region", "eu");
    let message = rpc("tools/call", json!({"name": "search", "arguments": {"q": "naïve \"x\""}}));

    Reply::to(forger.request(Method::POST).query(&[("admin", "1")]).json(&message)).await.result();

    let seen = gate.upstream.saw_one();
    assert_eq!((seen.uri.as_str(), &seen.message), ("/mcp", &message));
    for (name, value) in identity {
        assert_eq!(seen.header(name), value);
    }
    for name in private.into_iter().chain(["authorization"]) {
        assert_eq!(seen.header(name), "", "{name}");
    }
    assert_eq!(format!("http://{}", seen.header("host")), gate.mcp.base_url);
    assert_eq!(seen.header("mcp-protocol-version"), "2025-06-18");
    assert_eq!(seen.header("mcp-param-region"), "eu");
}

#[tokio::test]
async fn the_handshake_pings_notifications_and_replies_pass() {
    let (_app, gate, alice) = wiki().await;
    for (message, status) in [
        (initialize(), 200),
        (rpc("server/discover", json!({})), 200),
        (rpc("ping", json!({})), 200),
        (json!({"jsonrpc": "2.0", "method": "notifications/initialized"}), 202),
        (json!({"jsonrpc": "2.0", "id": "s1", "result": {"roots": []}}), 202),
        (json!({"jsonrpc": "2.0", "id": 7, "error": {"code": -1, "message": "No"}}), 202),
    ] {
        assert_eq!(alice.send(message.clone()).await.status, status, "{message}");
        assert_eq!(gate.upstream.saw_one().message, message);
    }
    // The upstream offers no GET stream, and a client knows that by this status.
    assert_eq!(alice.listen().await.status(), 405);
}

#[tokio::test]
async fn the_upstream_sets_nothing_on_the_consoles_origin() {
    let (_app, gate, alice) = wiki().await;
    let headers = [
        ("set-cookie", "session=upstream"),
        ("clear-site-data", "\"upstream\""),
        ("www-authenticate", "Basic realm=upstream"),
        ("access-control-allow-origin", "https://upstream.example"),
        ("refresh", "0; url=/upstream"),
    ];
    gate.upstream.answer_next((headers, axum::Json(result(json!({})))));

    let reply = alice.call("search").await;

    reply.result();
    for (name, _) in headers {
        assert!(!reply.header(name).contains("upstream"), "{name}");
    }
    assert_eq!(reply.header("x-content-type-options"), "nosniff");
}

#[tokio::test]
async fn the_upstreams_own_error_passes() {
    let (_app, gate, alice) = wiki().await;
    let error = json!({"jsonrpc": "2.0", "id": 1, "error": {"code": -32022, "message": "Too new"}});
    for status in [StatusCode::OK, StatusCode::BAD_REQUEST, StatusCode::NOT_FOUND] {
        gate.upstream.answer_next((status, axum::Json(error.clone())));
        assert_eq!(alice.call("search").await.json(status.as_u16()), error);
    }
}
