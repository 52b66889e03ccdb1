//! A connected client hears that its lists have changed, and keeps no result for long.

use super::*;

#[tokio::test]
async fn a_change_of_roles_is_told_on_the_sessions_stream_and_only_to_whom_it_concerns() {
    let (app, gate, alice) = wiki().await;
    let bob = gate.caller(&app, "bob").await;
    gate.update(json!({"prompts_scope_id": gate.scope_id(WRITE).await})).await;
    let capabilities = alice.send(initialize()).await.result()["capabilities"].take();
    assert_eq!(capabilities, json!({"tools": {"listChanged": true}}));
    let bobs_feed = gate.upstream.stream_next(SSE);
    let bobs = bob.listen().await;
    let _feed = gate.upstream.stream_next(SSE);
    let mut stream = alice.on(&app.another_node().await).listen().await;

    gate.rescan().await.ok();
    gate.bind(&alice.person, EDITOR).await;
    let told = read_until(&mut stream, "notifications/prompts/list_changed").await;
    assert!(
        told.contains("notifications/tools/list_changed") && !told.contains("resources"),
        "{told}"
    );

    gate.mcp.change_tool("edit_page", "description", json!("New"));
    gate.rescan().await.ok();
    read_until(&mut stream, "notifications/tools/list_changed").await;
    drop(bobs_feed);
    assert_eq!(read_rest(bobs).await, "");
}

#[tokio::test]
async fn a_subscription_hears_what_it_asked_for_whatever_the_upstream_offers() {
    let (_app, gate, alice) = wiki().await;
    gate.update(json!({"prompts_scope_id": gate.scope_id(WRITE).await})).await;
    let feed = gate.upstream.stream_next(SSE);
    let wanted = json!({"notifications": {"toolsListChanged": true}});
    let mut stream = alice.start(stateless(rpc("subscriptions/listen", wanted))).await;
    let method = "notifications/subscriptions/acknowledged";
    feed.send(event(&json!({"jsonrpc": "2.0", "method": method, "params": {"notifications": {}}})))
        .await
        .unwrap();
    read_until(&mut stream, r#""toolsListChanged":true"#).await;

    gate.bind(&alice.person, EDITOR).await;

    let told = read_until(&mut stream, "tools/list_changed").await;
    assert!(told.contains(r#"subscriptionId":1"#) && !told.contains("prompts"), "{told}");
}

#[tokio::test]
async fn news_of_a_resource_stops_with_the_right_to_read_it() {
    let (_app, gate, alice) = wiki().await;
    let params = json!({"uri": "wiki://home"});
    let updated =
        json!({"jsonrpc": "2.0", "method": "notifications/resources/updated", "params": params});
    for (scope, expected) in [(json!(gate.scope_id(READ).await), 1), (Value::Null, 0)] {
        gate.update(json!({"resources_scope_id": scope})).await;
        gate.upstream.answer_next(typed(SSE, event(&updated)));
        assert_eq!(Reply::to(alice.request(Method::GET)).await.messages().len(), expected);
    }
}

#[tokio::test]
async fn every_cacheable_result_is_private_and_short_lived_however_long_it_is() {
    let (_app, gate, alice) = wiki().await;
    let scope = gate.scope_id(READ).await;
    gate.update(json!({"resources_scope_id": scope, "prompts_scope_id": scope})).await;
    for method in
        ["tools/list", "server/discover", "prompts/list", "resources/list", "resources/read"]
    {
        for padding in [0, 400_000] {
            let mut hinted =
                json!({"cacheScope": "public", "pad": "x".repeat(padding), "ttlMs": 3_600_000});
            if method == "tools/list" {
                hinted["tools"] = json!([]);
            }
            gate.upstream.answer_next(axum::Json(result(hinted)));
            let answer =
                alice.send(stateless(rpc(method, json!({"uri": "wiki://home"})))).await.result();
            let hints = (&answer["cacheScope"], &answer["ttlMs"]);
            assert_eq!(hints, (&json!("private"), &json!(10_000)), "{method} {padding}");
        }
    }
}
