//! The clock runs only while the server owes an answer, and obeys the setting.

use std::time::Duration;

use tokio::time::sleep;

use super::*;

#[tokio::test]
async fn a_handshake_and_a_list_get_as_long_as_the_setting_says() {
    let (_app, gate, alice) = wiki().await;
    gate.update(json!({"upstream_timeout_seconds": 120})).await;
    gate.mcp.behave(Behaviour::Hanging);
    let (handshake, list, ()) = tokio::join!(alice.send(initialize()), alice.tools(), async {
        sleep(Duration::from_secs(16)).await;
        gate.mcp.behave(Behaviour::Open);
    });
    handshake.result();
    assert_eq!(list, ["search"]);
}

#[tokio::test]
async fn keep_alives_do_not_keep_a_list_going() {
    let (_app, gate, alice) = wiki().await;
    gate.update(json!({"upstream_timeout_seconds": 1})).await;
    let feed = gate.upstream.stream_next(SSE);
    tokio::spawn(async move {
        while feed.send(":\n\n".into()).await.is_ok() {
            sleep(Duration::from_millis(100)).await;
        }
    });
    let list = eventually("the time-out", alice.list()).await;
    assert!(list.body.contains("did not answer in time"), "{list}");
}

#[tokio::test]
async fn the_clock_stops_while_a_person_thinks_and_runs_again_after_their_reply() {
    let (app, gate, alice) = wiki().await;
    gate.update(json!({"upstream_timeout_seconds": 1})).await;
    let alice = gate.session(&alice).await;
    let elsewhere = alice.on(&app.another_node().await);
    let session_feed = gate.upstream.stream_next(SSE);
    let mut session = alice.listen().await;

    for (id, is_on_the_calls_stream) in [(0, true), (1, false)] {
        let feed = gate.upstream.stream_next(SSE);
        let mut call = alice.start_call().await;
        let (asking, asked) = match is_on_the_calls_stream {
            true => (&feed, &mut call),
            false => (&session_feed, &mut session),
        };
        asking.send(event(&question(id, "elicitation/create"))).await.unwrap();
        read_until(asked, "Delete?").await;
        sleep(Duration::from_millis(2_500)).await;

        gate.calls(&app).await[0].has(json!({"running": true}));
        assert_eq!(elsewhere.send(accept(id)).await.status, 202);
        assert!(read_rest(call).await.contains("did not answer in time"));
    }
}
