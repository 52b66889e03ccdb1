use axum::response::{IntoResponse, Redirect, Response};
use http::{HeaderMap, header::AUTHORIZATION};
use serde_json::json;

use super::mock::*;
use crate::{
    mcp::scanner::ScanError,
    platform::outbound::{Origin, Outbound, OutboundError},
};

async fn failure(answer: impl Fn(&Request) -> Response + Send + Sync + 'static) -> ScanError {
    Mock::start(answer).await.scan().await.unwrap_err()
}

#[tokio::test]
async fn a_protected_server_points_to_a_token_or_a_manifest() {
    let refusals: [(u16, Behaviour); 3] = [
        (401, |_| raw(401, "text/html", "<h1>Sign in</h1>")),
        (403, |_| ([("www-authenticate", "Bearer")], raw(403, "text/plain", "")).into_response()),
        (401, |request| {
            let data = json!({ "authsec": { "status": 401 } });
            request.error(200, json!({ "code": -32001, "message": "expired", "data": data }))
        }),
    ];
    for (status, refusal) in refusals {
        let only_the_list = Mock::listing(legacy, refusal).await.scan().await.unwrap_err();
        for error in [failure(refusal).await, only_the_list] {
            assert_eq!(error, ScanError::Protected { status });
            let advice = error.to_string();
            assert!(advice.contains("mcp_token") && advice.contains("manifest"), "{advice}");
        }
    }
}

#[tokio::test]
async fn each_http_failure_has_its_own_advice() {
    for (status, expected) in [
        (400, ScanError::Rejected { status: 400, body: "Not today".into() }),
        (403, ScanError::Refused("Not today".into())),
        (404, ScanError::NoEndpoint { status: 404 }),
        (405, ScanError::NoEndpoint { status: 405 }),
        (429, ScanError::Unavailable { status: 429 }),
        (502, ScanError::Unavailable { status: 502 }),
    ] {
        assert_eq!(failure(move |_| raw(status, "text/plain", "Not today\n")).await, expected);
    }
}

#[tokio::test]
async fn a_404_within_a_session_is_a_lost_session() {
    let server = Mock::listing(legacy, |_| raw(404, "text/plain", "")).await;
    assert_eq!(server.scan().await, Err(ScanError::SessionLost));
}

#[tokio::test]
async fn a_redirect_is_named_without_its_query_and_not_followed() {
    let target = Mock::start(modern).await;
    let location = format!("{}?ticket=1", target.url);
    let error = failure(move |_| Redirect::temporary(&location).into_response()).await;
    assert_eq!(error, ScanError::Redirected { location: target.url.to_string() });
    assert!(target.requests().is_empty());
}

#[tokio::test]
async fn a_web_page_is_recognised_whatever_its_label() {
    for (media_type, body) in [("text/html", "Welcome"), ("text/plain", "\n<!doctype html>")] {
        assert_eq!(failure(move |_| raw(200, media_type, body)).await, ScanError::WebPage);
    }
}

#[tokio::test]
async fn garbage_is_not_mcp() {
    let deep = "[".repeat(100_000);
    let texts = ["", "OK", "{\"jsonrpc\":", "null", "[]", "7", "{\"status\":\"up\"}", &deep];
    for body in texts.map(Vec::from).into_iter().chain([vec![0xff, 0xfe, 0]]) {
        let error = failure(move |_| raw(200, "application/json", body.clone())).await;
        assert!(matches!(error, ScanError::NotMcp(_)), "{error}");
    }
    let other_protocol = failure(|request| request.error(200, no_such_method())).await;
    assert!(matches!(other_protocol, ScanError::NotMcp(_)), "{other_protocol}");
}

#[tokio::test]
async fn a_malformed_list_is_not_taken_for_an_empty_one() {
    let pages =
        [json!(null), json!({}), json!({ "tools": {} }), json!({ "tools": [], "nextCursor": 2 })];
    for page in pages {
        let server = Mock::listing(modern, move |request| request.ok(page.clone())).await;
        let error = server.scan().await.unwrap_err();
        assert!(error.to_string().contains("`tools` array"), "{error}");
    }
}

#[tokio::test]
async fn the_servers_words_become_one_short_line_without_the_token() {
    let server = Mock::listing(modern, |request| {
        let sent = request.header("authorization").unwrap();
        let message = format!("bad\r\n\0{sent}, or opensesame {}", "é".repeat(500));
        request.error(200, json!({ "code": -32603, "message": message }))
    })
    .await;
    let headers = HeaderMap::from_iter([(AUTHORIZATION, "Bearer opensesame".parse().unwrap())]);
    let message = format!("bad   *, or * {}…", "é".repeat(186));
    let expected = ScanError::Rpc { method: "tools/list".into(), code: -32603, message };
    assert_eq!(scan(&client(), &server.url, headers).await, Err(expected));
}

#[tokio::test]
async fn a_forbidden_address_gets_no_request() {
    let server = Mock::start(modern).await;
    let origin = Origin::Admin { tenant: "default", first_tenant: true };
    let deployed = Outbound::new(false, vec![]).client(origin).unwrap();
    let error = scan(&deployed, &server.url, HeaderMap::new()).await.unwrap_err();
    assert!(matches!(error, ScanError::Outbound(OutboundError::Forbidden(_))), "{error}");
    assert!(error.to_string().contains("--allow-target 127.0.0.1"), "{error}");
    assert!(server.requests().is_empty());
}
