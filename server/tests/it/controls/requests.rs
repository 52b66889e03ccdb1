//! Requests for access.

use super::*;

async fn open_requests(reader: &Api) -> Vec<Value> {
    reader.get(&format!("{REQUESTS}?status=pending")).await.ok()["requests"].items()
}

async fn answer(approver: &Api, request: &Value, verdict: &str, terms: Value) -> Reply {
    approver.post(&format!("{REQUESTS}/{}/{verdict}", request["id"].text()), terms).await
}

#[tokio::test]
async fn a_denial_leads_to_the_smallest_role_and_the_next_call_works_until_it_ends() {
    let (app, gate, alice) = wiki().await;
    gate.update(json!({"access_token_seconds": 86_400})).await;
    let mcp = alice.bearer(&alice.person.authorize(&alice.client).await.access);
    let other_client = alice.bearer(&alice.person.authorize(&gate.client().await).await.access);
    let owner = app.owner_of(&gate, "olga").await;
    let error = mcp.call("edit_page").await.refused(403);
    let link = error["data"]["url"].text();
    assert!(error["message"].text().ends_with(&format!("Nothing ran. Ask for access at {link}")));

    for _ in 0..2 {
        let form = alice.person.browser.post(&link).form(&[
            ("reason", "A <launch>"),
            ("hours", "1"),
            ("for_client", "yes"),
        ]);
        assert!(Reply::to(form).await.text().contains("Your request is sent"));
    }
    let [request] = &open_requests(&owner).await[..] else { panic!("repeats did not join") };
    request.has(json!({"user_id": alice.person.id, "role_name": EDITOR, "tool": "edit_page", "reason": "A <launch>", "hours": 1}));
    let exempt =
        json!({"name": "Never", "tools": ["delete_page"], "except_role_ids": [request["role_id"]]});
    gate.add_rule(exempt).await;
    let inbox = app.console_of(&owner.email).await.call("inbox", json!({})).await.ok();
    inbox["roles"][0].find("name", EDITOR).has(json!({"tools": ["edit_page"], "lifts": ["Never"]}));
    assert_eq!(answer(&owner, request, "approve", Value::Null).await.ok()["status"], "approved");
    assert!(
        answer(&owner, request, "deny", Value::Null).await.fails(409).contains("approved already")
    );

    mcp.call("edit_page").await.ran();
    assert!(other_client.call("edit_page").await.step_up().is_some(), "she agreed for one client");
    assert!(alice.person.browser.open(&link).await.text().contains("You have this access"));
    let entry = &app.admin.audit("action=access_request.approved").await[0];
    assert_eq!(
        entry["detail"]["consent"],
        json!({"client_id": alice.client.id, "scopes": [WRITE]})
    );
    app.advance(TimeDelta::minutes(61));
    assert_eq!(mcp.call("edit_page").await.refused(403)["data"]["reason"], "no_role");
    mcp.call("search").await.ran();
}

#[tokio::test]
async fn the_no_access_page_the_home_page_and_a_portal_lead_to_the_form_unless_requests_are_off() {
    let (app, gate, _) = wiki().await;
    gate.disable_default_role().await;
    let bob = Portal::create(&app, json!({})).await.caller(&app, "bob").await;
    let client = gate.client().await;
    let leads = async || {
        let form = "/request/wiki";
        [
            bob.person.visit(&client).await.links().iter().any(|link| link == form),
            bob.person.browser.open("/account").await.body.contains(form),
            bob.call("wiki__search").await.body.contains(form),
        ]
    };
    assert_eq!(leads().await, [true; 3]);
    assert_eq!(
        agent_of(&app, &gate).await.call("edit_page").await.refused(403)["data"],
        json!({"reason": "no_role"})
    );

    gate.update(json!({"access_requests": false})).await;
    assert_eq!(leads().await, [false; 3]);
    assert!(!bob.person.browser.open("/account").await.text().contains("Wiki"));
    assert_eq!(bob.call("wiki__search").await.body, bob.call("none__search").await.body);
    let (off, unknown) = (
        bob.person.browser.open("/request/wiki").await,
        bob.person.browser.open("/request/none").await,
    );
    assert_eq!((off.status, &off.body), (404, &unknown.body));

    gate.update(json!({"access_requests": true})).await;
    let foreigner = app.console_of(&app.another_tenant().await.email).await;
    assert_eq!(foreigner.open("/request/wiki").await.body, unknown.body);
    assert_eq!(ask(&bob.person, "/request/wiki", &[]).await.status, 200);
    let request = &open_requests(&app.admin).await[0];
    assert_eq!(request["role_name"], VIEWER);
    answer(&app.admin, request, "approve", Value::Null).await.ok();
    bob.call("wiki__search").await.ran();
}

