//! Each person's own key goes upstream with their own calls, and with nobody else's.

use super::*;

pub async fn with_keys() -> (App, Gate, Caller) {
    let (app, gate, alice) = wiki().await;
    let auth = json!({"kind": "personal_key", "header": "X-Key", "prefix": "Key "});
    let stored = json!({"Authorization": "Bearer for-scans"});
    gate.update(json!({"upstream_auth": auth, "upstream_headers": stored})).await;
    (app, gate, alice)
}

async fn sent_for(gate: &Gate, caller: &Endpoint) -> [String; 2] {
    assert_eq!(caller.call("search").await.status, 200);
    let seen = gate.upstream.saw_one();
    [seen.header("x-key"), seen.header("authorization")]
}

#[tokio::test]
async fn a_call_carries_its_own_persons_key_on_every_node_and_no_stored_header() {
    let (app, gate, alice) = with_keys().await;
    let (bob, node) = (gate.caller(&app, "bob").await, app.another_node().await);
    alice.on(&node).call("search").await.link_to_connect();
    alice.paste(" Key alices-key\n").await;
    bob.call("search").await.link_to_connect();
    assert!(gate.upstream.take().is_empty());

    bob.paste("bobs-key").await;
    assert_eq!(sent_for(&gate, &alice.on(&node)).await, ["Key alices-key", ""]);
    assert_eq!(sent_for(&gate, &bob).await, ["Key bobs-key", ""]);
    assert_eq!(connected(&gate).await, [alice.person.email.as_str(), &bob.person.email]);
    assert!(!app.stores("alices-key").await);

    gate.delete(&format!("/connections/{}", alice.person.id)).await.no_content();
    gate.delete(&format!("/connections/{}", alice.person.id)).await.fails(404);
    alice.on(&node).call("search").await.link_to_connect();
    bob.person.browser.call("account_end_connection", json!({"server": gate.id})).await.ok();
    bob.call("search").await.link_to_connect();
    for action in ["connection.made", "connection.ended"] {
        assert_eq!(app.admin.audit(&format!("action={action}")).await.len(), 2);
    }
}

#[tokio::test]
async fn the_policy_decides_first_and_an_agent_gets_no_link() {
    let (app, gate, alice) = with_keys().await;
    assert_eq!(alice.call("delete_page").await.refused(403)["data"]["reason"], "no_role");

    let token = gate.agent(VIEWER).await.own_token(&[]).await.ok()["access_token"].text();
    let result = gate.endpoint(&app).bearer(&token).call("search").await.result();
    assert_eq!(result["_meta"]["toolgate/denial"], json!({"reason": "not_connected"}));
    assert!(gate.upstream.take().is_empty());
    gate.calls(&app).await[0].has(json!({"allowed": false, "tool": "search"}));
}

#[tokio::test]
async fn the_link_comes_by_url_elicitation_to_a_client_that_has_it() {
    let (_app, gate, alice) = with_keys().await;
    let link =
        session(&alice, json!({"elicitation": {}})).await.call("search").await.link_to_connect();
    let with_links = json!({"elicitation": {"url": {}}});

    let error = session(&alice, with_links.clone()).await.call("search").await.refused(200);
    assert_eq!(error["code"], -32042);
    error["data"].has(json!({"reason": "not_connected", "url": link}));
    error["data"]["elicitations"][0].has(json!({"mode": "url", "url": link}));

    let mut call = stateless(call_of("search"));
    call["params"]["_meta"]["io.modelcontextprotocol/clientCapabilities"] = with_links;
    let result = alice.send(call.clone()).await.result();
    assert_eq!(result["resultType"], "input_required");
    result["inputRequests"]["toolgate/connect"]["params"].has(json!({"mode": "url", "url": link}));

    call["params"]["inputResponses"] = json!({"toolgate/connect": {"action": "accept"}});
    assert_eq!(alice.send(call.clone()).await.link_to_connect(), link);
    alice.paste("alices-key").await;
    assert_eq!(alice.send(call).await.status, 200);
    assert_eq!(gate.upstream.saw_one().message["params"].get("inputResponses"), None);
}

#[tokio::test]
async fn the_simulator_knows_who_lacks_a_connection() {
    let (_app, gate, alice) = with_keys().await;
    let answer = gate.simulate(&alice.person, "search").await;
    assert!(
        answer["allowed"] == false && answer["reason"].text().contains("/connect/wiki"),
        "{answer}"
    );
    alice.paste("alices-key").await;
    assert_eq!(gate.simulate(&alice.person, "search").await["allowed"], true);

    let question = json!({"client_id": gate.agent(VIEWER).await.id, "tool": "search"});
    let answer = gate.post("/simulate", question).await.ok();
    assert_eq!(answer["steps"].find("check", "connection")["passed"], false);
}

