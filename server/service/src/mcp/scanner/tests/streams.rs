use std::{convert::Infallible, sync::Mutex};

use axum::body::Body;
use futures::{StreamExt, channel::oneshot, stream};
use serde_json::{Value, json};

use super::mock::*;
use crate::mcp::scanner::ScanError;

#[tokio::test]
async fn an_answer_is_found_in_every_shape_of_event_stream() {
    let shapes = [
        "event: message\ndata: ANSWER\n\n",
        "event: message\r\ndata: ANSWER\r\n\r\n",
        "data:ANSWER\r\r: done\r",
        "id: 1\r\ndata: \r\n\r\nid: 2\r\ndata: ANSWER\r\n\r\n",
        "\u{feff}data: ANSWER\n\n",
        ": keep-alive\n\nevent: ping\ndata: 12:00\n\ndata:\ndata: ANSWER\n\n",
        "data: {\"jsonrpc\":\"2.0\",\"method\":\"notifications/message\"}\n\ndata: ANSWER\n\n",
        "data: {\"jsonrpc\":\"2.0\",\"id\":999,\"result\":{\"tools\":[]}}\n\ndata: ANSWER\n\n",
    ];
    let mut failed = Vec::new();
    for (era, shape) in ERAS.into_iter().flat_map(|era| shapes.map(|shape| (era, shape))) {
        let server = Mock::listing(era, move |request| {
            events(shape.replace("ANSWER", &request.answer(one_page()).to_string()))
        })
        .await;
        let outcome = server.scan().await;
        if outcome != Ok(tools()) {
            failed.push((shape, outcome));
        }
    }
    assert_eq!(failed, []);
}

#[tokio::test]
async fn a_stream_may_come_byte_by_byte_and_stay_open() {
    let server = Mock::listing(modern, |request| {
        let answer = request.answer(json!({ "tools": [tool("søk")] }));
        let bytes = format!("data:\r\n\r\ndata: {answer}\r\n\r\n").into_bytes();
        let chunks = stream::iter(bytes).map(|byte| Ok::<_, Infallible>(vec![byte]));
        events(Body::from_stream(chunks.chain(stream::pending())))
    })
    .await;
    assert_eq!(server.scan().await, Ok(vec![tool("søk")]));
}

#[tokio::test]
async fn a_stream_closed_early_is_resumed_from_its_last_event() {
    let held_back = Mutex::new(Value::Null);
    let server = Mock::start(move |request| match request.method() {
        "tools/list" => {
            *held_back.lock().unwrap() = request.answer(one_page());
            events("id: 7\nretry: 1\ndata:\n\n")
        }
        "GET" if request.header("last-event-id") == Some("7") => {
            events(format!("data: {}\n\n", held_back.lock().unwrap()))
        }
        _ => legacy(request),
    })
    .await;
    assert_eq!(server.scan().await, Ok(tools()));
}

#[tokio::test]
async fn a_server_that_first_wants_the_roots_gets_them() {
    let (roots_came, wait_for_roots) = oneshot::channel();
    let roots_came = Mutex::new(Some(roots_came));
    let wait = Mutex::new(Some(wait_for_roots));
    let server = Mock::start(move |request| match request.method() {
        "GET" => events("data: {\"jsonrpc\":\"2.0\",\"id\":\"r\",\"method\":\"roots/list\"}\n\n"),
        "tools/list" => {
            let event = format!("data: {}\n\n", request.answer(one_page()));
            let wait = wait.lock().unwrap().take().unwrap();
            events(Body::from_stream(stream::once(async { wait.await.map(|()| event) })))
        }
        _ => {
            if request.body["id"] == "r" {
                roots_came.lock().unwrap().take().unwrap().send(()).unwrap();
            }
            legacy(request)
        }
    })
    .await;
    assert_eq!(server.scan().await, Ok(tools()));
    assert_eq!(server.received("POST")[0].body["result"]["roots"], json!([]));
}

#[tokio::test]
async fn a_stream_without_an_answer_says_what_it_was() {
    for (body, cause) in [
        (": nothing\n\n", "the request was left unanswered"),
        ("Starting up\n\n", "its event stream is malformed"),
        ("event: endpoint\ndata: /messages\n\n", "it is the legacy SSE transport"),
    ] {
        let server = Mock::start(move |_| events(body)).await;
        assert_eq!(server.scan().await, Err(ScanError::NotMcp(cause)));
    }
}
