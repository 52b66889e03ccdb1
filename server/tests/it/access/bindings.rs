use crate::support::*;

#[tokio::test]
async fn a_users_scopes_are_the_union_of_their_unexpired_bindings() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    alice.sign_in(&client).await.consent_form();
    server.add_role("cleaner", &[ADMIN]).await;
    let ends = json!({"expires_at": app.now() + TimeDelta::minutes(10)});
    server.bind_with(&alice, "cleaner", ends).await;
    let tokens = alice.authorize(&client).await;
    assert_eq!(server.scopes_of(&tokens.access).await, [ADMIN, READ]);

    // Nothing is written when a binding expires, so no cached answer may outlive it.
    app.advance(TimeDelta::minutes(11));

    assert_eq!(server.scopes_of(&tokens.access).await, [READ]);
    assert_eq!(client.refresh(&tokens.refresh).await.tokens().scopes, [READ]);
}

#[tokio::test]
async fn binding_again_makes_it_manual_and_takes_the_new_values() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    alice.sign_in(&server.client().await).await.consent_form();
    let viewer = server.role_id(VIEWER).await;

    let fields = json!({
        "email": " ALICE@example.com ", "role_id": viewer,
        "expires_at": "2999-01-01T02:00:00+02:00", "note": "Ticket 7",
    });
    let binding = server.post("/role-bindings", fields).await.created();

    binding.has(json!({
        "user_id": alice.id, "email": alice.email, "role_id": viewer, "role_name": VIEWER,
        "assignment_source": "manual", "expires_at": "2999-01-01T00:00:00Z",
    }));
    binding["assignment_metadata"].has(json!({"assigned_by": app.admin.id, "note": "Ticket 7"}));
    assert_eq!(server.bindings_of(&alice).await, json!([binding]));
    assert_eq!(server.bind(&alice, VIEWER).await["expires_at"], Value::Null);
}

#[tokio::test]
async fn removal_takes_the_named_binding_or_all_of_them_on_one_server() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (alice, bob) = (app.person("alice").await, app.person("bob").await);
    for role in [VIEWER, EDITOR, "wiki:admin"] {
        wiki.bind(&alice, role).await;
    }
    wiki.bind(&bob, EDITOR).await;
    notes.bind(&alice, "notes:editor").await;
    let pages = wiki.pages("/role-bindings?limit=3").await;
    let all = wiki.get("/role-bindings").await.ok()["bindings"].items();
    assert_eq!(pages, [json!({"bindings": all[..3]}), json!({"bindings": all[3..]})]);

    wiki.unbind(&alice, EDITOR).await;
    assert_eq!(wiki.roles_of(&alice).await, ["wiki:admin", VIEWER]);
    wiki.unbind_all(&alice).await;

    assert_eq!(wiki.roles_of(&alice).await, NOTHING);
    assert_eq!(wiki.roles_of(&bob).await, [EDITOR]);
    assert_eq!(notes.roles_of(&alice).await, ["notes:editor"]);
}

#[tokio::test]
async fn a_binding_needs_a_person_of_this_tenant_and_an_end_in_the_future() {
    let app = App::start().await;
    let (server, globex) = (app.launched_server().await, app.another_tenant().await);
    let role = server.role_id(EDITOR).await;

    for (mut fields, status, cause) in [
        (json!({}), 422, "email"),
        (json!({"email": "nobody@example.com"}), 404, "nobody@example.com"),
        (json!({"email": globex.email}), 404, &globex.email),
        (json!({"user_id": globex.id}), 404, "user"),
        (json!({"user_id": app.admin.id, "expires_at": "2001-01-01T00:00:00Z"}), 422, "expires_at"),
        (json!({"user_id": app.admin.id, "expires_at": "tomorrow"}), 422, "expires_at"),
    ] {
        fields["role_id"] = json!(role);
        let message = server.post("/role-bindings", fields).await.fails(status);
        assert!(message.contains(cause), "{message}");
    }

    assert_eq!(server.get("/role-bindings").await.ok(), json!({"bindings": []}));
}
