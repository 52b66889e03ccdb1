//! What the official clients put up with passes, as long as no decision rests on it.

use axum::{http::StatusCode, response::IntoResponse};

use super::*;

#[tokio::test]
async fn events_that_are_no_messages_are_passed_over() {
    let (app, gate, alice) = wiki().await;
    let long_field = format!("x-note: {}\n\n", "x".repeat(10_000));
    for noise in [
        "data: {\"type\":\"heartbeat\"}\n\n",
        "data: ping\n\n",
        "data: [1, 2]\n\n",
        "data: {\"broken\n\n",
        "event: ping\ndata: {\"id\":1,\"result\":{}}\n\n",
        &long_field,
    ] {
        for (request, answer) in [
            (call_of("search"), json!({"done": 1})),
            (rpc("tools/list", json!({})), json!({"tools": []})),
        ] {
            gate.upstream
                .answer_next(typed(SSE, noise.to_owned() + &event(&result(answer.clone()))));
            let reply = alice.send(request).await;
            assert_eq!(reply.messages().len(), 1, "{noise:.40}: {reply}");
            reply.result().has(answer);
        }
    }
    assert_eq!(json!(gate.calls(&app).await).each("outcome"), ["ok"; 6]);
}

#[tokio::test]
async fn an_odd_result_passes_as_it_came() {
    let (_app, gate, alice) = wiki().await;
    for text in [
        r#"{"jsonrpc":"2.0","id":"1","result":{}}"#,
        r#"{"id":1.0,"result":{"z":1,"a":2,"a":3},"error":null}"#,
        r#"{"jsonrpc":"2.0","id":1,"result":{"text":"\ud83d","n":[NaN,-Infinity,1e999]}}"#,
        r#"{"jsonrpc":"2.0","id":1,"result":{"tools":5}}"#,
        r#"{"jsonrpc":"2.0","id":1,"result":null,"error":{"code":1,"message":"No"}}"#,
    ] {
        gate.upstream.answer_next(typed(JSON, text));
        assert_eq!(alice.call("search").await.body, text);
        gate.upstream.answer_next(typed(SSE, format!("data: {text}\n\n")));
        assert_eq!(alice.call("search").await.body, format!("data: {text}\n\n"));
    }
    let plain = result(json!({}));
    let note = json!({"jsonrpc": "2.0", "method": "notifications/progress"});
    for text in
        [format!("[{plain}]"), format!("[{note},{plain},{note}]"), format!("\u{feff}{plain}")]
    {
        gate.upstream.answer_next(typed(JSON, text));
        assert_eq!(alice.call("search").await.ok(), plain);
    }
}

#[tokio::test]
async fn any_acknowledgement_of_a_notification_will_do() {
    let (_app, gate, alice) = wiki().await;
    for (kind, text) in [(JSON, "{}"), (JSON, "null"), (JSON, ""), ("text/plain", "Accepted")] {
        gate.upstream.answer_next((StatusCode::OK, typed(kind, text)).into_response());
        let reply =
            alice.send(json!({"jsonrpc": "2.0", "method": "notifications/initialized"})).await;
        assert_eq!((reply.status, reply.body.as_str()), (200, ""), "{text}");
    }
}

#[tokio::test]
async fn odd_arguments_and_parameters_pass_but_an_odd_name_does_not() {
    let (_app, gate, alice) = wiki().await;
    let message = |rest: &str| format!(r#"{{"jsonrpc":"2.0","id":1,{rest}}}"#);
    for rest in [
        r#""method":"tools/call","params":{"name":"search","arguments":{"q":"\ud83d","n":[NaN,1e999]}}"#,
        r#""method":"tools/call","params":{"name":"search","uri":5,"ref":[],"_meta":null}"#,
        r#""method":"ping","params":null"#,
    ] {
        gate.upstream.answer_next(axum::Json(result(json!({}))));
        alice.send_text(&message(rest)).await.result();
        gate.upstream.saw_one();
    }
    for params in [r#"{"name":"search\ud83d"}"#, r#"{"name":"search","name\ud83d":"delete_page"}"#]
    {
        alice
            .send_text(&message(&format!(r#""method":"tools/call","params":{params}"#)))
            .await
            .refused(400);
    }
    gate.upstream.saw_nothing();
}
