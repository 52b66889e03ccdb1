//! How a denial is told.

use super::*;

#[tokio::test]
async fn a_denial_has_one_reason_whether_it_is_told_by_http_or_in_band() {
    let (app, gate, alice) = wiki().await;
    gate.mcp.change_tool("search", "description", json!("New"));
    gate.rescan().await.ok();
    gate.upstream.take();
    gate.update(json!({"access_requests": false})).await;

    for (tool, reason) in [("edit_page", "no_role"), ("search", "held"), ("serach", "unknown_tool")]
    {
        gate.update(json!({"denials": "http"})).await;
        let error = alice.call(tool).await.refused(403);
        error.has(json!({"code": -31000, "data": {"reason": reason}}));
        assert!(error["message"].text().contains("Nothing ran."), "{error}");

        gate.update(json!({"denials": "in_band"})).await;
        let mut expected = json!({
            "content": [{"type": "text", "text": error["message"]}],
            "isError": true,
            "_meta": {"toolgate/denial": {"reason": reason}},
        });
        assert_eq!(alice.call(tool).await.result(), expected);
        expected["resultType"] = json!("complete");
        assert_eq!(alice.send(stateless(call_of(tool))).await.result(), expected);
    }
    gate.upstream.saw_nothing();
    let calls = json!(gate.calls(&app).await);
    assert_eq!(calls.each("outcome"), ["denied"; 9]);
}

#[tokio::test]
async fn a_dead_token_and_a_step_up_stay_http_and_other_denials_become_errors() {
    let (_app, gate, alice) = wiki().await;
    gate.update(json!({"denials": "in_band"})).await;
    let read = rpc("resources/read", json!({"uri": "wiki://home"}));
    assert_eq!(alice.send(read).await.refused(200)["data"]["reason"], "no_role");

    gate.bind(&alice.person, EDITOR).await;
    assert_eq!(alice.call("edit_page").await.step_up().unwrap(), [READ, WRITE]);
    alice.client.revoke(&alice.tokens.access).await.revoked();
    assert_eq!(alice.call("search").await.refused(401)["code"], -31000);
    gate.upstream.saw_nothing();
}
