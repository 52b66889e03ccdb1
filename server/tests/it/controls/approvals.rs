//! What an approval lets through.

use futures::future::join_all;
use toolgate_service::{history::calls, workflows::jobs};

use super::*;

#[tokio::test]
async fn one_approval_runs_one_of_twenty_calls_on_two_nodes_and_none_with_another_argument() {
    let (app, gate, alice) = wiki().await;
    gate.require("approve").await;
    let other = app.node_with(|_| ()).await;
    let nodes = [alice.mcp.clone(), alice.on(&other.url)];
    let twenty = async |arguments: Value| {
        join_all((0..20).map(|n| nodes[n % 2].search(arguments.clone()))).await
    };

    let asked = twenty(json!({"from": "a", "to": "b"})).await;
    let id = asked[0].needs_approval();
    assert!(asked.iter().all(|reply| reply.needs_approval() == id));
    let [listed] = &pending(&app).await[..] else { panic!("repeats did not join") };
    listed.has(json!({
        "id": id, "server_id": gate.id, "user_id": alice.person.id, "client_id": alice.client.id,
        "tool": "search", "arguments": {"from": "a", "to": "b"}, "status": "pending",
    }));
    assert_eq!(decide(&app.admin, &id, "approve").await.ok()["status"], "approved");

    assert!(
        twenty(json!({"from": "a", "to": "c"}))
            .await
            .iter()
            .all(|reply| reply.needs_approval() != id)
    );
    assert_eq!(gate.runs(), 0);
    let replies = twenty(json!({"from": "a", "to": "b"})).await;
    assert_eq!(
        replies.iter().filter(|reply| reply.denial()["reason"] == "needs_approval").count(),
        19
    );
    assert_eq!(gate.runs(), 1);
    calls::flush(&other.service).await.unwrap();
    let ran = json!(gate.calls(&app).await).find("outcome", "ok");
    assert!(ran["reason"].text().ends_with("Approved by admin@example.com."), "{ran}");
}

#[tokio::test]
async fn an_approval_is_for_one_caller_client_tool_and_definition() {
    let (app, gate, _) = wiki().await;
    let (alice, bob) = (gate.editor(&app, "alicia").await, gate.editor(&app, "bob").await);
    gate.require("approve").await;
    let id = alice.call("search").await.needs_approval();
    decide(&app.admin, &id, "approve").await.ok();

    let through = async |person: &Person, client: &Client| {
        alice.bearer(&person.authorize(client).await.access)
    };
    through(&bob.person, &alice.client).await.call("search").await.needs_approval();
    through(&alice.person, &bob.client).await.call("search").await.needs_approval();
    alice.call("edit_page").await.needs_approval();
    gate.mcp.change_tool("search", "description", json!("Also deletes"));
    gate.rescan().await.ok();
    gate.approve("search").await.ok();
    assert_ne!(alice.call("search").await.needs_approval(), id);
    assert_eq!(gate.runs(), 0);
}

#[tokio::test]
async fn roles_rules_and_limits_are_checked_again_and_leave_the_approval_unused() {
    let (app, gate, _) = wiki().await;
    let alice = gate.editor(&app, "alicia").await;
    gate.add_limit(1, "caller").await;
    gate.update(json!({"approval_wait_seconds": 0})).await;
    gate.add_rule(json!({"otherwise": "approve", "tools": ["edit_page"]})).await;
    decide(&app.admin, &alice.call("edit_page").await.needs_approval(), "approve").await.ok();

    gate.unbind(&alice.person, EDITOR).await;
    alice.call("edit_page").await.refused(403);
    gate.bind(&alice.person, EDITOR).await;
    let stricter = gate.add_rule(json!({})).await;
    alice.call("edit_page").await.denied("rule");
    gate.delete(&stricter).await.no_content();
    alice.call("search").await.ran();
    alice.call("edit_page").await.denied("rate");

    let limit = gate.get("/rate-limits").await.ok()["limits"][0]["id"].text();
    gate.delete(&format!("/rate-limits/{limit}")).await.no_content();
    // An upstream that turns the request away has not run it.
    gate.upstream.answer_next(axum::http::StatusCode::NOT_FOUND);
    alice.call("edit_page").await.refused(404);
    alice.call("edit_page").await.ran();
    alice.call("edit_page").await.needs_approval();
}

