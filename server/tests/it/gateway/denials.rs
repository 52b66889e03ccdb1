use super::*;

async fn is_challenged(app: &App, endpoint: &Endpoint) {
    let metadata = format!("{}/.well-known/oauth-protected-resource/mcp/wiki", app.url);
    for reply in [
        endpoint.call("search").await,
        endpoint.send(initialize()).await,
        Reply::to(endpoint.request(Method::GET)).await,
        Reply::to(endpoint.request(Method::DELETE)).await,
    ] {
        reply.refused(401);
        assert_eq!(reply.challenge()["resource_metadata"], metadata);
    }
}

#[tokio::test]
async fn a_missing_or_foreign_token_is_challenged() {
    let (app, gate, alice) = wiki().await;
    let other = Gate::launch(&app, json!({"name": "Other"})).await;
    let foreign = alice.person.authorize(&other.client().await).await.access;
    let admin = app.anonymous.login(ADMIN_EMAIL, PASSWORD).await.ok()["token"].text();
    let (signed_part, _) = alice.tokens.access.rsplit_once('.').unwrap();
    let missigned = format!("{signed_part}.{}", foreign.rsplit_once('.').unwrap().1);

    is_challenged(&app, &gate.endpoint(&app)).await;
    for token in ["nonsense", &foreign, &admin, &missigned, &alice.tokens.refresh] {
        is_challenged(&app, &alice.bearer(token)).await;
    }
    gate.upstream.saw_nothing();
}

#[tokio::test]
async fn a_token_that_has_died_is_challenged_on_the_next_call() {
    let (app, gate, _) = wiki().await;
    for cause in ["revoked", "disabled", "blocked", "paused", "expired"] {
        let caller = gate.caller(&app, cause).await;
        caller.call("search").await.result();
        gate.upstream.saw_one();
        match cause {
            "revoked" => caller.client.revoke(&caller.tokens.access).await.revoked(),
            "disabled" => {
                app.admin.update_user(&caller.person.id, json!({"disabled": true})).await.ok();
            }
            "blocked" => gate.set_blocked(&caller.client, true).await,
            "paused" => drop(gate.update(json!({"paused": true})).await),
            _ => app.advance(TimeDelta::minutes(61)),
        }
        is_challenged(&app, &caller).await;
        gate.upstream.saw_nothing();
        if cause == "paused" {
            gate.update(json!({"paused": false})).await;
        }
    }
}

#[tokio::test]
async fn a_tool_beyond_the_roles_is_denied_with_no_step_up() {
    let (_app, gate, alice) = wiki().await;
    for tool in ["edit_page", "delete_page", "unknown", "Search", "search ", "search\0"] {
        let reply = alice.call(tool).await;
        assert_eq!(reply.step_up(), None, "{tool}");
        assert_eq!(reply.json(403)["id"], 1);
    }
    gate.upstream.saw_nothing();

    gate.set_public("delete_page", true).await;
    alice.call("delete_page").await.result();
}

#[tokio::test]
async fn a_step_up_adds_a_tool_and_losing_the_role_takes_it_away() {
    let (_app, gate, alice) = wiki().await;
    gate.bind(&alice.person, EDITOR).await;
    assert_eq!(alice.tools().await, ["edit_page", "search"]);
    gate.upstream.take();

    assert_eq!(alice.call("edit_page").await.step_up().unwrap(), [READ, WRITE]);
    gate.upstream.saw_nothing();
    let tokens = alice.person.authorize(&alice.client.asking_for(&[READ, WRITE])).await;
    let editor = alice.bearer(&tokens.access);
    editor.call("edit_page").await.result();
    gate.upstream.saw_one();

    gate.unbind(&alice.person, EDITOR).await;
    assert_eq!(editor.call("edit_page").await.step_up(), None);
    gate.upstream.saw_nothing();
}

