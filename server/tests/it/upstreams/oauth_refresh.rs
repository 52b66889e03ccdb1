//! A connection is refreshed once, whoever needs it, and only its provider's word ends it.

use futures::future::join_all;
use toolgate_service::catalog::connections::revoke_ended;

use super::*;

const LIFE: TimeDelta = TimeDelta::minutes(10);

#[tokio::test]
async fn fifty_calls_on_two_nodes_cause_one_refresh_and_none_fails() {
    let (app, provider, _gate, alice) = with_oauth().await;
    provider.connect(&alice, "alice").await;
    let here = session(&alice, json!({})).await;
    let nodes = [here.on(&app.another_node().await), here];

    // First the token runs out, and then the upstream turns it down before its time.
    let endings: [&dyn Fn(); 2] = [&|| app.advance(LIFE), &|| provider.books().access.clear()];
    for (round, end_the_token) in endings.into_iter().enumerate() {
        end_the_token();
        provider.is_slow.send_replace(true);
        let calls = join_all((0..50).map(|call| whoami(&nodes[call % 2])));
        let (accounts, ()) = tokio::join!(calls, async {
            until("the refresh", async || provider.refreshes() > round).await;
            // Time for the other node to ask too, if it were going to.
            tokio::time::sleep(std::time::Duration::from_millis(300)).await;
            provider.is_slow.send_replace(false);
        });
        assert_eq!(accounts, ["alice"; 50]);
        assert_eq!(provider.refreshes(), round + 1);
    }
    assert_eq!(provider.books().token_requests[1]["resource"], provider.at("/mcp"));
}

#[tokio::test]
async fn a_refresh_is_finished_when_its_caller_leaves_or_its_connection_ends() {
    let (app, provider, gate, alice) = with_oauth().await;
    provider.connect(&alice, "alice").await;
    let caller = session(&alice, json!({})).await;
    let leave_during_refresh = async |count| {
        app.advance(LIFE);
        provider.is_slow.send_replace(true);
        let call = in_background(&caller, call_of("search"));
        until("the refresh", async || provider.refreshes() == count).await;
        call.abort();
    };
    leave_during_refresh(1).await;
    until("the call's end", async || {
        gate.calls(&app).await.first().is_some_and(|it| it["outcome"] == "cancelled")
    })
    .await;
    provider.is_slow.send_replace(false);
    assert_eq!(whoami(&caller).await, "alice");
    assert_eq!(provider.refreshes(), 1);

    leave_during_refresh(2).await;
    gate.delete(&format!("/connections/{}", alice.person.id)).await.no_content();
    revoke_ended(&app.service).await.unwrap();
    provider.is_slow.send_replace(false);
    until("the new tokens to be revoked", async || {
        revoke_ended(&app.service).await.unwrap();
        provider.books().refresh.is_empty()
    })
    .await;
    caller.call("search").await.link_to_connect();
}

#[tokio::test]
async fn only_invalid_grant_ends_a_connection() {
    let (app, provider, gate, alice) = with_oauth().await;
    provider.connect(&alice, "alice").await;
    let caller = session(&alice, json!({})).await;
    app.advance(LIFE);
    for failure in [(503, "temporarily_unavailable"), (500, "invalid_grant"), (429, "slow_down")] {
        provider.books().failure = Some(failure);
        let error = caller.call("search").await.refused(502)["message"].text();
        assert!(error.contains("Nothing ran"), "{error}");
    }
    provider.books().failure = Some((401, "invalid_client"));
    caller.call("search").await.link_to_connect();
    assert_eq!(gate.problems().await, ["upstream_credential"]);
    assert!(!app.stores("refresh-").await, "the provider's echo is stored");
    provider.books().failure = None;
    assert_eq!(whoami(&caller).await, "alice");

    provider.books().refresh.clear();
    app.advance(LIFE);
    caller.call("search").await.link_to_connect();
    assert_eq!(connected(&gate).await, NOTHING);
    let ended = app.admin.audit("action=connection.ended").await;
    assert_eq!(ended[0]["detail"]["reason"], "the provider no longer accepts it");
}

#[tokio::test]
async fn a_token_that_cannot_be_refreshed_shows_as_expired() {
    let (app, provider, gate, alice) = with_oauth().await;
    provider.books().gives_no_refresh_token = true;
    provider.connect(&alice, "alice").await;
    let caller = session(&alice, json!({})).await;
    assert_eq!(whoami(&caller).await, "alice");
    app.advance(LIFE);
    caller.call("search").await.link_to_connect();
    assert_eq!(gate.get("/connections").await.ok()["connections"][0]["expired"], true);
    assert_eq!(provider.refreshes(), 0);
}

#[tokio::test]
async fn a_lent_connection_is_refreshed_for_a_scan_and_its_death_is_a_problem() {
    let (app, provider, gate, alice) = with_oauth().await;
    app.admin.update_user(&alice.person.id, json!({"admin": true})).await.ok();
    provider.connect(&alice, "alice").await;
    let lender = Admin::sign_in(&app.anonymous, &alice.person.email).await;
    lender.put(&format!("{SERVERS}/{}/lent-connection", gate.id), json!({})).await.no_content();

    provider.books().access.clear();
    gate.rescan().await.ok();
    assert_eq!((provider.refreshes(), gate.problems().await), (1, vec![]));

    provider.books().refresh.clear();
    app.advance(LIFE);
    gate.rescan().await.fails(502);
    let problem =
        gate.read().await["problems"].find("key", "upstream_credential")["message"].text();
    assert!(problem.contains(&alice.person.email), "{problem}");
}
