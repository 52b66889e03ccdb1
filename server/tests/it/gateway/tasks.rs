//! A task belongs to the caller and the tool whose call made it.

use super::*;

fn about(method: &str, task: &str) -> Value {
    rpc(method, json!({"taskId": task}))
}

async fn start_task(gate: &Gate, caller: &Endpoint, tool: &str, task: &str) {
    let created = json!({"task": {"taskId": task, "status": "working", "ttl": 60_000}});
    gate.upstream.answer_next(axum::Json(result(created.clone())));
    assert_eq!(caller.call(tool).await.result(), created);
    gate.upstream.take();
}

#[tokio::test]
async fn only_its_caller_follows_a_task_on_any_node_and_in_both_revisions() {
    let (app, gate, alice) = wiki().await;
    let bob = gate.caller(&app, "bob").await;
    let node = app.another_node().await;
    start_task(&gate, &alice, "search", "old").await;
    let created = json!({"resultType": "task", "taskId": "new", "ttlMs": 3_600_000});
    gate.upstream.answer_next(Framing::ChoppedJson.frame(&result(created.clone())));
    assert_eq!(alice.send(stateless(call_of("search"))).await.result(), created);
    gate.upstream.take();

    let old = ["tasks/get", "tasks/result", "tasks/cancel"].map(|method| about(method, "old"));
    let new =
        ["tasks/get", "tasks/update", "tasks/cancel"].map(|method| stateless(about(method, "new")));
    for message in old.into_iter().chain(new) {
        assert_eq!(bob.send(message.clone()).await.refused(200)["code"], -32602);
        alice.on(&node).send(message.clone()).await.result();
        assert_eq!(gate.upstream.saw_one().message, message);
    }
    let smuggled = rpc("tasks/get", json!({"taskId": "old", "taskID": "anothers"}));
    alice.send(smuggled).await.refused(400);
    alice.with("mcp-name", "anothers").send(about("tasks/get", "old")).await.refused(400);
    gate.upstream.saw_nothing();
}

#[tokio::test]
async fn losing_the_tool_denies_its_task_and_cancels_it() {
    let (app, gate, _) = wiki().await;
    let erin = gate.editor(&app, "erin").await;
    start_task(&gate, &erin, "edit_page", "t").await;
    gate.unbind(&erin.person, EDITOR).await;

    for message in [about("tasks/result", "t"), stateless(about("tasks/update", "t"))] {
        let error = erin.send(message).await.refused(403);
        assert!(error["message"].text().contains("may have run"), "{error}");
        let seen = gate.upstream.saw_one().message;
        assert_eq!([&seen["method"], &seen["params"]["taskId"]], ["tasks/cancel", "t"]);
    }
    erin.send(about("tasks/cancel", "t")).await.result();
}

#[tokio::test]
async fn lists_and_notifications_hold_only_the_callers_own_tasks() {
    let (app, gate, alice) = wiki().await;
    let erin = gate.editor(&app, "erin").await;
    start_task(&gate, &alice, "search", "alices").await;
    start_task(&gate, &erin, "search", "kept").await;
    start_task(&gate, &erin, "edit_page", "lost").await;
    gate.unbind(&erin.person, EDITOR).await;
    let all = ["alices", "kept", "lost"].map(|task| json!({"taskId": task}));

    gate.upstream.answer_next(axum::Json(result(json!({"tasks": all}))));
    assert_eq!(
        erin.send(rpc("tasks/list", json!({}))).await.result()["tasks"].each("taskId"),
        ["kept"]
    );

    for method in ["notifications/tasks", "notifications/tasks/status"] {
        let news =
            all.iter().map(|task| json!({"jsonrpc": "2.0", "method": method, "params": task}));
        let news = Vec::from_iter(news);
        gate.upstream.answer_next(typed(SSE, String::from_iter(news.iter().map(event))));
        assert_eq!(Reply::to(erin.request(Method::GET)).await.messages(), news[1..2]);
    }
}

#[tokio::test]
async fn the_task_of_someone_with_no_access_left_is_cancelled_and_nobody_elses() {
    let (app, gate, alice) = wiki().await;
    let bob = gate.caller(&app, "bob").await;
    start_task(&gate, &alice, "search", "alices").await;
    start_task(&gate, &bob, "search", "bobs").await;
    gate.unbind_all(&alice.person).await;

    alice.send(about("tasks/get", "bobs")).await.refused(401);
    gate.upstream.saw_nothing();
    alice.send(about("tasks/get", "alices")).await.refused(401);
    let seen = gate.upstream.saw_one();
    assert_eq!(
        [&seen.message["method"], &seen.message["params"]["taskId"]],
        ["tasks/cancel", "alices"]
    );
    assert_eq!(
        [seen.header("x-toolgate-user-id"), seen.header("x-toolgate-scopes")],
        [&alice.person.id, ""]
    );
}
