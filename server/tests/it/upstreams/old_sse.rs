//! An upstream with the old SSE transport, behind clients that see Streamable HTTP.

use std::{convert::Infallible, sync::Arc};

use axum::{
    Router,
    body::Body,
    extract::Path,
    http::{HeaderMap, StatusCode},
    routing::{get, post},
};
use futures::{StreamExt, stream};

use super::*;

/// Returns the URL of its stream. `origin` goes before the endpoint that it names.
async fn start(puppet: &Arc<Puppet>, origin: &str) -> String {
    let (opening, hearing, origin) = (Arc::clone(puppet), Arc::clone(puppet), origin.to_owned());
    let open = async move |headers: HeaderMap| {
        let key = headers.get("x-key").map_or("", |key| key.to_str().unwrap());
        let (run, said) = opening.begin_run(key.to_owned());
        let endpoint = format!(
            ": hello\r\n\r\nevent: endpoint\r\ndata: {origin}/messages/{}\r\n\r\n",
            run.number
        );
        let messages = stream::unfold(said, async |mut said| {
            let text = said.recv().await.filter(|text| text != HANG_UP)?;
            Some((format!("event: message\ndata: {text}\n\n"), said))
        });
        typed(
            SSE,
            Body::from_stream(stream::iter([endpoint]).chain(messages).map(Ok::<_, Infallible>)),
        )
    };
    let hear = async move |Path(run): Path<usize>, axum::Json(message): axum::Json<Value>| {
        if message["params"]["arguments"]["hold"] == "too many" {
            return StatusCode::TOO_MANY_REQUESTS;
        }
        hearing.runs()[run].hear(message);
        StatusCode::ACCEPTED
    };
    let (listener, url) = listen().await;
    serve(listener, Router::new().route("/sse", get(open)).route("/messages/{run}", post(hear)));
    format!("{url}/sse")
}

async fn launch(fields: Value) -> (App, Arc<Puppet>, Gate) {
    let (app, puppet) = (App::start().await, Arc::new(Puppet::default()));
    let gate =
        gate_of(&app, json!({"name": "Wiki", "upstream_url": start(&puppet, "").await})).await;
    gate.update(fields).await;
    (app, puppet, gate.launched().await)
}

#[tokio::test]
async fn a_scan_recognises_it_and_each_caller_has_a_stream_that_is_opened_again() {
    let (app, puppet, gate) = launch(json!({"upstream_headers": {"X-Key": "stored"}})).await;
    gate.read().await.has(json!({"upstream_transport": "sse", "problems": []}));
    let (alice, bob) = (gate.caller(&app, "alice").await, gate.caller(&app, "bob").await);
    let alice = session(&alice, json!({})).await;
    assert_eq!(alice.tools().await, ["search"]);
    alice.call("delete_page").await.refused(403);
    let run = puppet.run_of(&alice).await;
    assert_eq!(run.key, "stored");
    assert_ne!(puppet.run_of(&bob).await.number, run.number);

    alice.send(held("too many")).await.refused(429);
    let call = in_background(&alice, held("cut"));
    run.holds("cut").await;
    run.say(HANG_UP);
    call.await.unwrap().refused(502);
    assert!(puppet.run_of(&alice).await.number > run.number);

    gate.update(json!({"upstream_url": format!("{}/mcp", gate.mcp.base_url)})).await;
    gate.rescan().await.ok();
    assert_eq!(gate.read().await["upstream_transport"], "http");
}

#[tokio::test]
async fn a_session_and_a_reply_work_on_another_node_and_for_nobody_else() {
    let (app, puppet, gate) = launch(json!({})).await;
    let (alice, bob) = (gate.caller(&app, "alice").await, gate.caller(&app, "bob").await);
    let alice = session(&alice, json!({"elicitation": {}})).await;
    let elsewhere = alice.on(&app.another_node().await);
    let run = puppet.run_of(&alice).await;
    assert_eq!(elsewhere.tools().await, ["search"]);

    let Asked { call, question, mut stream } = ask_during_a_call(&alice, &run).await;
    assert_eq!(
        bob.send(reply_to(question.clone(), json!({"action": "decline"}))).await.status,
        202
    );
    assert_eq!(elsewhere.send(accept(question)).await.status, 202);
    assert_eq!(run.reply_to(7).await["result"]["action"], "accept");
    run.answer(&call, json!({"is": "done"}));
    read_until(&mut stream, "done").await;
}

#[tokio::test]
async fn a_new_personal_key_gets_a_new_stream() {
    let (app, puppet, gate) =
        launch(json!({"upstream_auth": {"kind": "personal_key", "header": "X-Key"}})).await;
    let alice = gate.caller(&app, "alice").await;
    for key in ["first", "second"] {
        alice.paste(key).await;
        assert_eq!(puppet.run_of(&alice).await.key, key);
    }
}

#[tokio::test]
async fn an_endpoint_on_another_origin_gets_nothing() {
    let (app, puppet) = (App::start().await, Arc::new(Puppet::default()));
    let (elsewhere, other) = Upstream::start().await;
    for origin in [other.base_url.as_str(), &other.base_url["http:".len()..]] {
        let gate =
            gate_of(&app, json!({"name": "Wiki", "upstream_url": start(&puppet, origin).await}))
                .await;
        let failure = gate.rescan().await.fails(502);
        assert!(failure.contains("another origin"), "{failure}");
    }
    assert!(elsewhere.take().is_empty());
}
