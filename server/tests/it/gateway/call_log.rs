use futures::{StreamExt, stream};
use toolgate_service::{history::calls, workflows::jobs};

use super::*;

#[tokio::test]
async fn a_call_is_logged_without_its_arguments_or_result() {
    let (app, gate, alice) = wiki().await;
    gate.upstream.answer_next(axum::Json(result(json!({"text": "a private result"}))));
    for (name, status) in [("search", 200), ("delete_page", 403)] {
        let params = json!({"name": name, "arguments": {"q": "a private question"}});
        alice.send(rpc("tools/call", params)).await.json(status);
    }

    let calls = json!(gate.calls(&app).await);
    assert_eq!(calls.each("tool"), ["delete_page", "search"]);
    for (tool, allowed) in [("search", true), ("delete_page", false)] {
        let call = calls.find("tool", tool);
        call.has(
            json!({"user_id": alice.person.id, "client_id": alice.client.id, "allowed": allowed}),
        );
        assert!(call["duration_ms"].is_number() && !call["reason"].text().is_empty(), "{call}");
        call["at"].text().parse::<chrono::DateTime<chrono::Utc>>().unwrap();
    }
    assert!(!app.stores("a private").await);

    let other = Gate::launch(&app, json!({"name": "Other"})).await;
    assert!(other.calls(&app).await.is_empty());
}

#[tokio::test]
async fn an_odd_tool_name_neither_spoils_its_batch_nor_fills_the_log() {
    let (app, gate, alice) = wiki().await;
    alice.call("search").await.result();
    for odd in ["a\0b", &"é".repeat(100_000)] {
        alice.call(odd).await.refused(403);
    }
    alice.call("search").await.result();
    let calls = gate.calls(&app).await;
    assert_eq!(calls.len(), 4);
    assert_eq!(calls.iter().filter(|call| call["tool"] == "search").count(), 2);
    assert!(json!(calls).to_string().len() < 10_000);
}

#[tokio::test]
async fn the_log_is_paged_newest_first_and_kept_for_thirty_days() {
    let (app, gate, alice) = wiki().await;
    for tool in ["a", "b", "c", "d", "e"] {
        alice.call(tool).await.refused(403);
    }
    calls::flush(&app.service).await.unwrap();
    let pages = gate.pages("/calls?limit=2").await;
    let tools: Vec<_> = pages.iter().map(|page| page["calls"].each("tool").concat()).collect();
    assert_eq!(tools, ["de", "bc", "a"]);

    for (days, kept) in [(29, 5), (2, 0)] {
        app.advance(TimeDelta::days(days));
        jobs::tidy(&app.service).await.unwrap();
        app.admin.sign_in_again().await;
        assert_eq!(gate.calls(&app).await.len(), kept);
    }
}

#[tokio::test]
async fn calls_wait_while_the_log_cannot_be_written_and_the_excess_is_counted() {
    let (app, gate, alice) = wiki().await;
    app.execute("ALTER TABLE calls ADD CONSTRAINT broken CHECK (false)").await;
    alice.call("first").await.refused(403);
    calls::flush(&app.service).await.unwrap_err();
    let flood = stream::iter(0..10_002)
        .for_each_concurrent(8, async |_| _ = alice.call("later").await.refused(403));
    flood.await;
    calls::flush(&app.service).await.unwrap_err();

    app.execute("ALTER TABLE calls DROP CONSTRAINT broken").await;
    calls::flush(&app.service).await.unwrap();
    let counts = sqlx::query_as("SELECT tool, count(*) FROM calls GROUP BY 1 ORDER BY 1");
    let counts: Vec<(String, i64)> = counts.fetch_all(&app.pool).await.unwrap();
    assert_eq!(counts, [("first".into(), 1), ("later".into(), 9_999)]);
    assert_eq!(gate.get("/calls").await.ok()["dropped"], 3);
}

#[tokio::test]
async fn each_call_is_logged_with_its_scope_and_how_it_ended() {
    let (app, gate, alice) = wiki().await;
    let error = json!({"jsonrpc": "2.0", "id": 1, "error": {"code": 1, "message": "No"}});
    let long = json!({"content": "x".repeat(400_000), "isError": true});
    for (answer, outcome) in [
        (result(json!({"isError": false, "inner": {"isError": true}})), "ok"),
        (result(json!({"isError": true})), "tool_error"),
        (result(long), "tool_error"),
        (error, "tool_error"),
        (json!({}), "failed"),
    ] {
        gate.upstream.answer_next(axum::Json(answer));
        _ = alice.call("search").await;
        gate.calls(&app).await[0].has(json!({"outcome": outcome, "scope": READ, "running": false}));
    }
}

#[tokio::test]
async fn a_call_whose_answer_is_left_for_a_resumed_stream_has_no_outcome() {
    let (app, gate, alice) = wiki().await;
    gate.upstream.answer_next(typed(SSE, "id: e1\ndata:\n\n"));
    assert_eq!(alice.call("search").await.status, 200);
    gate.calls(&app).await[0].has(json!({"allowed": true, "outcome": null, "running": false}));
}

#[tokio::test]
async fn a_running_call_is_in_the_log_once_and_a_lost_one_may_have_run() {
    let (app, gate, alice) = wiki().await;
    let _feed = gate.upstream.stream_next(SSE);
    let call = alice.start_call().await;
    let running = gate.calls(&app).await.remove(0);
    running.has(json!({"running": true, "outcome": null}));
    app.advance(TimeDelta::seconds(10));
    gate.calls(&app).await[0].has(json!({"running": true}));

    // Its node writes nothing more, as after a crash.
    app.advance(TimeDelta::seconds(13));
    let lost = gate.get("/calls").await.ok()["calls"][0].take();
    lost.has(json!({"id": running["id"], "running": false, "outcome": "failed"}));
    assert!(lost["reason"].text().contains("may have run"), "{lost}");

    drop(call);
    until("its end", async || gate.calls(&app).await[0]["outcome"] == "cancelled").await;
    assert_eq!(json!(gate.calls(&app).await).each("id"), [running["id"].text()]);
}

#[tokio::test]
async fn a_call_that_its_client_cancels_is_no_fault_of_the_servers() {
    let (app, gate, alice) = wiki().await;
    let feed = gate.upstream.stream_next(SSE);
    let call = alice.start_call().await;
    let cancel =
        json!({"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": 1}});
    assert_eq!(alice.send(cancel).await.status, 202);
    until("its end", async || gate.calls(&app).await[0]["outcome"] == "cancelled").await;
    drop(feed);
    read_rest(call).await;

    assert_eq!(gate.connection_log().await.len(), 0);
}
