//! An upstream that is down, hung or talking nonsense.

use axum::{http::StatusCode, response::IntoResponse};
use futures::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;

#[tokio::test]
async fn an_upstream_that_is_down_is_a_502_that_keeps_its_address_private() {
    let (_app, gate, alice) = wiki().await;
    // Bound, so that nobody else takes the port, and not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    gate.update(json!({"upstream_url": format!("http://{address}/mcp?key=private")})).await;

    let reply = alice.call("search").await;

    reply.refused(502);
    assert_eq!(reply.json(502)["id"], 1);
    assert!(!reply.body.contains(&address) && !reply.body.contains("private"), "{reply}");
}

#[tokio::test]
async fn a_connection_is_not_reused_when_the_upstream_is_about_to_close_it() {
    let (_app, gate, alice) = wiki().await;
    let (listener, url) = listen().await;
    gate.update(json!({"upstream_url": format!("{url}/mcp")})).await;
    let answer_on_a_new_connection = async || {
        let (mut socket, _) = listener.accept().await.unwrap();
        socket.read_u8().await.unwrap();
        let body = r#"{"jsonrpc": "2.0", "id": 1, "result": {}}"#;
        let head = format!("content-type: {JSON}\r\ncontent-length: {}", body.len());
        socket
            .write_all(format!("HTTP/1.1 200 OK\r\n{head}\r\n\r\n{body}").as_bytes())
            .await
            .unwrap();
        socket
    };
    let call = async || {
        let (reply, socket) = tokio::join!(alice.call("search"), answer_on_a_new_connection());
        reply.result();
        socket
    };

    let _kept_open = call().await;
    tokio::time::sleep(std::time::Duration::from_millis(4_200)).await;
    eventually("a second connection", call()).await;
}

#[tokio::test]
async fn a_hung_upstream_holds_up_no_other_server_and_times_out() {
    let (app, gate, alice) = wiki().await;
    let other = Gate::launch(&app, json!({"name": "Other"})).await;
    let bob = other.caller(&app, "bob").await;
    gate.mcp.behave(Behaviour::Hanging);

    // More calls than the database has connections.
    let hung = join_all((0..40).map(|_| alice.call("search")));
    let (replies, ()) = tokio::join!(hung, async {
        let mut arrived = 0;
        while arrived < 40 {
            eventually("the calls to arrive", gate.mcp.holds_a_request()).await;
            arrived += gate.upstream.take().len();
        }
        eventually("the other server", bob.call("search")).await.result();
        gate.mcp.behave(Behaviour::Open);
    });
    assert_eq!(Vec::from_iter(replies.iter().map(|reply| reply.status)), [200; 40]);

    gate.update(json!({"upstream_timeout_seconds": 1})).await;
    gate.mcp.behave(Behaviour::Hanging);
    eventually("the timeout", alice.call("search")).await.refused(504);
}

#[tokio::test]
async fn an_answer_that_stalls_after_its_head_times_out() {
    let (_app, gate, alice) = wiki().await;
    gate.update(json!({"upstream_timeout_seconds": 1})).await;
    let feed = gate.upstream.stream_next(JSON);
    feed.send(r#"{"jsonrpc":"#.into()).await.unwrap();
    eventually("the timeout", alice.call("search")).await.refused(504);
}

#[tokio::test]
async fn nonsense_is_a_502() {
    let (_app, gate, alice) = wiki().await;
    let (elsewhere, mcp) = Upstream::start().await;
    let location = [("location", format!("{}/mcp", mcp.base_url))];
    let challenge = [("www-authenticate", "Bearer realm=upstream")];
    for message in [call_of("search"), rpc("tools/list", json!({}))] {
        let answers = [
            typed("text/html", "<script>alert(1)</script>"),
            typed("image/svg+xml", "<svg><script>alert(1)</script></svg>"),
            (StatusCode::INTERNAL_SERVER_ERROR, typed("text/html", "<script>")).into_response(),
            (StatusCode::UNAUTHORIZED, challenge, typed(JSON, "{}")).into_response(),
            (StatusCode::TEMPORARY_REDIRECT, location.clone()).into_response(),
            typed(JSON, "<script>"),
            typed(JSON, r#"{"jsonrpc": "2.0", "id": 1, "result": {"#),
            typed(JSON, ""),
        ];
        for (index, answer) in answers.into_iter().enumerate() {
            gate.upstream.answer_next(answer);
            let reply = alice.send(message.clone()).await;
            assert_eq!(reply.status, 502, "answer {index} to {message}: {reply}");
            reply.refused(502);
            assert!(!reply.body.contains("<script>") && reply.challenge().is_empty(), "{reply}");
        }
    }
    elsewhere.saw_nothing();
    alice.call("search").await.result();
}
