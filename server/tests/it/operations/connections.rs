//! Slow and greedy clients, and the headers of every answer.

use std::time::Duration;

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::support::*;

async fn connect(api: &Api, start: &str) -> TcpStream {
    let mut stream = TcpStream::connect(api.origin().trim_start_matches("http://")).await.unwrap();
    stream.write_all(start.as_bytes()).await.unwrap();
    stream
}

async fn until_closed(mut stream: TcpStream) -> String {
    let mut answer = Vec::new();
    _ = eventually("the connection to be closed", stream.read_to_end(&mut answer)).await;
    String::from_utf8(answer).unwrap()
}

#[tokio::test]
async fn a_client_that_stalls_is_cut_off() {
    let app = App::start().await;
    let api = app.node_with(|node| node.rules.patience = Duration::from_secs(2)).await.anonymous;
    let head = "POST /oauth/token HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n";
    let (silent, half_head) = (connect(&api, "").await, connect(&api, head).await);
    let half_body = connect(&api, &format!("{head}\r\ngrant_type=")).await;

    assert!(until_closed(half_body).await.starts_with("HTTP/1.1 408"));
    assert_eq!(until_closed(half_head).await, "");
    assert_eq!(until_closed(silent).await, "");
}

#[tokio::test]
async fn one_address_gets_only_so_many_connections() {
    let app = App::start().await;
    let api = app.node_with(|node| node.rules.connections_per_address = 1).await.anonymous;
    let request = "GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n";
    let first = connect(&api, "").await;
    assert_eq!(until_closed(connect(&api, request).await).await, "");
    drop(first);
    until("room", async || until_closed(connect(&api, request).await).await.contains("200 OK"))
        .await;
}

#[tokio::test]
async fn every_answer_is_unframeable_uncached_and_traceable() {
    let app = App::start().await;
    let api = app.anonymous.on(&app.node_known_as("https://auth.example").await);
    let mut ids = std::collections::HashSet::new();
    for (path, status) in [
        ("/login", 200),
        ("/oauth/authorize", 400),
        ("/oauth/jwks", 200),
        ("/authsec/users", 401),
        ("/mcp/x", 404),
        ("/nowhere", 404),
    ] {
        let reply = api.get(path).await;
        assert_eq!(reply.status, status, "{reply}");
        let policy = reply.header("content-security-policy");
        assert!(policy.contains("default-src 'none'") && policy.contains("frame-ancestors 'none'"));
        assert_eq!(reply.header("cache-control"), "no-store", "{path}");
        assert_eq!(reply.header("strict-transport-security"), "max-age=31536000");
        assert!(ids.insert(reply.header("x-request-id").to_owned()));
    }
    let signed_in =
        api.post("/api/sign_in", json!({"email": ADMIN_EMAIL, "password": PASSWORD})).await;
    let cookie = signed_in.header("set-cookie");
    assert!(
        cookie.starts_with("__Host-") && cookie.contains("Secure") && cookie.contains("HttpOnly")
    );
}

#[tokio::test]
async fn the_way_round_the_router_answers_as_the_router_does() {
    let (app, gate, alice) = crate::gateway::wiki().await;
    let ping = json!({"jsonrpc": "2.0", "id": 1, "method": "ping"});
    let form = [("token", &alice.tokens.access)];
    let as_alice = app.anonymous.bearer(&alice.tokens.access);
    for (request, status) in [
        (as_alice.request(Method::POST, "/mcp/wiki").json(&ping), 200),
        (app.anonymous.request(Method::POST, "/mcp/wiki").json(&ping), 401),
        (gate.sdk.under("").request(Method::POST, "/oauth/introspect").form(&form), 200),
        (app.anonymous.request(Method::POST, "/oauth/introspect").form(&form), 401),
    ] {
        let routed = request.try_clone().unwrap().header("origin", &app.url);
        let seen = [request, routed].map(async |request| {
            let response = request.send().await.unwrap();
            assert_eq!(response.status(), status);
            let names = response.headers().keys().map(|name| name.to_string());
            let names = names.filter(|name| !name.starts_with("access-control") && name != "vary");
            (response.status(), sorted(names.collect()), response.text().await.unwrap())
        });
        let seen = futures::future::join_all(seen).await;
        assert_eq!(seen[0], seen[1]);
    }
}