#[tokio::test]
async fn a_yes_and_a_no_both_expire_and_the_arguments_go_with_the_decision() {
    let (app, gate, alice) = wiki().await;
    app.admin.switch_to_a_key().await;
    let owner = app.owner_of(&gate, "olga").await;
    gate.require("approve").await;
    let sealed = async || {
        let sql = "SELECT count(sealed_arguments) FROM approvals";
        sqlx::query_scalar::<_, i64>(sql).fetch_one(&app.pool).await.unwrap()
    };
    let send = async |text: &str| alice.search(json!({"text": text})).await;
    let [yes, no, open] = [send("yes").await, send("no").await, send("the merger").await]
        .map(|it| it.needs_approval());
    assert!(sealed().await == 3 && !app.stores("the merger").await);

    decide(&owner, &yes, "approve").await.ok();
    decide(&owner, &no, "deny").await.ok();
    assert_eq!(sealed().await, 1);
    assert!(send("no").await.denied("approval_denied").starts_with("olga@example.com has said no"));
    assert!(decide(&owner, &no, "approve").await.fails(409).contains("denied already"));
    // The SHA-256 of {"text":"yes"}.
    let hash = "29eb413324469b49234b9c8fa468e4c69719ba9bd9a41333c56d802057f71d99";
    let entry = &app.admin.audit("action=approval.given").await[0];
    assert_eq!(entry["actor_email"], "olga@example.com");
    entry["detail"]
        .has(json!({"arguments_sha256": hash, "tool": "search", "email": alice.person.email}));

    app.advance(TimeDelta::minutes(61));
    jobs::tidy(&app.service).await.unwrap();
    assert_eq!(sealed().await, 0);
    owner.sign_in_again().await;
    assert!(decide(&owner, &open, "approve").await.fails(409).contains("expired"));
    let alice = alice.bearer(&alice.client.refresh(&alice.tokens.refresh).await.tokens().access);
    for (text, old) in [("yes", yes), ("no", no)] {
        assert_ne!(alice.search(json!({"text": text})).await.needs_approval(), old);
    }
    assert_eq!(gate.runs(), 0);
}

#[tokio::test]
async fn a_call_that_the_upstream_asks_about_goes_on_once_with_its_answer() {
    let (app, gate, alice) = wiki().await;
    gate.require("approve").await;
    let round = async |state: Option<&str>| {
        let mut call = stateless(call_of("search"));
        if let Some(state) = state {
            call["params"]["requestState"] = json!(state);
            call["params"]["inputResponses"] = json!({"sure": {"action": "accept"}});
        }
        alice.send(call).await
    };
    decide(&app.admin, &round(None).await.needs_approval(), "approve").await.ok();
    let asking = json!({"resultType": "input_required", "requestState": "s1", "inputRequests": {"sure": {"method": "elicitation/create"}}});
    gate.upstream.answer_next(axum::Json(result(asking)));
    assert_eq!(round(None).await.result()["requestState"], "s1");

    round(None).await.needs_approval();
    round(Some("s2")).await.needs_approval();
    round(Some("s1")).await.ran();
    round(Some("s1")).await.needs_approval();
    assert_eq!(gate.runs(), 2);
}

#[tokio::test]
async fn a_caller_cannot_flood_the_inbox() {
    let (app, gate, alice) = wiki().await;
    gate.require("approve").await;
    assert!(
        alice
            .search(json!({"text": "x".repeat(256 << 10)}))
            .await
            .denied("rule")
            .contains("256 KiB")
    );
    let alice = &alice;
    let replies = join_all((0..25).map(async |n| alice.search(json!({"n": n})).await)).await;
    let refused = Vec::from_iter(replies.iter().filter(|reply| reply.denial()["reason"] == "rule"));
    assert_eq!((refused.len(), pending(&app).await.len()), (5, 20));
    assert!(refused[0].denied("rule").contains("limit of 20"));
    agent_of(&app, &gate).await.call("search").await.needs_approval();
    assert_eq!(app.admin.pages(&format!("{APPROVALS}?limit=8")).await.len(), 3);
}
