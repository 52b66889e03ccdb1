use std::time::Duration;

use http::{HeaderMap, header::AUTHORIZATION};
use serde_json::json;

use super::mock::*;
use crate::mcp::scanner::{LIMITS, Limits, ScanError};

#[tokio::test]
async fn a_modern_server_gets_the_revision_and_the_method_with_every_request() {
    let server = Mock::start(modern).await;
    assert_eq!(server.scan().await, Ok(tools()));

    let requests = server.requests();
    let methods: Vec<_> = requests.iter().map(Request::method).collect();
    assert_eq!(methods, ["server/discover", "tools/list"]);
    for request in &requests {
        assert_eq!(request.header("mcp-method"), Some(request.method()));
        assert_eq!(request.header("mcp-protocol-version"), Some("2026-07-28"));
        let meta = &request.body["params"]["_meta"];
        assert_eq!(meta["io.modelcontextprotocol/protocolVersion"], "2026-07-28");
        assert!(meta["io.modelcontextprotocol/clientCapabilities"]["elicitation"].is_object());
    }
}

#[tokio::test]
async fn a_legacy_server_gets_a_session_that_is_closed_afterwards() {
    let server = Mock::start(legacy).await;
    assert_eq!(server.scan().await, Ok(tools()));

    let declared = &server.received("initialize")[0].body["params"]["capabilities"];
    for capability in ["roots", "sampling", "elicitation"] {
        assert!(declared[capability].is_object(), "{capability}");
    }
    for method in ["notifications/initialized", "tools/list", "DELETE"] {
        let request = &server.received(method)[0];
        assert_eq!(request.header("mcp-session-id"), Some(SESSION));
        assert_eq!(request.header("mcp-protocol-version"), Some("2025-06-18"));
    }
}

#[tokio::test]
async fn every_earlier_revision_is_spoken_also_without_a_session() {
    for revision in ["2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25"] {
        let server = Mock::start(move |request| match request.method() {
            "initialize" => request.ok(greeting(revision)),
            "tools/list" => request.ok(one_page()),
            _ => request.error(200, no_such_method()),
        })
        .await;
        assert_eq!(server.scan().await, Ok(tools()), "{revision}");
        assert!(server.received("DELETE").is_empty());
    }
}

#[tokio::test]
async fn however_a_legacy_server_meets_discovery_the_scan_goes_on() {
    let reactions: [Behaviour; 7] = [
        |request| request.error(200, no_such_method()),
        |request| request.ok(json!({})),
        |_| raw(202, "text/plain", ""),
        |_| raw(401, "text/plain", "no session"),
        |_| raw(404, "text/html", "<h1>Not found</h1>"),
        |_| raw(500, "text/plain", "KeyError"),
        |_| silence(),
    ];
    for (index, reaction) in reactions.into_iter().enumerate() {
        let server = Mock::start(move |request| match request.method() {
            "server/discover" => reaction(request),
            _ => legacy(request),
        })
        .await;
        let limits = Limits { discover_time: Duration::from_millis(200), ..LIMITS };
        assert_eq!(server.scan_within(limits).await, Ok(tools()), "reaction {index}");
    }
}

#[tokio::test]
async fn an_unknown_revision_is_named_however_the_server_turns_down_initialize() {
    let refusals: [Behaviour; 4] = [
        |request| request.error(200, no_such_method()),
        |request| request.error(404, no_such_method()),
        |request| request.error(400, json!({ "code": -32022, "message": "unsupported" })),
        |request| request.ok(greeting("2099-01-01")),
    ];
    for (index, refusal) in refusals.into_iter().enumerate() {
        let server = Mock::start(move |request| match request.method() {
            "server/discover" => request.ok(discovery("2099-01-01")),
            _ => refusal(request),
        })
        .await;
        let expected = Err(ScanError::UnknownRevision("2099-01-01".into()));
        assert_eq!(server.scan().await, expected, "refusal {index}");
    }
}

#[tokio::test]
async fn a_definition_comes_back_as_it_was_sent() {
    let odd = json!({ "name": "søk", "annotations": { "costHint": 3 }, "x-vendor": [null] });
    for era in ERAS {
        let page = json!({ "tools": [odd] });
        let server = Mock::listing(era, move |request| request.ok(page.clone())).await;
        assert_eq!(server.scan().await, Ok(vec![odd.clone()]));
    }
}

#[tokio::test]
async fn the_token_goes_with_every_request() {
    let headers = HeaderMap::from_iter([(AUTHORIZATION, "Bearer opensesame".parse().unwrap())]);
    for era in ERAS {
        let server = Mock::start(era).await;
        assert_eq!(scan(&client(), &server.url, headers.clone()).await, Ok(tools()));
        for request in server.requests() {
            assert_eq!(request.header("authorization"), Some("Bearer opensesame"));
        }
    }
}
