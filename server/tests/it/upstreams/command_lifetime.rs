//! When a command's process starts and ends.

use std::time::Duration;

use futures::future::join_all;
use toolgate_service::mcp::commands::Limits;

use super::*;

#[tokio::test]
async fn each_person_gets_one_process_however_many_sessions_begin_at_once() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let (alice, bob) =
        (gate.caller(&stage.app, "alice").await, gate.caller(&stage.app, "bob").await);
    let run_in_a_session =
        async |caller| stage.puppet.run_of(&session(caller, json!({})).await).await;

    let runs = join_all((0..20).map(|_| run_in_a_session(&alice))).await;
    assert!(runs.iter().all(|run| run.number == 1));
    let handshakes =
        runs[0].heard().into_iter().filter(|message| message["method"] == "initialize");
    assert_eq!(handshakes.count(), 1);
    assert_eq!(run_in_a_session(&bob).await.number, 2);
    assert_eq!(stage.puppet.running(), [1, 2]);
}

#[tokio::test]
async fn an_idle_process_ends_despite_an_open_stream_and_its_session_goes_on() {
    let stage = Stage::idle_after(Duration::from_millis(100)).await;
    let gate = stage.launch(json!({})).await;
    let (alice, bob) =
        (gate.caller(&stage.app, "alice").await, gate.caller(&stage.app, "bob").await);
    let busy = in_background(&bob, held("long"));
    until("Bob's process", async || stage.puppet.runs().len() == 2).await;
    let busy_run = stage.puppet.runs().remove(1);
    let call = busy_run.holds("long").await;

    let alice = session(&alice, json!({})).await;
    let _stream = alice.listen().await;
    let run = stage.puppet.run_of(&alice).await;
    until("the idle process to end", async || run.has_ended()).await;
    assert!(stage.puppet.run_of(&alice).await.number > run.number);

    busy_run.answer(&call, json!({"content": []}));
    busy.await.unwrap().result();
    assert_eq!(Reply::to(alice.request(Method::DELETE)).await.status, 200);
    assert_eq!(alice.call("search").await.status, 404);
}

#[tokio::test]
async fn at_the_cap_an_idle_process_gives_way_and_a_busy_one_does_not() {
    let stage = Stage::within(Limits { processes: 1, ..Limits::DEFAULT }).await;
    let gate = stage.launch(json!({})).await;
    let (alice, bob) =
        (gate.caller(&stage.app, "alice").await, gate.caller(&stage.app, "bob").await);
    let run = stage.puppet.run_of(&alice).await;
    let busy = in_background(&alice, held("long"));
    let call = run.holds("long").await;

    let refusal = bob.call("search").await.refused(503)["message"].text();
    assert!(refusal.contains("--max-commands") && !refusal.contains("may have run"), "{refusal}");
    assert_eq!(gate.problems().await, NOTHING);

    run.answer(&call, json!({"content": []}));
    busy.await.unwrap().result();
    let bobs = stage.puppet.run_of(&bob).await;
    assert_eq!(stage.puppet.running(), [bobs.number]);
}

#[tokio::test]
async fn a_crash_fails_the_calls_under_way_and_the_next_call_starts_it_again() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let alice = session(&gate.caller(&stage.app, "alice").await.mcp, json!({})).await;
    for round in 0..4 {
        let run = stage.puppet.run_of(&alice).await;
        assert_eq!(run.number, round + 1);
        let calls = ["one", "other"].map(|name| in_background(&alice, held(name)));
        tokio::join!(run.holds("one"), run.holds("other"));
        run.say(HANG_UP);
        for call in calls {
            let error = call.await.unwrap().refused(502)["message"].text();
            assert!(error.contains("stopped") && error.contains("may have run"), "{error}");
        }
    }
}

#[tokio::test]
async fn a_command_that_cannot_start_is_tried_less_and_less_and_admins_learn_why() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let alice = gate.caller(&stage.app, "alice").await;
    let broken = json!({"command": "bash", "args": ["-c", "echo Error: no config >&2; exit 3"]});
    stage.edit(json!({"mcpServers": {"wiki": broken}})).await;

    for _ in 0..12 {
        let error = alice.call("search").await.refused(502)["message"].text();
        assert!(!error.contains("config") && !error.contains("may have run"), "{error}");
    }
    let lines = gate.get("/command-output").await.ok()["lines"].each("text");
    let starts = lines.iter().filter(|line| *line == "Error: no config").count();
    assert!((2..12).contains(&starts), "{lines:?}");
    let problem = gate.read().await["problems"].find("key", "upstream_down")["message"].text();
    assert!(problem.contains("status 3") && problem.contains("no config"), "{problem}");

    stage.edit(json!({"mcpServers": {"wiki": {"command": "no-such-program"}}})).await;
    let failure = gate.rescan().await.fails(502);
    assert!(failure.contains("Cannot run no-such-program"), "{failure}");

    stage.edit(json!({"mcpServers": {"wiki": stage.entry}})).await;
    alice.call("search").await.result();
}