#[tokio::test]
async fn a_refused_key_brings_the_link_and_is_no_problem_of_the_application() {
    let (_app, gate, alice) = with_keys().await;
    alice.paste("revoked").await;
    gate.mcp.behave(Behaviour::Protected { token: "other".into(), issuer: String::new() });
    let alice = session(&alice, json!({})).await;
    assert_eq!(alice.tools().await, ["search"]);
    alice.call("search").await.link_to_connect();
    assert_eq!(gate.problems().await, NOTHING);
    assert_eq!(connected(&gate).await.len(), 1);
}

#[tokio::test]
async fn a_call_under_way_ends_with_its_connection() {
    let (_app, gate, alice) = with_keys().await;
    alice.paste("alices-key").await;
    gate.mcp.behave(Behaviour::Hanging);
    let call = in_background(&alice, call_of("search"));
    gate.mcp.holds_a_request().await;
    gate.delete(&format!("/connections/{}", alice.person.id)).await.no_content();
    let answer = call.await.unwrap();
    answer.link_to_connect();
    assert!(answer.body.contains("may have run"), "{answer}");
}

#[tokio::test]
async fn keys_never_follow_an_edit_to_another_party() {
    let (_app, gate, alice) = with_keys().await;
    alice.paste("alices-key").await;
    gate.update(json!({"upstream_auth": {"kind": "personal_key", "header": "X-Key"}})).await;
    assert_eq!(sent_for(&gate, &alice).await[0], "alices-key");

    let (elsewhere, other) = Upstream::start().await;
    gate.update(json!({"upstream_url": format!("{}/mcp", other.base_url)})).await;
    alice.call("search").await.link_to_connect();
    assert!(elsewhere.take().is_empty());
    assert_eq!(connected(&gate).await, NOTHING);
}

#[tokio::test]
async fn scans_use_the_stored_headers_or_a_lent_connection_whose_end_is_a_problem() {
    let (app, gate, alice) = with_keys().await;
    alice.connect(&[("key", "alices-key"), ("lend", "yes")]).await.is_connected();
    let scanned_with = async || {
        gate.rescan().await.ok();
        let seen = gate.upstream.take().remove(0);
        [seen.header("x-key"), seen.header("authorization")]
    };
    assert_eq!(scanned_with().await, ["", "Bearer for-scans"], "only an admin lends");
    gate.put("/lent-connection", json!({})).await.fails(409);

    connect(&app.console_of(ADMIN_EMAIL).await, &[("key", "admins-key"), ("lend", "yes")])
        .await
        .is_connected();
    assert_eq!(scanned_with().await, ["Key admins-key", ""]);

    gate.delete(&format!("/connections/{}", app.admin.id)).await.no_content();
    assert_eq!(gate.problems().await, ["upstream_credential"]);
    assert!(gate.rescan().await.fails(502).contains("lent has ended"));
    assert_eq!(gate.problems().await, ["upstream_credential"]);
    assert!(gate.upstream.take().is_empty());

    gate.delete("/lent-connection").await.no_content();
    assert_eq!(scanned_with().await, ["", "Bearer for-scans"]);
    assert_eq!(gate.problems().await, NOTHING);
}

#[tokio::test]
async fn a_setting_that_cannot_work_names_its_field_and_changes_nothing() {
    let (_app, gate, _) = with_keys().await;
    let before = gate.read().await;
    let endpoints = |token: &str| json!({"kind": "oauth", "client_id": "c", "authorization_endpoint": "https://id.example/a", "token_endpoint": token});
    for (auth, cause) in [
        (json!({"kind": "magic"}), "kind"),
        (json!({"kind": "shared", "colour": "red"}), "colour"),
        (json!({"kind": "shared", "header": "X-Key"}), "header"),
        (json!({"kind": "personal_key"}), "header"),
        (json!({"kind": "personal_key", "variable": "KEY"}), "header"),
        (json!({"kind": "personal_key", "header": "Host"}), "header"),
        (json!({"kind": "personal_key", "header": "X-Toolgate-Email"}), "header"),
        (json!({"kind": "personal_key", "header": "X-Key", "prefix": "a\r\nB: "}), "prefix"),
        (json!({"kind": "oauth", "client_secret": "s"}), "client_id"),
        (
            json!({"kind": "oauth", "client_id": "c", "token_endpoint": "https://id.example/t"}),
            "authorization_endpoint",
        ),
        (json!({"kind": "oauth", "scopes": ["a\"b"]}), "scopes"),
        (
            json!({"kind": "oauth", "extra_parameters": {"redirect_uri": "https://x.example"}}),
            "redirect_uri",
        ),
        (json!({"kind": "oauth", "extra_parameters": {"a": "\0"}}), "extra_parameters"),
        (endpoints("http://id.example/t"), "token_endpoint"),
        (endpoints("https://169.254.169.254/t"), "token_endpoint"),
    ] {
        gate.put("", json!({"name": "Other", "upstream_auth": auth})).await.invalid(cause);
    }
    assert_eq!(gate.read().await, before);
}
