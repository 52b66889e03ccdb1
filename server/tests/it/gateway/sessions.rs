use super::*;

const SESSION: &str = "mcp-session-id";

#[tokio::test]
async fn a_session_is_its_users_on_every_node() {
    let (app, gate, alice) = wiki().await;
    let bob = gate.caller(&app, "bob").await;
    let session = gate.open_session(&alice).await;
    let refreshed =
        alice.bearer(&alice.client.refresh(&alice.tokens.refresh).await.tokens().access);

    for node in [app.url.clone(), app.another_node().await] {
        let intruder = bob.on(&node).with(SESSION, &session);
        intruder.call("search").await.refused(404);
        for verb in [Method::GET, Method::DELETE] {
            Reply::to(intruder.request(verb)).await.refused(404);
        }
        gate.upstream.saw_nothing();

        let owner = refreshed.on(&node).with(SESSION, &session);
        owner.call("search").await.result();
        assert_eq!(gate.upstream.saw_one().header(SESSION), "s.1");
        Reply::to(owner.request(Method::DELETE)).await.no_content();
        assert_eq!(gate.upstream.saw_one().header(SESSION), "s.1");
    }
}

#[tokio::test]
async fn a_session_id_cannot_be_made_up_or_taken_to_another_server() {
    let (app, gate, alice) = wiki().await;
    let session = gate.open_session(&alice).await;
    for forged in ["s.1", &session.replacen("s.1", "s.2", 1), &session[..session.len() - 1]] {
        alice.with(SESSION, forged).call("search").await.refused(404);
    }
    gate.upstream.saw_nothing();
    // Of two session headers, only the first is checked, and only it is passed on.
    alice.with(SESSION, &session).with(SESSION, "s.2").call("search").await.result();
    assert_eq!(gate.upstream.saw_one().header(SESSION), "s.1");

    let other = Gate::launch(&app, json!({"name": "Other"})).await;
    let token = alice.person.authorize(&other.client().await).await.access;
    other.endpoint(&app).bearer(&token).with(SESSION, &session).call("search").await.refused(404);
    other.upstream.saw_nothing();
}

#[tokio::test]
async fn only_its_user_resumes_a_stream() {
    let (app, gate, alice) = wiki().await;
    let bob = gate.caller(&app, "bob").await;
    gate.upstream.answer_next(typed(SSE, format!("id: e1\n{}", event(&result(json!({}))))));
    let body = alice.call("search").await.body;
    let id = body.lines().find_map(|line| line.strip_prefix("id:")).unwrap().trim();
    gate.upstream.take();

    for stolen in [id, "e1"] {
        Reply::to(bob.with("last-event-id", stolen).request(Method::GET)).await.refused(404);
        gate.upstream.saw_nothing();
    }
    gate.upstream.answer_next(typed(SSE, event(&result(json!({"resumed": true})))));
    let resumed = Reply::to(alice.with("last-event-id", id).request(Method::GET)).await;
    assert_eq!(resumed.result(), json!({"resumed": true}));
    assert_eq!(gate.upstream.saw_one().header("last-event-id"), "e1");
}