#[tokio::test]
async fn output_that_is_no_message_is_ignored_and_a_message_over_the_limit_is_a_crash() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let alice = gate.caller(&stage.app, "alice").await;
    let run = stage.puppet.run_of(&alice).await;

    let answer = in_background(&alice, held("noisy"));
    let call = run.holds("noisy").await;
    let log = json!({"id": call["id"], "result": "a log line"}).to_string();
    for noise in ["Server ready", " ", "[1, 2]", "{broken", "null", &log, &"x".repeat(33 << 20)] {
        run.say(noise);
    }
    run.answer(&call, json!({"content": [], "is": "real"}));
    assert_eq!(answer.await.unwrap().result()["is"], "real");

    let answer = in_background(&alice, held("large"));
    let id = &run.holds("large").await["id"];
    run.say(format!(r#"{{"jsonrpc":"2.0","id":{id},"result":"{}"}}"#, "x".repeat(32 << 20)));
    answer.await.unwrap().refused(502);
    assert!(stage.puppet.run_of(&alice).await.number > run.number);
}

#[tokio::test]
async fn a_line_break_in_a_request_cannot_begin_a_second_message() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let alice = gate.caller(&stage.app, "alice").await;
    let run = stage.puppet.run_of(&alice).await;
    let hidden = call_of("delete_page");
    let params = format!("{{\"name\":\"search\",\"arguments\":{{\"x\":\r\n{hidden}\n}}}}");
    let body = format!(r#"{{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{params}}}"#);
    alice.send_text(&body).await.result();
    assert_eq!(run.heard().pop().unwrap()["params"]["arguments"]["x"], hidden);
    assert!(run.heard().iter().all(|message| message["params"]["name"] != "delete_page"));
}

#[tokio::test]
async fn a_request_with_no_session_is_worded_for_the_revision_that_the_process_speaks() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let alice = gate.caller(&stage.app, "alice").await;
    alice.send(stateless(rpc("server/discover", json!({})))).await.refused(400);
    assert_eq!(alice.send(stateless(call_of("search"))).await.result()["resultType"], "complete");
    assert_eq!(stage.puppet.runs()[1].heard().pop().unwrap()["params"]["_meta"], json!({}));
}

#[tokio::test]
async fn a_process_that_hangs_is_replaced_though_it_is_never_without_a_call() {
    let stage = Stage::idle_after(Duration::from_secs(1)).await;
    let gate = stage.launch(json!({})).await;
    let alice = gate.caller(&stage.app, "alice").await;
    let waiting = in_background(&alice, held("waiting"));
    until("her process", async || stage.puppet.runs().len() == 2).await;
    let run = stage.puppet.runs().remove(1);
    run.holds("waiting").await;
    run.hang();

    let given_up = in_background(&alice, held("given up"));
    run.holds("given up").await;
    given_up.abort();
    waiting.await.unwrap().refused(502);
    assert_eq!(gate.problems().await, ["upstream_down"]);
    assert!(stage.puppet.run_of(&alice).await.number > run.number);
    assert_eq!(gate.problems().await, NOTHING);
}

#[tokio::test]
async fn a_refused_handshake_is_a_failed_start_that_no_open_stream_hides() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let alice = session(&gate.caller(&stage.app, "alice").await.mcp, json!({})).await;
    let mut entry = stage.entry.clone();
    entry["env"]["KEY"] = json!(REFUSED_KEY);
    stage.edit(json!({"mcpServers": {"wiki": entry}})).await;

    alice.call("search").await.refused(502);
    assert_eq!(alice.listen().await.status(), 200);
    let problem = gate.read().await["problems"].find("key", "upstream_down")["message"].text();
    assert!(problem.contains("refused initialize (* is no good)"), "{problem}");
    until("it to be stopped", async || stage.puppet.running().is_empty()).await;
}
