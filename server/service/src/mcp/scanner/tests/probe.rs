use axum::response::{IntoResponse, Response};
use serde_json::json;

use super::mock::*;
use crate::mcp::scanner::{Probe, call_without_token};

async fn probe(answer: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Probe {
    call_without_token(&client(), &Mock::start(answer).await.url).await.unwrap()
}

#[tokio::test]
async fn it_calls_a_tool_that_cannot_exist_and_sends_no_credentials() {
    let server = Mock::start(modern).await;
    let mut url = server.url.clone();
    url.set_username("admin").and(url.set_password(Some("opensesame"))).unwrap();
    for _ in 0..2 {
        call_without_token(&client(), &url).await.unwrap();
    }
    let calls = server.received("tools/call");
    assert_ne!(calls[0].body["params"]["name"], calls[1].body["params"]["name"]);
    assert_eq!(calls[0].header("authorization"), None);
}

#[tokio::test]
async fn only_a_refusal_counts_as_one() {
    for status in [200, 302, 400, 401, 403, 404, 500] {
        let found = probe(move |_| raw(status, "application/json", "{}")).await;
        let refused = matches!(status, 401 | 403);
        assert_eq!(found, Probe { status, resource_metadata: None, refused });
    }
    let unknown_tool = json!({ "isError": true, "content": [] });
    assert!(!probe(move |request| request.ok(unknown_tool.clone())).await.refused);
    assert!(!probe(|_| silence()).await.refused);
    assert!(!probe(|_| raw(200, "application/json", " ".repeat(100_000))).await.refused);
}

#[tokio::test]
async fn an_sdks_refusal_inside_a_200_counts() {
    let result = json!({ "isError": true, "_meta": { "authsec": { "status": 401 } } });
    assert!(probe(move |request| request.ok(result.clone())).await.refused);
}

#[tokio::test]
async fn the_metadata_url_is_read_from_any_form_of_challenge() {
    for (challenge, expected) in [
        (r#"Bearer resource_metadata="/meta""#, Some("/meta")),
        (r#"Bearer realm="a, b", Resource_Metadata = "/meta?a=1,2""#, Some("/meta?a=1,2")),
        (r#"Basic realm="a", Bearer resource_metadata=/meta, scope=read"#, Some("/meta")),
        (r#"Bearer realm="\", resource_metadata=/decoy""#, None),
        ("Bearer", None),
    ] {
        let refusal = move |_: &Request| {
            ([("www-authenticate", challenge)], raw(401, "text/plain", "")).into_response()
        };
        assert_eq!(probe(refusal).await.resource_metadata.as_deref(), expected, "{challenge}");
    }
}
