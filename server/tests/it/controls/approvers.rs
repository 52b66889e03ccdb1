//! Who may see a call and say yes to it, and what they are shown.

use super::*;

async fn press(browser: &Browser, id: &str, decision: &str) -> Reply {
    browser.send(browser.post(&format!("/approvals/{id}")).form(&[("decision", decision)])).await
}

#[tokio::test]
async fn only_an_owner_or_an_admin_approves_and_never_the_caller_or_a_key() {
    let (app, gate, alice) = wiki().await;
    gate.require("approve").await;
    app.admin.update_user(&alice.person.id, json!({"admin": true})).await.ok();
    let id = alice.search(json!({"q": "the merger"})).await.needs_approval();
    let herself = Admin::sign_in(&app.anonymous, &alice.person.email).await;
    let other_key = app.admin.post(API_KEYS, json!({"name": "Deploy"})).await.created();
    let neighbour = app.owner_of(&app.admin.launch("Notes").await, "nina").await;
    let (auditor, foreigner) = (app.auditor("audrey").await, app.another_tenant().await);

    for (who, status, cause) in [
        (&*herself, 403, "their own call"),
        (&herself.key("full").await, 403, "API key"),
        (&app.admin.bearer(&other_key["key"].text()), 403, "API key"),
        (&auditor, 403, "Only an admin or an owner"),
        (&neighbour, 404, "No call"),
        (&foreigner, 404, "No call"),
    ] {
        assert!(decide(who, &id, "approve").await.fails(status).contains(cause));
    }
    assert_eq!(press(&alice.person.browser, &id, "approve").await.status, 403);
    let stranger = app.console_of(&app.person("sam").await.email).await;
    assert_eq!(press(&stranger, &id, "deny").await.status, 404);
    assert_eq!(auditor.get(APPROVALS).await.ok()["approvals"][0]["arguments"], Value::Null);
    assert!(
        !app.console_of(&auditor.email)
            .await
            .open(&format!("/approvals/{id}"))
            .await
            .body
            .contains("merger")
    );
    for outsider in [&neighbour, &foreigner] {
        assert_eq!(outsider.get(APPROVALS).await.ok()["approvals"], json!([]));
    }

    let owner = app.console_of(&app.owner_of(&gate, "olga").await.email).await;
    let forged = owner
        .request(Method::POST, &format!("/approvals/{id}"))
        .header("sec-fetch-site", "cross-site");
    assert_eq!(Reply::to(forged.form(&[("decision", "approve")])).await.status, 403);
    for (browser, waiting) in [(&owner, 1), (&alice.person.browser, 0), (&stranger, 0)] {
        assert_eq!(browser.call("inbox_state", json!({})).await.ok()["waiting"], waiting);
    }
    assert!(press(&owner, &id, "approve").await.text().contains("olga@example.com said yes"));
    alice.search(json!({"q": "the merger"})).await.ran();
}

#[tokio::test]
async fn a_confirmation_is_the_callers_own_in_a_browser_and_an_agents_goes_to_the_owners() {
    let (app, gate, alice) = wiki().await;
    let rule = gate.require("confirm").await;
    app.admin.update_user(&alice.person.id, json!({"admin": true})).await.ok();
    let id = alice.call("search").await.needs_approval();
    for api in [&app.admin, &Admin::sign_in(&app.anonymous, &alice.person.email).await] {
        assert!(decide(api, &id, "approve").await.fails(403).contains("in their browser"));
    }
    assert_eq!(press(&app.console_of(ADMIN_EMAIL).await, &id, "approve").await.status, 403);
    let signed_out =
        Reply::to(app.browser().request(Method::GET, &format!("/approvals/{id}"))).await;
    assert_eq!(signed_out.redirect().path(), "/login");
    assert_eq!(press(&alice.person.browser, &id, "approve").await.status, 200);

    // Her own yes is not another person's.
    gate.put(&rule, json!({"name": "Careful", "otherwise": "approve"})).await.ok();
    alice.call("search").await.needs_approval();
    gate.put(&rule, json!({"name": "Careful", "otherwise": "confirm"})).await.ok();
    alice.call("search").await.ran();

    let agent = agent_of(&app, &gate).await;
    let id = agent.call("search").await.needs_approval();
    decide(&app.admin, &id, "approve").await.ok().has(json!({"kind": "approve", "user_id": null}));
    decide(&app.admin, &id, "deny").await.ok();
    agent.call("search").await.denied("approval_denied");
}

#[tokio::test]
async fn the_approver_reads_every_argument_as_text_with_nothing_hidden() {
    let (app, gate, alice) = wiki().await;
    gate.require("approve").await;
    let arguments = r#"{"to": "<b>bob</b>\u202egpj.exe ", "n\u200bote": "a\nb\udb40\udc41", "more": {"id": 123456789012345678901, "k": ["\u00a0"]}}"#;
    let call = call_of("search").to_string().replace("{}", arguments);
    let id = alice.send_text(&call).await.needs_approval();
    let page = app.console_of(ADMIN_EMAIL).await.open(&format!("/approvals/{id}")).await;
    for shown in [
        "alice@example.com",
        "&lt;b&gt;bob&lt;/b&gt;",
        "<mark>U+202E</mark>",
        "<mark>space</mark>",
        "<mark>U+200B</mark>",
        "<mark>↵</mark>",
        "<mark>U+E0041</mark>",
        "<mark>U+00A0</mark>",
        "123456789012345678901",
        "in 2 lines",
    ] {
        assert!(page.body.replace("<!>", "").contains(shown), "no {shown} in {page}");
    }
    assert!(
        !page.body.contains(['\u{202e}', '\u{200b}', '\u{e0041}'])
            && !page.body.contains("<script")
    );
    assert!(app.admin.get(APPROVALS).await.body.contains("123456789012345678901"));
}
