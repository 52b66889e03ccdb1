//! What rules let through.

use super::*;

#[tokio::test]
async fn a_rule_keeps_a_tool_to_a_folder_at_its_own_url_and_at_a_portal() {
    let (app, gate, alice) = wiki().await;
    gate.add_rule(json!({"tools": ["search"], "require": within("/share/allowed")})).await;
    let bob = Portal::create(&app, json!({})).await.caller(&app, "bob").await;
    let carol = Portal::create(&app, json!({"name": "Search", "search": true}))
        .await
        .caller(&app, "carol")
        .await;
    let each_way = async |arguments: Value| {
        let wrapped = json!({"name": "wiki__search", "arguments": arguments});
        [
            alice.search(arguments.clone()).await,
            bob.send(call_with("wiki__search", arguments)).await,
            carol.send(call_with("call_tool", wrapped)).await,
        ]
    };
    let large = "x".repeat(100_000);
    for reply in each_way(json!({"path": "/share/allowed/a", "text": large})).await {
        assert_eq!(reply.ran(), "tools/call");
    }
    assert_eq!(gate.runs(), 3);
    for arguments in [
        json!({"path": "/share/allowed/../secret"}),
        json!({"path": "/etc", "text": large}),
        json!({"path": 7}),
        json!({}),
    ] {
        for reply in each_way(arguments).await {
            assert_eq!(
                reply.denied("rule"),
                "This call is denied. The rule “Careful” requires that path is a full path within /share/allowed. Nothing ran."
            );
        }
    }
    assert_eq!(gate.runs(), 0);
    let calls = json!(gate.calls(&app).await);
    assert_eq!(calls.each("outcome").iter().filter(|it| *it == "denied").count(), 12);
    assert!(!app.stores("../secret").await);
}

#[tokio::test]
async fn the_strictest_of_the_rules_that_cover_a_call_wins() {
    let (app, gate, alice) = wiki().await;
    gate.update(json!({"approval_wait_seconds": 0})).await;
    let at_most = |most: u32| json!([{"argument": "/n", "op": "at_most", "value": most}]);
    gate.add_rule(json!({"otherwise": "confirm", "require": at_most(1)})).await;
    gate.add_rule(json!({"scope_id": gate.scope_id(READ).await, "require": at_most(100), "message": "Ask for less"})).await;
    gate.add_rule(json!({"otherwise": "approve", "tools": ["search"], "require": at_most(10)}))
        .await;
    gate.add_rule(json!({"tools": ["edit_page"], "scope_id": gate.scope_id(WRITE).await})).await;

    alice.search(json!({"n": 1})).await.ran();
    for (n, kind) in [(2, "confirm"), (11, "approve")] {
        let id = alice.search(json!({"n": n})).await.needs_approval();
        assert_eq!(json!(pending(&app).await).find("id", &id)["kind"], kind);
    }
    assert!(alice.search(json!({"n": 101})).await.denied("rule").contains("says: Ask for less."));
    assert_eq!(gate.runs(), 1);
}

#[tokio::test]
async fn an_exemption_lasts_as_long_as_its_role_does_on_every_node() {
    let (app, gate, alice) = wiki().await;
    let elsewhere = alice.on(&app.another_node().await);
    elsewhere.call("search").await.ran();
    let trusted = gate.add_role("trusted", &[READ]).await;
    let rule = gate.add_rule(json!({"except_role_ids": [trusted]})).await;
    elsewhere.call("search").await.denied("rule");

    gate.bind_with(
        &alice.person,
        "trusted",
        json!({"expires_at": app.now() + TimeDelta::minutes(1)}),
    )
    .await;
    elsewhere.call("search").await.ran();
    app.advance(TimeDelta::minutes(2));
    elsewhere.call("search").await.denied("rule");

    gate.delete(&format!("/roles/{trusted}")).await.no_content();
    assert_eq!(gate.get("/call-rules").await.ok()["rules"][0]["except_role_ids"], json!([]));
    gate.delete(&rule).await.no_content();
    elsewhere.call("search").await.ran();
}

#[tokio::test]
async fn arguments_that_an_upstream_could_read_otherwise_are_refused() {
    let (_app, gate, alice) = wiki().await;
    let send = async |params: &str| {
        alice.send_text(&format!(r#"{{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{{"name":"search",{params}}}}}"#)).await
    };
    let doubtful = [
        r#""arguments":{"path":"/ok/a","Path":"/etc"}"#,
        r#""arguments":{"PATH":"/etc"}"#,
        r#""arguments":{"path\u0000":"/etc"}"#,
        r#""arguments":{"path":"/ok/a"},"Arguments":{"path":"/etc"}"#,
        r#""argumentſ":{"path":"/etc"}"#,
        r#""arguments":"{\"path\":\"/etc\"}""#,
        r#""arguments":{"path":"/ok/\ud800../.."}"#,
        r#""arguments":{"n":NaN}"#,
    ];
    for params in doubtful {
        assert!(send(params).await.status < 300);
    }
    assert_eq!(
        gate.upstream.take().len(),
        doubtful.len(),
        "with no rule they pass, as they always have"
    );

    gate.add_rule(json!({"require": [{"argument": "/path", "op": "within_folder", "value": "/ok", "optional": true}]})).await;
    for params in doubtful {
        assert!(send(params).await.denied("rule").contains("more than one way"), "{params}");
    }
    send(r#""arguments":{"path":"/ok/a","p\u0061th":"/etc"}"#).await.refused(400);
    gate.upstream.saw_nothing();
    send(r#""arguments":null"#).await.ran();
}

#[tokio::test]
async fn a_header_that_repeats_an_argument_must_agree_with_it() {
    let app = App::start().await;
    let gate = Gate::register(&app, json!({"name": "Wiki"})).await;
    let schema = json!({"type": "object", "properties": {"path": {"type": "string", "x-mcp-header": "Where"}}});
    gate.mcp.change_tool("search", "inputSchema", schema);
    let gate = gate.launched().await;
    let alice = gate.caller(&app, "alice").await;
    gate.add_rule(json!({"require": within("/ok")})).await;
    let arguments = json!({"path": "/ok/é", "where": "/etc", "size": 42.0});
    for (header, value, agrees) in [
        ("mcp-param-where", "=?base64?L29rL8Op?=", true),
        ("mcp-param-size", "42", true),
        ("mcp-param-where", "/etc", false),
        ("mcp-param-size", "43", false),
        ("mcp-param-other", "/etc", false),
    ] {
        let reply = alice.with(header, value).search(arguments.clone()).await;
        if !agrees {
            assert_eq!(reply.refused(400)["code"], -32020, "{header}");
        }
        assert_eq!(gate.runs(), usize::from(agrees), "{header}: {value}");
    }
}
