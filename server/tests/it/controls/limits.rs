//! Rate limits.

use futures::future::join_all;

use super::*;

#[tokio::test]
async fn two_nodes_under_load_let_nearly_all_of_a_limit_through_and_no_more() {
    let (app, gate, alice) = wiki().await;
    gate.add_limit(1_000, "caller").await;
    app.execute(
        "CREATE SEQUENCE writes;
         CREATE FUNCTION count_write() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('writes'); RETURN NULL; END $$;
         CREATE TRIGGER counted AFTER INSERT OR UPDATE ON rate_windows FOR EACH ROW EXECUTE FUNCTION count_write()",
    )
    .await;
    let nodes = [alice.mcp.clone(), alice.on(&app.another_node().await)];
    // The second node goes quiet early, with a batch in hand.
    let clients = (0..16).map(async |client| {
        for _ in 0..[130, 20][client % 2] {
            let result = nodes[client % 2].call("search").await.result();
            assert!(
                result["ran"].is_string() || result["_meta"]["toolgate/denial"]["reason"] == "rate",
                "{result}"
            );
        }
    });
    join_all(clients).await;

    let runs = gate.runs();
    assert!((960..=1_000).contains(&runs), "{runs} calls ran");
    let writes: i64 =
        sqlx::query_scalar("SELECT last_value FROM writes").fetch_one(&app.pool).await.unwrap();
    assert!((25..=40).contains(&writes), "{writes} writes");
}

#[tokio::test]
async fn a_denial_says_when_to_try_again_and_spares_other_callers() {
    let (app, gate, alice) = wiki().await;
    let bob = gate.caller(&app, "bob").await;
    let limit = json!({"calls": 2, "seconds": 120, "per": "caller", "tools": ["search"]});
    gate.post("/rate-limits", limit).await.created();
    let portal = Portal::create(&app, json!({})).await;
    let at_portal = portal
        .endpoint(&app)
        .bearer(&alice.person.authorize(&portal.client(&app).await).await.access);

    alice.call("search").await.ran();
    at_portal.on(&app.another_node().await).call("wiki__search").await.ran();
    app.advance(TimeDelta::seconds(60));
    for reply in [alice.call("search").await, at_portal.call("wiki__search").await] {
        let seconds = reply.denial()["retry_after"].as_i64().unwrap();
        assert!((30..=60).contains(&seconds), "{reply}");
        let expected = format!(
            "The limit of 2 calls in 2 minutes for each caller is reached. Nothing ran. Try again in {seconds} seconds."
        );
        assert_eq!(reply.denied("rate"), expected);
    }
    assert_eq!(alice.tools().await, ["search"]);
    bob.call("search").await.ran();
    app.advance(TimeDelta::seconds(60));
    alice.call("search").await.ran();
}

#[tokio::test]
async fn a_call_that_is_denied_takes_nothing_from_any_limit() {
    let (app, gate, alice) = wiki().await;
    let agent = agent_of(&app, &gate).await;
    let shared = gate.add_limit(3, "application").await;
    gate.add_limit(2, "caller").await;
    gate.add_rule(json!({"require": [{"argument": "/bad", "op": "absent"}]})).await;
    for _ in 0..3 {
        alice.search(json!({"bad": 1})).await.denied("rule");
        alice.call("edit_page").await.refused(403);
    }
    for _ in 0..6 {
        alice.call("search").await.result();
    }
    assert_eq!(gate.runs(), 2);
    agent.call("search").await.ran();
    assert!(agent.call("search").await.denied("rate").contains("all callers together"));

    gate.put(&shared, json!({"calls": 4, "seconds": 3600, "per": "application"})).await.ok();
    agent.call("search").await.ran();
}

#[tokio::test]
async fn a_call_with_questions_is_counted_once() {
    let (_app, gate, alice) = wiki().await;
    gate.add_limit(1, "caller").await;
    let round = async |state: &str| {
        let mut call = stateless(call_of("search"));
        call["params"]["requestState"] = json!(state);
        alice.send(call).await
    };
    gate.upstream.answer_next(axum::Json(result(
        json!({"resultType": "input_required", "requestState": "s1"}),
    )));
    assert_eq!(round("made up").await.result()["requestState"], "s1");
    round("s2").await.denied("rate");
    round("s1").await.ran();
    round("s1").await.denied("rate");
}
