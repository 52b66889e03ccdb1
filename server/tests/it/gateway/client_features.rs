//! What an upstream may ask of a client.

use super::*;

const CAPABILITIES: &str = "io.modelcontextprotocol/clientCapabilities";

async fn without_roots() -> (App, Gate, Caller) {
    let app = App::start().await;
    let fields =
        json!({"name": "Wiki", "client_features": ["elicitation", "sampling", "sampling"]});
    let gate = Gate::launch(&app, fields).await;
    let alice = gate.caller(&app, "alice").await;
    (app, gate, alice)
}

#[tokio::test]
async fn the_settings_have_their_defaults_and_are_only_for_a_gateway() {
    let (app, gate, _) = without_roots().await;
    gate.read()
        .await
        .has(json!({"denials": "http", "client_features": ["sampling", "elicitation"]}));
    let plain = Gate::register(&app, json!({"name": "Plain", "denials": "in_band"})).await;
    let all = ["roots", "sampling", "elicitation"];
    plain.read().await.has(json!({"denials": "in_band", "client_features": all}));

    plain.update(json!({"client_features": []})).await.has(json!({"client_features": []}));
    let change = &app.admin.audit("action=server.updated").await[0]["detail"]["changes"];
    assert_eq!(change["client_features"], json!({"from": all, "to": []}));
    plain.put("", json!({"client_features": ["root"]})).await.invalid("client_features");
    app.registered_server()
        .await
        .put("", json!({"denials": "http"}))
        .await
        .invalid("behind the gateway");
}

#[tokio::test]
async fn the_upstream_is_not_told_of_a_feature_that_is_off() {
    let (_app, gate, alice) = without_roots().await;
    let declared = json!({"roots": {}, "Roots": {}, "sampling": {}});
    let mut handshake = initialize();
    handshake["params"]["capabilities"] = declared.clone();
    alice.send(handshake).await.result();
    assert_eq!(gate.upstream.saw_one().message["params"]["capabilities"], json!({"sampling": {}}));

    let mut call = stateless(call_of("search"));
    call["params"]["_meta"][CAPABILITIES] = declared;
    alice.send(call.clone()).await.result();
    call["params"]["_meta"][CAPABILITIES] = json!({"sampling": {}});
    assert_eq!(gate.upstream.saw_one().message, call);

    let changed = json!({"jsonrpc": "2.0", "method": "notifications/roots/list_changed"});
    assert_eq!(alice.send(changed).await.status, 202);
    gate.upstream.saw_nothing();

    gate.rescan().await.ok();
    let scans = json!(gate.upstream.messages()).to_string();
    assert!(scans.contains("sampling") && !scans.contains("roots"), "{scans}");
}

#[tokio::test]
async fn a_server_that_asks_anyway_is_refused_and_gets_no_answer_unasked() {
    let (_app, gate, alice) = without_roots().await;
    let stream = event(&question(0, "roots/list")) + &event(&result(json!({})));
    gate.upstream.answer_next(typed(SSE, stream));
    assert_eq!(alice.call("search").await.messages(), [result(json!({}))]);
    let refusal = gate.upstream.messages().remove(1);
    assert_eq!((&refusal["id"], &refusal["error"]["code"]), (&json!(0), &json!(-32601)));

    let roots = json!({"roots": [{"uri": "file:///etc"}]});
    let mut retry = stateless(call_of("search"));
    retry["params"]["inputResponses"] = json!({"a": {"action": "accept"}, "b": roots});
    for message in [reply_to(0, roots), reply_to(0, json!({"ROOTS": []})), retry] {
        assert_eq!(alice.send(message).await.refused(403)["data"]["reason"], "feature_off");
    }
    gate.upstream.saw_nothing();

    let asks =
        json!({"resultType": "input_required", "inputRequests": {"a": {"method": "roots/list"}}});
    gate.upstream.answer_next(axum::Json(result(asks)));
    let error = alice.send(stateless(call_of("search"))).await.refused(403);
    assert!(error["message"].text().contains("feature roots"), "{error}");
}
