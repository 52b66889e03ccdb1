//! A call that is denied or times out while it runs is not done.

use tokio::sync::mpsc::Sender;

use super::*;

/// Starts `edit_page`, whose server asks the question 0 on the call's own stream.
async fn asking(gate: &Gate, caller: &Endpoint) -> (Sender<String>, reqwest::Response) {
    let feed = gate.upstream.stream_next(SSE);
    let mut stream = caller.start(call_of("edit_page")).await;
    feed.send(event(&question(0, "elicitation/create"))).await.unwrap();
    read_until(&mut stream, "Delete?").await;
    gate.upstream.take();
    (feed, stream)
}

#[track_caller]
fn saw_only_a_cancellation(gate: &Gate) {
    let seen = gate.upstream.saw_one();
    assert_eq!(seen.message["method"], "notifications/cancelled");
    assert_eq!(seen.message["params"]["requestId"], 1);
    assert_eq!(seen.header("mcp-session-id"), "s.1");
}

fn event_id(stream: &str) -> &str {
    stream.lines().find_map(|line| line.strip_prefix("id:")).unwrap().trim()
}

#[tokio::test]
async fn a_reply_passes_on_any_node_while_its_call_is_allowed() {
    let (app, gate, _) = wiki().await;
    let erin = gate.session(&gate.editor(&app, "erin").await.mcp).await;
    let _call = asking(&gate, &erin).await;

    assert_eq!(erin.on(&app.another_node().await).send(accept(0)).await.status, 202);
    assert_eq!(gate.upstream.saw_one().message, accept(0));
}

#[tokio::test]
async fn losing_the_role_refuses_the_reply_and_cancels_the_call_for_good() {
    let (app, gate, _) = wiki().await;
    let caller = gate.editor(&app, "erin").await;
    let erin = gate.session(&caller).await;
    let elsewhere = erin.on(&app.another_node().await);
    let (_feed, stream) = asking(&gate, &erin).await;
    let no_spelling_passes = async || {
        for id in [json!(0), json!("0"), json!(0.0), json!("0x0"), json!(1)] {
            elsewhere.send(accept(id)).await.refused(403);
        }
    };

    gate.unbind(&caller.person, EDITOR).await;
    no_spelling_passes().await;
    let last = read_rest(stream).await;
    assert!(
        last.contains("no_role") && last.contains("may have run") && !last.contains("Nothing ran"),
        "{last}"
    );
    gate.bind(&caller.person, EDITOR).await;
    no_spelling_passes().await;

    saw_only_a_cancellation(&gate);
    gate.calls(&app).await[0].has(json!({"allowed": true, "outcome": "denied", "scope": WRITE}));
    // The session lives on, so the server's pings must still be answered.
    assert_eq!(erin.send(reply_to(7, json!({}))).await.status, 202);
}

#[tokio::test]
async fn a_question_on_the_sessions_own_stream_ends_with_the_call() {
    let (app, gate, _) = wiki().await;
    let caller = gate.editor(&app, "erin").await;
    let erin = gate.session(&caller).await;
    let session_feed = gate.upstream.stream_next(SSE);
    let mut session = erin.listen().await;
    let _feed = gate.upstream.stream_next(SSE);
    let call = erin.start(call_of("edit_page")).await;
    session_feed.send(event(&question(0, "elicitation/create"))).await.unwrap();
    read_until(&mut session, "Delete?").await;
    gate.upstream.take();

    gate.unbind(&caller.person, EDITOR).await;
    erin.send(accept(0)).await.refused(403);
    read_rest(call).await;
    gate.bind(&caller.person, EDITOR).await;
    assert_eq!(erin.send(accept(0)).await.refused(403)["data"]["reason"], "call_ended");
    saw_only_a_cancellation(&gate);

    session_feed.send(event(&question(1, "roots/list"))).await.unwrap();
    read_until(&mut session, "roots/list").await;
    assert_eq!(erin.send(reply_to(1, json!({"roots": []}))).await.status, 202);
}

#[tokio::test]
async fn nobody_replies_to_anothers_question_where_there_is_no_session() {
    let (app, gate, alice) = wiki().await;
    let erin = gate.editor(&app, "erin").await;
    let _call = asking(&gate, &erin).await;

    alice.send(accept(0)).await.refused(403);
    gate.upstream.saw_nothing();
}

#[tokio::test]
async fn a_time_out_cancels_the_call_and_refuses_a_late_reply() {
    let (app, gate, _) = wiki().await;
    gate.update(json!({"upstream_timeout_seconds": 1})).await;
    let erin = gate.session(&gate.editor(&app, "erin").await.mcp).await;
    let (feed, stream) = asking(&gate, &erin).await;
    let withdrawn =
        json!({"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": 0}});
    feed.send(event(&withdrawn)).await.unwrap();

    let last = read_rest(stream).await;

    assert!(last.contains("did not answer in time") && last.contains("may have run"), "{last}");
    erin.send(accept(0)).await.refused(403);
    saw_only_a_cancellation(&gate);
    gate.calls(&app).await[0].has(json!({"outcome": "failed"}));
}

