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
