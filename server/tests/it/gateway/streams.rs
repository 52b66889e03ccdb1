use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use tokio::sync::mpsc::Sender;

use super::*;

fn progress(note: &str) -> String {
    let params = json!({"progressToken": 1, "progress": 1, "message": note});
    event(&json!({"jsonrpc": "2.0", "method": "notifications/progress", "params": params}))
}

/// A call, or the GET stream, whose first event has arrived.
async fn open(gate: &Gate, caller: &Caller, verb: &Method) -> (Sender<String>, reqwest::Response) {
    let feed = gate.upstream.stream_next(SSE);
    let mut stream =
        if verb == Method::GET { caller.listen().await } else { caller.start_call().await };
    feed.send(progress("first")).await.unwrap();
    read_until(&mut stream, "\n\n").await;
    (feed, stream)
}

#[tokio::test]
async fn each_event_arrives_before_the_next_is_sent() {
    let (_app, gate, alice) = wiki().await;
    for verb in [Method::POST, Method::GET] {
        let (feed, mut stream) = open(&gate, &alice, &verb).await;
        for line_end in ["\n", "\r\n"] {
            feed.send(progress("more").replace('\n', line_end)).await.unwrap();
            assert!(read_until(&mut stream, "\n\n").await.contains("more"));
        }
        feed.send(event(&result(json!({"done": true})))).await.unwrap();
        drop(feed);
        assert!(read_rest(stream).await.contains("done"));
    }
}

#[tokio::test]
async fn a_disconnect_closes_the_upstream_request() {
    let (_app, gate, alice) = wiki().await;
    for verb in [Method::POST, Method::GET] {
        let (feed, stream) = open(&gate, &alice, &verb).await;
        drop(stream);
        eventually("the upstream's stream to close", feed.closed()).await;
    }

    gate.upstream.take();
    let feed = gate.upstream.stream_next(JSON);
    let call = tokio::spawn(async move { alice.call("search").await });
    until("the call", async || !gate.upstream.take().is_empty()).await;
    call.abort();
    eventually("the unanswered request to close", feed.closed()).await;
}

#[tokio::test]
async fn a_stream_ends_with_its_token() {
    let (app, gate, alice) = wiki().await;
    let bob = gate.caller(&app, "bob").await;
    let (bobs_feed, mut bobs) = open(&gate, &bob, &Method::GET).await;
    let streams =
        [open(&gate, &alice, &Method::GET).await, open(&gate, &alice, &Method::POST).await];

    alice.client.revoke(&alice.tokens.access).await.revoked();
    for (feed, stream) in streams {
        read_rest(stream).await;
        eventually("the upstream's stream to close", feed.closed()).await;
    }

    bobs_feed.send(progress("still here")).await.unwrap();
    read_until(&mut bobs, "still here").await;
    app.advance(TimeDelta::minutes(61));
    read_rest(bobs).await;
    eventually("the upstream's stream to close", bobs_feed.closed()).await;
}

#[tokio::test]
async fn disabling_a_person_ends_their_streams_for_good() {
    let (app, gate, alice) = wiki().await;
    let streams =
        [open(&gate, &alice, &Method::GET).await, open(&gate, &alice, &Method::POST).await];

    for disabled in [true, false] {
        app.admin.update_user(&alice.person.id, json!({"disabled": disabled})).await.ok();
        assert_eq!(alice.call("search").await.status, 401);
    }

    for (feed, stream) in streams {
        read_rest(stream).await;
        eventually("the upstream's stream to close", feed.closed()).await;
    }
}

const MEGABYTES: usize = 200;

async fn passes_whole_at_the_clients_pace(kind: &'static str, [before, after]: [&str; 2]) {
    let (_app, gate, alice) = wiki().await;
    let head = format!(r#"{before}{{"jsonrpc":"2.0","id":1,"result":{{"content":[{{"text":""#);
    let tail = format!(r#""}}]}}}}{after}"#);
    let (feed, sent) = (gate.upstream.stream_next(kind), Arc::new(AtomicUsize::new(0)));
    let (counter, frame) = (Arc::clone(&sent), format!("{head}{tail}"));
    tokio::spawn(async move {
        feed.send(head).await.unwrap();
        for _ in 0..MEGABYTES {
            feed.send("Z".repeat(1 << 20)).await.unwrap();
            counter.fetch_add(1, SeqCst);
        }
        feed.send(tail).await.unwrap();
    });

    let mut answer = alice.start_call().await;
    until("the upstream to stall", async || {
        let before = sent.load(SeqCst);
        tokio::time::sleep(Duration::from_millis(500)).await;
        sent.load(SeqCst) == before
    })
    .await;

    let (mut filling, mut rest) = (0, Vec::new());
    let all_filling = vec![b'Z'; 1 << 20];
    while let Some(chunk) = answer.chunk().await.unwrap() {
        // The sockets' own buffers account for most of the lead.
        let lead = sent.load(SeqCst).saturating_sub(filling >> 20);
        assert!(lead < MEGABYTES / 2, "the upstream ran {lead} MB ahead");
        let known = rest.len();
        if !all_filling.starts_with(&chunk) {
            rest.extend(chunk.iter().filter(|byte| **byte != b'Z'));
        }
        filling += chunk.len() - (rest.len() - known);
    }
    assert_eq!((filling, String::from_utf8(rest).unwrap()), (MEGABYTES << 20, frame));
}

#[tokio::test]
async fn a_huge_json_answer_is_not_buffered() {
    passes_whole_at_the_clients_pace(JSON, ["", ""]).await;
}

#[tokio::test]
async fn a_huge_event_is_not_buffered() {
    passes_whole_at_the_clients_pace(SSE, ["data: ", "\n\n"]).await;
}
