//! A call that waits for its approval.

use tokio::task::JoinHandle;

use super::*;

/// Sends a call, and returns once it waits, with its approval's id.
async fn waiting(app: &App, caller: &Endpoint, call: Value) -> (JoinHandle<Reply>, String) {
    let (caller, before) = (caller.clone(), pending(app).await.len());
    let reply = tokio::spawn(async move { caller.send(call).await });
    until("the request", async || pending(app).await.len() > before).await;
    (reply, pending(app).await[0]["id"].text())
}

async fn patient_wiki() -> (App, Gate, Caller) {
    let (app, gate, alice) = wiki().await;
    gate.update(json!({"approval_wait_seconds": 50})).await;
    gate.add_rule(json!({"otherwise": "approve"})).await;
    (app, gate, alice)
}

#[tokio::test]
async fn it_runs_or_ends_as_soon_as_another_node_has_the_answer() {
    let (app, gate, alice) = patient_wiki().await;
    let approver = app.admin.on(&app.another_node().await);
    let bob = Portal::create(&app, json!({})).await.caller(&app, "bob").await;
    for (caller, tool) in [(&alice, "search"), (&bob, "wiki__search")] {
        let (reply, id) = waiting(&app, caller, call_of(tool)).await;
        assert_eq!(gate.runs(), 0);
        decide(&approver, &id, "approve").await.ok();
        reply.await.unwrap().ran();
        assert_eq!(gate.runs(), 1);

        let (reply, id) = waiting(&app, caller, call_of(tool)).await;
        decide(&approver, &id, "deny").await.ok();
        reply.await.unwrap().denied("approval_denied");
    }
    assert_eq!(gate.runs(), 0);
}

#[tokio::test]
async fn it_answers_with_the_link_when_the_wait_is_over() {
    let (app, gate, alice) = patient_wiki().await;
    assert_eq!(gate.update(json!({"approval_wait_seconds": 1})).await["approval_wait_seconds"], 1);
    let reply = alice.call("search").await;
    assert!(reply.denied("needs_approval").contains("the same call can then be sent again"));
    assert_eq!(reply.needs_approval(), pending(&app).await[0]["id"].text());
    gate.put("", json!({"approval_wait_seconds": 51})).await.invalid("approval_wait_seconds");
}

#[tokio::test]
async fn nothing_runs_once_its_client_has_left() {
    let (app, gate, alice) = patient_wiki().await;
    let other_node = app.another_node().await;
    let bob = Portal::create(&app, json!({})).await.caller(&app, "bob").await;
    let cancel =
        json!({"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": 1}});
    let mut left = 0;
    for way in ["hangs up", "cancels", "ends its session"] {
        let sessions = [
            (gate.session(&alice).await, "search"),
            (crate::portals::session(&bob, json!({})).await, "wiki__search"),
        ];
        for (session, tool) in sessions {
            let (reply, id) = waiting(&app, &session, call_with(tool, json!({"way": way}))).await;
            let elsewhere = session.on(&other_node);
            match way {
                "hangs up" => reply.abort(),
                "cancels" => assert_eq!(elsewhere.send(cancel.clone()).await.status, 202),
                _ => assert!(Reply::to(elsewhere.request(Method::DELETE)).await.status < 300),
            }
            left += 1;
            until(way, async || gate.calls(&app).await.len() == left).await;
            assert!(gate.calls(&app).await[0]["reason"].text().starts_with("The client left"));
            decide(&app.admin, &id, "approve").await.ok();
            gate.upstream
                .take()
                .iter()
                .for_each(|seen| assert_ne!(seen.message["method"], "tools/call"));
        }
    }
    let all = app.admin.get(APPROVALS).await.ok();
    assert_eq!(all["approvals"].each("status"), ["approved"; 6]);
}

#[tokio::test]
async fn it_is_decided_again_while_it_waits() {
    let (app, gate, alice) = patient_wiki().await;
    let (reply, _) = waiting(&app, &alice, call_with("search", json!({"n": 1}))).await;
    let stricter = gate.add_rule(json!({})).await;
    reply.await.unwrap().denied("rule");
    gate.delete(&stricter).await.no_content();

    let (reply, id) = waiting(&app, &alice, call_with("search", json!({"n": 2}))).await;
    gate.block(&alice.person).await;
    reply.await.unwrap().refused(401);
    assert!(pending(&app).await.is_empty());
    assert!(decide(&app.admin, &id, "approve").await.fails(409).contains("blocked or disabled"));
    assert_eq!(gate.runs(), 0);
}

#[tokio::test]
async fn nobody_is_asked_about_a_call_that_has_run_or_whose_client_is_gone() {
    let (app, gate, alice) = patient_wiki().await;
    let portal = Portal::create(&app, json!({})).await;
    let bob = portal.caller(&app, "bob").await;
    let (reply, _) = waiting(&app, &bob, call_of("wiki__search")).await;
    portal.put(&format!("/clients/{}", bob.client.id), json!({"blocked": true})).await.ok();
    reply.await.unwrap().refused(401);

    let (reply, id) = waiting(&app, &alice, call_of("search")).await;
    let rule = gate.get("/call-rules").await.ok()["rules"][0]["id"].text();
    gate.delete(&format!("/call-rules/{rule}")).await.no_content();
    reply.await.unwrap().ran();
    assert!(decide(&app.admin, &id, "deny").await.fails(409).contains("has run"));
    assert_eq!(
        app.admin.get(APPROVALS).await.ok()["approvals"].each("status"),
        ["suspended", "waived"]
    );
}
