//! Callers who share a process get nothing that is another's.

use std::sync::Arc;

use toolgate_service::mcp::commands::Limits;

use super::*;

struct Shared {
    stage: Stage,
    gate: Gate,
    run: Arc<Run>,
    person: Person,
    alice: Endpoint,
    bob: Endpoint,
}

async fn shared() -> Shared {
    let stage = Stage::start().await;
    let features = ["roots", "sampling", "elicitation"];
    let gate =
        stage.launch(json!({"upstream_sharing": "shared", "client_features": features})).await;
    let (first, second) =
        (gate.caller(&stage.app, "alice").await, gate.caller(&stage.app, "bob").await);
    let able = json!({"elicitation": {}, "roots": {}});
    let (alice, bob) = (session(&first, able.clone()).await, session(&second, able).await);
    let run = stage.puppet.run_of(&alice).await;
    assert_eq!(stage.puppet.run_of(&bob).await.number, run.number);
    Shared { stage, gate, run, person: first.person, alice, bob }
}

fn notification(method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "method": format!("notifications/{method}"), "params": params})
}

#[tokio::test]
async fn the_same_ids_and_progress_tokens_stay_apart() {
    let Shared { stage: _stage, run, alice, bob, .. } = shared().await;
    let answers = [in_background(&alice, held("alice")), in_background(&bob, held("bob"))];
    for name in ["bob", "alice"] {
        let call = run.holds(name).await;
        let token = &call["params"]["_meta"]["progressToken"];
        run.say(notification("message", json!({"level": "info", "data": "a secret"})));
        run.say(notification("progress", json!({"progressToken": token, "message": name})));
        run.answer(&call, json!({"for": name}));
    }
    for (answer, name) in answers.into_iter().zip(["alice", "bob"]) {
        let progress = notification("progress", json!({"progressToken": 1, "message": name}));
        assert_eq!(answer.await.unwrap().messages(), [progress, result(json!({"for": name}))]);
    }
    assert_eq!(run.heard()[0]["params"]["capabilities"].get("roots"), None);
}

#[tokio::test]
async fn a_cancellation_reaches_only_its_senders_own_call() {
    let Shared { stage: _stage, run, alice, bob, .. } = shared().await;
    let (alices, _bobs) = (in_background(&alice, held("alice")), in_background(&bob, held("bob")));
    let (kept, cancelled) = (run.holds("alice").await, run.holds("bob").await);
    for id in [kept["id"].clone(), json!(1)] {
        assert_eq!(bob.send(notification("cancelled", json!({"requestId": id}))).await.status, 202);
    }
    let heard = run.hears("a cancellation", |it| it["method"] == "notifications/cancelled").await;
    assert_eq!(heard["params"]["requestId"], cancelled["id"]);
    run.answer(&kept, json!({"content": []}));
    alices.await.unwrap().result();
}

#[tokio::test]
async fn a_question_goes_to_the_only_caller_and_only_they_can_answer_it() {
    let Shared { stage: _stage, run, alice, bob, .. } = shared().await;
    let Asked { call, question, mut stream } = ask_during_a_call(&alice, &run).await;
    for guess in [question.clone(), json!(7)] {
        assert!(bob.send(reply_to(guess, json!({"action": "decline"}))).await.status < 500);
    }
    assert_eq!(alice.send(accept(question)).await.status, 202);
    assert_eq!(run.reply_to(7).await["result"]["action"], "accept");
    run.answer(&call, json!({"is": "done"}));
    read_until(&mut stream, "done").await;
}

#[tokio::test]
async fn a_question_that_could_be_anothers_goes_to_nobody() {
    let Shared { stage: _stage, run, alice, bob, .. } = shared().await;
    let refused = async |id| {
        run.say(question(id, "elicitation/create"));
        assert!(run.reply_to(id).await["error"]["message"].text().contains("cannot tell"));
    };
    let _stream = bob.listen().await;
    refused(100).await;

    let (alices, bobs) = (in_background(&alice, held("alice")), in_background(&bob, held("bob")));
    let (_, call) = (run.holds("alice").await, run.holds("bob").await);
    refused(101).await;

    // The server may still be at work on a call that its client has left.
    alices.abort();
    run.hears("a cancellation", |it| it["method"] == "notifications/cancelled").await;
    refused(102).await;

    run.answer(&call, json!({}));
    assert_eq!(bobs.await.unwrap().messages(), [result(json!({}))]);
}