#[tokio::test]
async fn an_approver_may_change_the_terms_and_never_shortens_a_role_or_lifts_a_block() {
    let (app, gate, alice) = wiki().await;
    let asked = async || {
        assert_eq!(ask(&alice.person, "/request/wiki?tool=delete_page", &[]).await.status, 200);
        open_requests(&app.admin).await.remove(0)
    };
    let request = asked().await;
    let editor = gate.role_id(EDITOR).await;
    answer(&app.admin, &request, "approve", json!({"expires_at": app.now()}))
        .await
        .invalid("future");
    answer(&app.admin, &request, "approve", json!({"role_id": NO_ID})).await.fails(404);
    gate.block(&alice.person).await;
    assert!(
        answer(&app.admin, &request, "approve", Value::Null).await.fails(409).contains("blocked")
    );
    assert_eq!(alice.person.browser.open("/request/wiki").await.status, 403);
    gate.unblock(&alice.person).await;

    let end = app.now() + TimeDelta::days(3);
    let given =
        answer(&app.admin, &request, "approve", json!({"role_id": editor, "expires_at": end}))
            .await
            .ok();
    given.has(json!({"role_name": EDITOR, "expires_at": end}));
    let again =
        answer(&app.admin, &asked().await, "approve", json!({"role_id": editor})).await.ok();
    assert_eq!(again["expires_at"], json!(end));
    assert_eq!(
        gate.bindings_of(&alice.person).await.find("role_name", EDITOR)["expires_at"],
        json!(end)
    );
}

#[tokio::test]
async fn only_someone_else_who_manages_the_application_answers() {
    let (app, gate, alice) = wiki().await;
    gate.post("/owners", json!({"user_id": alice.person.id})).await.created();
    assert_eq!(ask(&alice.person, "/request/wiki", &[]).await.status, 200);
    let request = &open_requests(&app.admin).await[0];
    let herself = Admin::sign_in(&app.anonymous, &alice.person.email).await;
    assert!(
        answer(&herself, request, "approve", Value::Null).await.fails(403).contains("their own")
    );
    let neighbour = app.owner_of(&app.admin.launch("Notes").await, "nina").await;
    for (who, status) in
        [(app.auditor("audrey").await, 403), (neighbour, 404), (app.another_tenant().await, 404)]
    {
        for verdict in ["approve", "deny"] {
            answer(&who, request, verdict, Value::Null).await.fails(status);
        }
    }
    let withdraw = json!({"request_id": request["id"]});
    app.console_of(ADMIN_EMAIL).await.call("inbox_withdraw", withdraw.clone()).await.fails(403);
    alice.person.browser.call("inbox_withdraw", withdraw).await.ok();
    assert!(
        answer(&app.admin, request, "approve", Value::Null).await.fails(409).contains("withdrawn")
    );
    assert_eq!(gate.roles_of(&alice.person).await, [VIEWER]);
}

#[tokio::test]
async fn the_form_refuses_what_is_wrong_and_keeps_what_was_typed() {
    let (app, gate, alice) = wiki().await;
    let browser = &alice.person.browser;
    let send =
        async |fields: &[(&str, &str)]| Reply::to(browser.post("/request/wiki").form(fields)).await;
    let held = gate.role_id(VIEWER).await;
    for (fields, cause) in [
        (vec![("reason", " ")], "Say why"),
        (vec![("reason", "a\0b")], "NUL"),
        (vec![("reason", "Typed"), ("hours", "9999")], "1 hour to 90 days"),
        (vec![("reason", "Typed"), ("role_id", &held)], "Choose one of these roles"),
    ] {
        let page = send(&fields).await;
        assert!(page.status == 422 && page.text().contains(cause), "{page}");
        assert_eq!(page.body.contains("Typed"), fields[0].1 == "Typed");
    }
    for n in 0..21 {
        let role = gate.add_role(&format!("writer {n}"), &[WRITE]).await;
        assert_eq!(
            send(&[("reason", "Many"), ("role_id", &role)]).await.status,
            if n < 20 { 200 } else { 429 }
        );
    }
    app.admin.switch_to_a_key().await;
    app.advance(TimeDelta::days(15));
    assert!(open_requests(&app.admin).await.is_empty());
}

#[tokio::test]
async fn a_request_can_gain_its_client_and_be_extended_and_widens_no_later_token() {
    let (app, gate, alice) = wiki().await;
    assert_eq!(ask(&alice.person, "/request/wiki", &[]).await.status, 200);
    let link = alice.call("edit_page").await.refused(403)["data"]["url"].text();
    assert_eq!(ask(&alice.person, &link, &[("for_client", "yes")]).await.status, 200);
    let [request] = &open_requests(&app.admin).await[..] else { panic!("they did not join") };
    answer(&app.admin, request, "approve", Value::Null).await.ok();
    alice.call("edit_page").await.ran();

    app.advance(TimeDelta::seconds(2));
    let narrow =
        alice.client.refresh_with(&alice.tokens.refresh, &[("scope", READ)]).await.tokens();
    assert!(alice.bearer(&narrow.access).call("edit_page").await.step_up().is_some());
    assert_eq!(ask(&alice.person, "/request/wiki", &[("hours", "168")]).await.status, 200);
    assert_eq!(open_requests(&app.admin).await[0]["role_name"], EDITOR);
    gate.add_scope("export").await;
    assert!(
        alice
            .person
            .browser
            .open("/request/wiki?scope=export")
            .await
            .text()
            .contains("No role gives this yet")
    );
}