#[tokio::test]
async fn resources_and_prompts_are_closed_until_each_is_opened_to_a_scope() {
    let (_app, gate, alice) = wiki().await;
    let uri = json!({"uri": "wiki://home"});
    let completion = |target| rpc("completion/complete", json!({"ref": target}));
    let resources = vec![
        rpc("resources/list", json!({})),
        rpc("resources/templates/list", json!({})),
        rpc("resources/read", uri.clone()),
        rpc("resources/subscribe", uri),
        completion(json!({"type": "ref/resource", "uri": "wiki://home"})),
    ];
    let prompts = vec![
        rpc("prompts/list", json!({})),
        rpc("prompts/get", json!({"name": "search"})),
        completion(json!({"type": "ref/prompt", "name": "search"})),
    ];
    let offered = async || {
        let capabilities = json!({"tools": {}, "resources": {}, "prompts": {}});
        gate.upstream.answer_next(axum::Json(result(json!({"capabilities": capabilities}))));
        let answer = alice.send(initialize()).await.result();
        gate.upstream.saw_one();
        sorted(answer["capabilities"].as_object().unwrap().keys().cloned().collect())
    };
    assert_eq!(offered().await, ["tools"]);
    let is_closed = async |message: &Value| {
        let reply = alice.send(message.clone()).await;
        match message["method"].text().as_str() {
            "resources/list" => assert_eq!(reply.result(), json!({"resources": []})),
            "resources/templates/list" => {
                assert_eq!(reply.result(), json!({"resourceTemplates": []}))
            }
            "prompts/list" => assert_eq!(reply.result(), json!({"prompts": []})),
            _ => assert_eq!(reply.step_up(), None),
        }
    };

    let (read, write) = (gate.scope_id(READ).await, gate.scope_id(WRITE).await);
    for (family, open, closed) in
        [("resources", &resources, &prompts), ("prompts", &prompts, &resources)]
    {
        let field = format!("{family}_scope_id");
        gate.update(json!({&field: read})).await;
        assert_eq!(offered().await, [family, "tools"]);
        for message in open {
            alice.send(message.clone()).await.result();
            assert_eq!(&gate.upstream.saw_one().message, message);
        }
        for message in closed {
            is_closed(message).await;
        }
        for scope in [json!(write), Value::Null] {
            gate.update(json!({&field: scope})).await;
            is_closed(&open[0]).await;
            is_closed(open.last().unwrap()).await;
        }
        gate.upstream.saw_nothing();
    }

    gate.update(json!({"prompts_scope_id": write})).await;
    gate.bind(&alice.person, EDITOR).await;
    assert_eq!(alice.send(prompts[0].clone()).await.step_up().unwrap(), [READ, WRITE]);
    gate.delete_scope(WRITE).await;
    is_closed(&prompts[0]).await;
    gate.upstream.saw_nothing();
}

#[tokio::test]
async fn a_subscription_to_resources_needs_their_scope() {
    let (_app, gate, alice) = wiki().await;
    let listen = |wanted| rpc("subscriptions/listen", json!({"notifications": wanted}));
    alice.send(listen(json!({"toolsListChanged": true}))).await.result();
    gate.upstream.saw_one();

    let subscription = listen(json!({"resourceSubscriptions": ["wiki://home"]}));
    let error = alice.send(subscription.clone()).await.refused(403);
    assert!(error["message"].text().starts_with("Reading resources "), "{error}");
    gate.upstream.saw_nothing();

    gate.update(json!({"resources_scope_id": gate.scope_id(READ).await})).await;
    alice.send(subscription.clone()).await.result();
    assert_eq!(gate.upstream.saw_one().message, subscription);
}

#[tokio::test]
async fn with_no_database_nothing_is_decided() {
    let (app, gate, alice) = wiki().await;
    app.execute("ALTER TABLE role_bindings RENAME TO out_of_reach").await;
    alice.call("search").await.refused(503);
    gate.upstream.saw_nothing();
}