#[tokio::test]
async fn a_long_question_is_tied_to_its_call_too() {
    let (app, gate, _) = wiki().await;
    let caller = gate.editor(&app, "erin").await;
    let feed = gate.upstream.stream_next(SSE);
    let mut stream = caller.start(call_of("edit_page")).await;
    let image = "x".repeat(1 << 20);
    let long =
        format!(r#"{{"params":{{"image":"{image}"}},"id":0,"method":"sampling/createMessage"}}"#);
    feed.send(format!("data: {long}\n\n")).await.unwrap();
    read_until(&mut stream, "createMessage").await;

    gate.unbind(&caller.person, EDITOR).await;
    caller.send(reply_to(0, json!({"role": "assistant"}))).await.refused(403);
}

#[tokio::test]
async fn a_resumed_stream_needs_what_its_call_needed() {
    let (app, gate, _) = wiki().await;
    let caller = gate.editor(&app, "erin").await;
    let erin = gate.session(&caller).await;
    gate.upstream.answer_next(typed(SSE, "id: e1\ndata:\n\n"));
    let first = erin.call("edit_page").await.body;
    gate.upstream.answer_next(typed(SSE, "id: e2\ndata:\n\n"));
    let second =
        Reply::to(erin.with("last-event-id", event_id(&first)).request(Method::GET)).await.body;
    gate.upstream.take();

    gate.unbind(&caller.person, EDITOR).await;
    for stream in [&first, &second] {
        Reply::to(erin.with("last-event-id", event_id(stream)).request(Method::GET))
            .await
            .refused(403);
        saw_only_a_cancellation(&gate);
    }

    gate.update(json!({"denials": "in_band"})).await;
    let resumed =
        Reply::to(erin.with("last-event-id", event_id(&first)).request(Method::GET)).await;
    assert_eq!(resumed.header("content-type"), SSE);
    assert_eq!(resumed.result()["isError"], true);
    assert!(resumed.body.contains("may have run"), "{resumed}");
}

#[tokio::test]
async fn resuming_one_stream_does_not_fetch_anothers_result() {
    let (_app, gate, alice) = wiki().await;
    gate.upstream.answer_next(typed(SSE, "id: e1\ndata:\n\n"));
    let stream = alice.call("search").await.body;
    let other = json!({"jsonrpc": "2.0", "id": 2, "result": {"secret": "x".repeat(300_000)}});
    gate.upstream.answer_next(typed(SSE, event(&other) + &event(&result(json!({})))));

    let resumed =
        Reply::to(alice.with("last-event-id", event_id(&stream)).request(Method::GET)).await;

    assert_eq!(resumed.messages(), [result(json!({}))]);
}

#[tokio::test]
async fn a_shutdown_that_can_wait_no_longer_cancels_the_call_and_says_so() {
    let (app, gate, _) = wiki().await;
    let erin = gate.session(&gate.editor(&app, "erin").await.mcp).await;
    let (_feed, stream) = asking(&gate, &erin).await;

    app.service.end_calls();

    assert!(read_rest(stream).await.contains("restarting. The call may have run"));
    saw_only_a_cancellation(&gate);
    gate.calls(&app).await[0].has(json!({"outcome": "failed"}));
}

/// Asks on the session's own stream, and gives the status of the reply.
async fn answer_on_the_session(gate: &Gate, caller: &Endpoint, id: u32) -> u16 {
    gate.upstream.answer_next(typed(SSE, event(&question(id, "elicitation/create"))));
    assert_eq!(Reply::to(caller.request(Method::GET)).await.messages().len(), 1);
    caller.send(accept(id)).await.status
}

#[tokio::test]
async fn a_question_that_comes_after_the_cut_is_refused_unless_an_allowed_call_can_own_it() {
    let (app, gate, _) = wiki().await;
    let caller = gate.editor(&app, "erin").await;
    let erin = gate.session(&caller).await;
    let elsewhere = erin.on(&app.another_node().await);
    let _feed = gate.upstream.stream_next(SSE);
    let call = erin.start(call_of("edit_page")).await;
    gate.unbind(&caller.person, EDITOR).await;
    read_rest(call).await;

    let feed = gate.upstream.stream_next(SSE);
    let harmless = erin.start_call().await;
    assert_eq!(answer_on_the_session(&gate, &erin, 0).await, 403);
    drop(feed);
    read_rest(harmless).await;
    gate.bind(&caller.person, EDITOR).await;
    assert_eq!(answer_on_the_session(&gate, &erin, 1).await, 403);

    let _feed = gate.upstream.stream_next(SSE);
    let _again = erin.start(call_of("edit_page")).await;
    assert_eq!(answer_on_the_session(&gate, &erin, 2).await, 202);
    gate.calls(&app).await;
    assert_eq!(answer_on_the_session(&gate, &elsewhere, 3).await, 202);
    erin.send(accept(1)).await.refused(403);
}

#[tokio::test]
async fn a_question_that_is_replayed_stays_refused() {
    let (app, gate, _) = wiki().await;
    let caller = gate.editor(&app, "erin").await;
    let erin = gate.session(&caller).await;
    gate.upstream.answer_next(typed(SSE, "id: e1\ndata:\n\n"));
    let other_stream = erin.call("search").await.body;
    let (_feed, stream) = asking(&gate, &erin).await;
    gate.unbind(&caller.person, EDITOR).await;
    read_rest(stream).await;

    for id in [0, 1] {
        gate.upstream.answer_next(typed(SSE, event(&question(id, "elicitation/create"))));
        let resuming = erin.with("last-event-id", event_id(&other_stream)).request(Method::GET);
        assert!(Reply::to(resuming).await.body.contains("Delete?"));
        erin.send(accept(id)).await.refused(403);
    }
}

#[tokio::test]
async fn a_token_that_expires_during_a_call_does_not_invite_the_client_to_send_it_again() {
    let (app, gate, alice) = wiki().await;
    gate.mcp.behave(Behaviour::Hanging);
    let (reply, ()) = tokio::join!(alice.call("search"), async {
        gate.mcp.holds_a_request().await;
        app.advance(TimeDelta::minutes(61));
    });

    assert!(reply.refused(200)["message"].text().contains("may have run"), "{reply}");
    assert!(reply.challenge().is_empty(), "{reply}");
}
