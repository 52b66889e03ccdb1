use std::time::Duration;

use axum::response::Response;
use serde_json::{Value, json};

use super::mock::*;
use crate::mcp::scanner::{LIMITS, Limits, ScanError};

/// Three pages, where the cursor of the second is the empty string.
fn three_pages(request: &Request) -> Response {
    request.ok(match request.body["params"]["cursor"].as_str() {
        None => json!({ "tools": [tool("a"), tool("b")], "nextCursor": "" }),
        Some("") => json!({ "tools": [], "nextCursor": "last" }),
        Some(_) => json!({ "tools": [tool("c")], "nextCursor": null }),
    })
}

fn all_three() -> Result<Vec<Value>, ScanError> {
    Ok(["a", "b", "c"].map(tool).to_vec())
}

#[tokio::test]
async fn neither_an_empty_cursor_nor_an_empty_page_ends_the_list() {
    for era in ERAS {
        let server = Mock::listing(era, three_pages).await;
        assert_eq!(server.scan().await, all_three());
        assert_eq!(server.received("tools/list").len(), 3);
    }
}

#[tokio::test]
async fn a_circle_of_cursors_ends_the_list_and_its_session() {
    let server = Mock::listing(legacy, |request| {
        let next = if request.body["params"]["cursor"] == "a" { "b" } else { "a" };
        request.ok(json!({ "tools": [], "nextCursor": next }))
    })
    .await;
    assert_eq!(server.scan().await, Ok(Vec::new()));
    assert_eq!(server.received("tools/list").len(), 3);
    assert_eq!(server.received("DELETE").len(), 1);
}

#[tokio::test]
async fn a_page_that_brings_nothing_new_ends_the_list() {
    let pages: [fn(&Request) -> Response; 4] = [
        |request| request.ok(json!({ "tools": tools(), "nextCursor": "" })),
        |request| {
            request.ok(json!({ "tools": tools(), "nextCursor": request.body["id"].to_string() }))
        },
        |request| match request.body["params"]["cursor"].as_str() {
            None => request.ok(json!({ "tools": tools(), "nextCursor": "" })),
            Some(_) => {
                request.ok(json!({ "tools": [], "nextCursor": request.body["id"].to_string() }))
            }
        },
        |request| match request.body["params"]["cursor"].as_str() {
            None => request.ok(json!({ "tools": tools(), "nextCursor": "" })),
            Some(_) => {
                let error = json!({ "code": -32602, "message": "Invalid cursor" });
                let answer = json!({ "jsonrpc": "2.0", "id": request.body["id"], "error": error });
                raw(200, "application/json", answer.to_string())
            }
        },
    ];
    for (case, page) in pages.into_iter().enumerate() {
        assert_eq!(Mock::listing(modern, page).await.scan().await, Ok(tools()), "{case}");
    }
}

#[tokio::test]
async fn a_failure_on_a_later_page_gives_no_partial_list() {
    let server = Mock::listing(modern, |request| match request.body["params"]["cursor"].as_str() {
        Some("last") => raw(503, "text/plain", "busy"),
        _ => three_pages(request),
    })
    .await;
    assert_eq!(server.scan().await, Err(ScanError::Unavailable { status: 503 }));
}

#[tokio::test]
async fn pages_and_tools_may_reach_their_limits_but_not_pass_them() {
    let server = Mock::listing(modern, three_pages).await;
    let within = |pages, tools| server.scan_within(Limits { pages, tools, ..LIMITS });
    assert_eq!(within(3, 3).await, all_three());
    assert_eq!(within(2, 3).await, Err(ScanError::TooManyPages(2)));
    assert_eq!(within(3, 2).await, Err(ScanError::TooManyTools(2)));
}

#[tokio::test]
async fn ten_thousand_tools_fit() {
    for (count, expected) in [(10_000, Ok(10_000)), (10_001, Err(ScanError::TooManyTools(10_000)))]
    {
        let tools: Vec<_> = (0..count).map(|n| tool(&format!("tool_{n}"))).collect();
        let server =
            Mock::listing(modern, move |request| request.ok(json!({ "tools": tools }))).await;
        assert_eq!(server.scan().await.map(|tools| tools.len()), expected);
    }
}

#[tokio::test]
async fn the_byte_limit_counts_all_pages_together_in_json_and_in_events() {
    let wrappers: [fn(Value) -> Response; 2] = [
        |answer| raw(200, "application/json", answer.to_string()),
        |answer| events(format!("data: {answer}\n\n")),
    ];
    for wrap in wrappers {
        let server = Mock::listing(modern, move |request| {
            let next = request.body["id"].to_string();
            wrap(request.answer(
                json!({ "tools": [tool(&("x".repeat(3000) + &next))], "nextCursor": next }),
            ))
        })
        .await;
        let outcome = server.scan_within(Limits { bytes: 10_000, ..LIMITS }).await;
        assert_eq!(outcome, Err(ScanError::TooLarge(10_000)));
        assert_eq!(server.received("tools/list").len(), 4);
    }
}

#[tokio::test]
async fn the_limit_on_values_counts_all_pages_together() {
    let server = Mock::listing(modern, |request| {
        let next = request.body["id"].to_string();
        let pad = vec![json!({}); 50_000];
        request.ok(json!({ "tools": [], "nextCursor": next, "pad": pad }))
    })
    .await;
    let heavy = ScanError::NotMcp("it holds over the limit of 1,500,000 values");
    assert_eq!(server.scan().await, Err(heavy));
    assert_eq!(server.received("tools/list").len(), 3);
}

#[tokio::test]
async fn a_server_that_never_answers_runs_into_the_time_limit() {
    let time = Duration::from_millis(100);
    let server = Mock::listing(legacy, |_| silence()).await;
    assert_eq!(server.scan_within(Limits { time, ..LIMITS }).await, Err(ScanError::TooSlow(time)));
}
