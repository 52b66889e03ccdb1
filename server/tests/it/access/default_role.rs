//! The default role is a creation rule, not a membership check.

use crate::support::*;

#[tokio::test]
async fn a_sign_in_binds_the_role_of_each_enabled_policy_of_the_tenant() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (closed, foreign) =
        (app.admin.launch("Vault").await, app.another_tenant().await.launch("Far").await);
    closed.disable_default_role().await;
    let alice = app.person("alice").await;
    assert_eq!(wiki.roles_of(&alice).await, NOTHING);

    let client = wiki.client().await;
    alice.sign_in(&client).await.consent_form();
    alice.sign_in(&client).await.consent_form();

    assert_eq!(wiki.roles_of(&alice).await, [VIEWER]);
    let binding = wiki.bindings_of(&alice).await[0].take();
    binding.has(json!({"assignment_source": "default_policy", "expires_at": null}));
    assert_eq!(notes.roles_of(&alice).await, ["notes:viewer"]);
    assert_eq!(closed.roles_of(&alice).await, NOTHING);
    assert_eq!(foreign.roles_of(&alice).await, NOTHING);

    app.admin.sign_in_again().await;
    let bindings = wiki.get("/role-bindings").await.ok()["bindings"].take();
    assert_eq!(bindings.each("email"), [ADMIN_EMAIL, &alice.email]);
}

#[tokio::test]
async fn only_someone_with_no_unexpired_binding_gets_it() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let soon = || json!({"expires_at": app.now() + TimeDelta::minutes(5)});
    server.add_role("writer", &[WRITE]).await;
    server.bind_with(&alice, "writer", soon()).await;
    assert_eq!(alice.authorize(&client).await.scopes, [WRITE]);

    app.advance(TimeDelta::minutes(6));
    assert_eq!(alice.sign_in(&client).await.consent_form().values("scope"), [READ]);

    // Also when the expired binding is to the default role itself.
    server.bind_with(&alice, VIEWER, soon()).await;
    app.advance(TimeDelta::minutes(6));
    assert_eq!(alice.sign_in(&client).await.consent_form().values("scope"), [READ]);
    let binding = server.bindings_of(&alice).await.find("role_name", VIEWER);
    binding.has(json!({"assignment_source": "default_policy", "expires_at": null}));
}

#[tokio::test]
async fn an_authorization_by_someone_signed_in_binds_it_for_that_server_only() {
    let app = App::start().await;
    let (wiki, alice) = (app.launched_server().await, app.person("alice").await);
    alice.sign_in(&wiki.client().await).await.consent_form();
    let (notes, tasks) = (app.admin.launch("Notes").await, app.admin.launch("Tasks").await);
    // A removal counts only on its own server.
    wiki.unbind_all(&alice).await;

    let page = alice.browser.open(&notes.client().await.authorization_path()).await;

    assert_eq!(page.consent_form().values("scope"), ["notes:tools:read"]);
    assert_eq!(notes.roles_of(&alice).await, ["notes:viewer"]);
    assert_eq!(tasks.roles_of(&alice).await, NOTHING);
}

#[tokio::test]
async fn changing_or_disabling_the_policy_leaves_bindings_alone() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let client = server.client().await;
    let (alice, bob, carol) =
        (app.person("alice").await, app.person("bob").await, app.person("carol").await);
    let tokens = alice.authorize(&client).await;

    server.set_default_role(EDITOR).await;
    alice.sign_in(&client).await.consent_form();
    bob.sign_in(&client).await.consent_form();
    server.disable_default_role().await;
    carol.sign_in(&client).await.denies_access();

    assert_eq!(server.roles_of(&alice).await, [VIEWER]);
    assert_eq!(server.roles_of(&bob).await, [EDITOR]);
    assert_eq!(server.roles_of(&carol).await, NOTHING);
    assert_eq!(server.scopes_of(&tokens.access).await, [READ]);
}

#[tokio::test]
async fn a_deleted_binding_returns_at_the_next_sign_in_and_no_sooner() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let tokens = alice.authorize(&client).await;
    let open_consent = alice.visit(&client).await.consent_form();

    server.unbind_all(&alice).await;

    client.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
    alice.browser.open(&client.authorization_path()).await.denies_access();
    alice.approve(&open_consent, &[READ]).await.denies_access();
    assert_eq!(server.roles_of(&alice).await, NOTHING);

    alice.sign_in(&client).await.consent_form();
    assert_eq!(server.roles_of(&alice).await, [VIEWER]);
}

#[tokio::test]
async fn deleting_a_role_removes_its_bindings_for_old_logins_too() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    server.bind(&alice, EDITOR).await;
    alice.sign_in(&client).await.consent_form();

    server.delete(&format!("/roles/{}", server.role_id(EDITOR).await)).await.no_content();

    alice.visit(&client).await.denies_access();
    assert_eq!(alice.sign_in(&client).await.consent_form().values("scope"), [READ]);
}

#[tokio::test]
async fn a_manual_binding_to_an_empty_role_keeps_it_away() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    alice.sign_in(&client).await.consent_form();
    server.add_role("nothing", &[]).await;
    server.bind(&alice, "nothing").await;
    server.unbind(&alice, VIEWER).await;

    alice.sign_in(&client).await.denies_access();

    assert_eq!(server.roles_of(&alice).await, ["nothing"]);
}

#[tokio::test]
async fn a_block_replaces_all_roles_and_outlasts_a_sign_in() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let token = alice.authorize(&client).await.access;
    server.bind(&alice, EDITOR).await;

    for _ in 0..2 {
        server.trigger(&format!("/role-bindings/{}/block", alice.id)).await.no_content();
    }

    assert!(!server.accepts(&token).await);
    alice.sign_in(&client).await.denies_access();
    assert_eq!(server.roles_of(&alice).await, ["wiki:blocked"]);
    assert_eq!(app.admin.audit("action=user.blocked").await.len(), 1);
}

#[tokio::test]
async fn a_stale_view_changes_neither_the_default_role_nor_a_role() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let shown = json!({"enabled": true, "default_role_id": server.role_id(VIEWER).await});
    let editor = server.roles().await.find("name", EDITOR);
    server.disable_default_role().await;
    server.set_role_scopes(EDITOR, &[READ]).await;

    server.put("/access-policy", json!({"enabled": true, "shown": shown})).await.fails(409);
    let edit = json!({"scope_ids": editor["scope_ids"], "shown": editor});
    server.put(&format!("/roles/{}", editor["id"].text()), edit).await.fails(409);

    assert_eq!(server.get("/access-policy").await.ok()["enabled"], false);
    assert_eq!(server.roles().await.find("name", EDITOR)["scopes"], json!([READ]));
}