#[tokio::test]
async fn a_call_that_its_own_person_gave_up_stops_no_question_and_one_that_was_cut_does() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let caller = gate.editor(&stage.app, "alice").await;
    let alice = session(&caller, json!({"elicitation": {}})).await;
    let run = stage.puppet.run_of(&alice).await;
    let edit = |name: &str| {
        let mut call = held(name);
        (call["id"], call["params"]["name"]) = (json!(name), json!("edit_page"));
        in_background(&alice, call)
    };
    let left = edit("left");
    run.holds("left").await;
    left.abort();
    run.hears("a cancellation", |it| it["method"] == "notifications/cancelled").await;
    let _asked = ask_during_a_call(&alice, &run).await;

    let cut = edit("cut");
    run.holds("cut").await;
    gate.unbind(&caller.person, EDITOR).await;
    assert!(cut.await.unwrap().body.contains("may have run"));
    run.say(question(100, "elicitation/create"));
    assert!(run.reply_to(100).await["error"]["message"].text().contains("cannot tell"));
}

#[tokio::test]
async fn a_client_is_not_asked_what_it_cannot_answer() {
    let Shared { stage: _stage, run, alice, .. } = shared().await;
    let _call = in_background(&alice, held("alice"));
    run.holds("alice").await;
    for (id, method) in [(100, "sampling/createMessage"), (101, "roots/list")] {
        run.say(question(id, method));
        assert_eq!(run.reply_to(id).await["error"]["code"], -32601);
    }
}

#[tokio::test]
async fn a_blocked_persons_call_is_cancelled_and_its_question_refused() {
    let Shared { stage: _stage, gate, run, person, alice, bob } = shared().await;
    let Asked { call, question, stream } = ask_during_a_call(&alice, &run).await;
    gate.block(&person).await;
    assert!(read_rest(stream).await.contains("blocked"));
    assert!(run.reply_to(7).await["error"].is_object());
    run.hears("a cancellation", |it| it["params"]["requestId"] == call["id"]).await;
    assert_eq!(alice.send(accept(question)).await.status, 401);
    assert_eq!(bob.call("search").await.result()["run"], run.number);
}

#[tokio::test]
async fn a_resources_updates_reach_its_subscribers_until_the_last_one_leaves() {
    let Shared { stage, gate, run, alice, bob, .. } = shared().await;
    gate.update(json!({"resources_scope_id": gate.scope_id(READ).await})).await;
    let (mut alices, mut bobs) = (alice.listen().await, bob.listen().await);
    let about = |verb: &str| rpc(&format!("resources/{verb}"), json!({"uri": "wiki://plans"}));
    for (caller, verb) in [(&alice, "subscribe"), (&bob, "subscribe"), (&bob, "unsubscribe")] {
        caller.send(about(verb)).await.result();
    }
    assert!(run.heard().iter().all(|message| message["method"] != "resources/unsubscribe"));

    run.say(notification("resources/updated", json!({"uri": "wiki://plans"})));
    run.say(notification("tools/list_changed", json!({})));
    assert!(read_until(&mut alices, "tools/list_changed").await.contains("wiki://plans"));
    assert!(!read_until(&mut bobs, "tools/list_changed").await.contains("wiki://plans"));

    run.say(HANG_UP);
    until("a new process", async || bob.call("search").await.status == 200 && run.has_ended())
        .await;
    let next = stage.puppet.run_of(&bob).await;
    next.hears("the subscription", |it| it["params"]["uri"] == "wiki://plans").await;
}

async fn make_task(caller: &Endpoint, run: &Run, name: &str) {
    let answer = in_background(caller, held(name));
    run.answer(&run.holds(name).await, json!({"task": {"taskId": "1", "status": "working"}}));
    answer.await.unwrap().result();
}

#[tokio::test]
async fn a_task_keeps_its_process_and_its_id_is_worthless_in_the_next() {
    let stage = Stage::within(Limits { processes: 1, ..Limits::DEFAULT }).await;
    let gate = stage.launch(json!({"upstream_sharing": "shared"})).await;
    let (alice, bob) =
        (gate.caller(&stage.app, "alice").await, gate.caller(&stage.app, "bob").await);
    let run = stage.puppet.run_of(&alice).await;
    make_task(&alice, &run, "alice").await;
    let refusal = stage.register(json!({})).await.rescan().await.fails(502);
    assert!(refusal.contains("busy"), "{refusal}");

    run.say(HANG_UP);
    until("a new process", async || run.has_ended() && bob.call("search").await.status == 200)
        .await;
    let run = stage.puppet.run_of(&bob).await;
    make_task(&bob, &run, "bob").await;
    for method in ["tasks/get", "tasks/result", "tasks/cancel"] {
        assert_eq!(
            alice.send(rpc(method, json!({"taskId": "1"}))).await.refused(200)["code"],
            -32602
        );
    }
    let list = in_background(&alice, rpc("tasks/list", json!({})));
    let asked = run.hears("the list", |it| it["method"] == "tasks/list").await;
    run.answer(&asked, json!({"tasks": [{"taskId": "1", "status": "working"}]}));
    assert_eq!(list.await.unwrap().result()["tasks"], json!([]));
}
