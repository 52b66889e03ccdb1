use crate::support::*;

#[tokio::test]
async fn each_admin_change_is_recorded_and_repeating_it_writes_nothing() {
    let app = App::start().await;
    let (server, alice) = (app.discovered_server().await, app.person("alice").await);
    let user = format!("{USERS}/{}", alice.id);
    let scope = server.add_scope("extra").await;
    let role = server.add_role("extra", &[]).await;
    let (tool, mapping) =
        (server.tool_path("search").await, server.mapping("search", "extra", false).await);
    let here = |path: &str| format!("{SERVERS}/{}{path}", server.id);
    let (post, put, delete, none) = (Method::POST, Method::PUT, Method::DELETE, Value::Null);

    for (method, path, body) in [
        (&post, USERS.into(), json!({"email": "bob@example.com"})),
        (&Method::PATCH, user, json!({"name": "Alice"})),
        (
            &post,
            SERVERS.into(),
            json!({"name": "Notes", "public_base_url": "https://notes.example"}),
        ),
        (&put, here(""), json!({"name": "Handbook"})),
        (&post, here("/scopes"), json!({"scope_string": "new"})),
        (&put, here(&format!("/scopes/{scope}")), json!({"description": "More"})),
        (&put, here("/tool-scope-map"), json!({"mappings": [mapping]})),
        (&post, here("/tools"), json!({"name": "export"})),
        (&post, here("/suggested-policy"), none.clone()),
        (&post, here("/activate"), none.clone()),
        (
            &post,
            here(&format!("{tool}/public")),
            json!({"is_public": true, "confirmation_token": "search"}),
        ),
        (&post, here("/roles"), json!({"name": "new", "scope_ids": []})),
        (&put, here(&format!("/roles/{role}")), json!({"scope_ids": [scope]})),
        (&put, here("/access-policy"), json!({"enabled": false})),
        (&post, here("/role-bindings"), json!({"user_id": alice.id, "role_id": role})),
        (&delete, here(&format!("/role-bindings/{}", alice.id)), none.clone()),
        (&delete, here(&format!("/roles/{role}")), none.clone()),
        (&delete, here(&format!("/scopes/{scope}")), none.clone()),
        (&delete, here(&tool), none.clone()),
        (&delete, here(""), none.clone()),
    ] {
        let before = app.admin.audit("").await;
        let reply = app.admin.call(method.clone(), &path, body.clone()).await;
        assert!(reply.status < 300, "{reply}");
        let after = app.admin.audit("").await;
        let written = &after[..after.len() - before.len()];
        assert!(!written.is_empty(), "no entry for {method} {path}");
        for entry in written {
            assert_eq!(entry["actor_id"], app.admin.id);
            assert_eq!(entry["resource_server_id"].is_null(), path.starts_with(USERS), "{entry}");
        }

        let stored = app.database_text().await;
        // A repeat succeeds again, or finds that the thing is gone or exists already.
        let repeat = app.admin.call(method.clone(), &path, body).await;
        assert!([reply.status, 404, 409].contains(&repeat.status), "{repeat}");
        assert!(app.database_text().await == stored, "repeating {method} {path} wrote something");
    }
}

#[tokio::test]
async fn sign_ins_consents_and_revocations_are_recorded_and_can_be_filtered() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    server.bind(&alice, VIEWER).await;
    let client = server.client().await;
    let tokens = alice.authorize(&client).await;
    for token in [&tokens.access, &tokens.access, &tokens.refresh, &tokens.refresh] {
        client.revoke(token).await.revoked();
    }
    server.trigger("/rotate-introspection-secret").await.ok();
    app.admin.trigger(&format!("{USERS}/{}/invite", alice.id)).await.ok();

    let all = app.admin.audit("").await;
    let actions: Vec<_> = all[..7].iter().rev().map(|entry| entry["action"].text()).collect();
    assert_eq!(
        actions,
        [
            "client.registered",
            "user.signed_in",
            "consent.given",
            "access_token.revoked",
            "grant.revoked",
            "server.secret_rotated",
            "user.invited",
        ]
    );
    for (field, value) in
        [("action", "consent.given"), ("actor_id", &alice.id), ("resource_server_id", &server.id)]
    {
        let expected: Vec<_> = all.iter().filter(|entry| entry[field] == value).cloned().collect();
        assert!(!expected.is_empty());
        assert_eq!(app.admin.audit(&format!("{field}={value}")).await, expected);
    }
    let pages = app.admin.pages("/authsec/audit-events?limit=4").await;
    assert_eq!(Vec::from_iter(pages.iter().flat_map(|page| page["events"].items())), all);
}

#[tokio::test]
async fn a_change_and_its_history_are_written_together_or_not_at_all() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let scope = format!("/scopes/{}", server.scope_id(READ).await);
    let before = app.database_text().await;

    for refuse in [
        "ALTER TABLE audit_events ADD CONSTRAINT refuse CHECK (false) NOT VALID",
        "ALTER TABLE audit_events DROP CONSTRAINT refuse;
        ALTER TABLE resource_server_drift_events ADD CHECK (false) NOT VALID",
    ] {
        app.execute(refuse).await;
        assert!(!server.delete(&scope).await.fails(500).contains("constraint"));
        server.put("/access-policy", json!({"enabled": false})).await.fails(500);
        server.trigger("/rotate-introspection-secret").await.fails(500);
        assert!(app.database_text().await == before);
    }
}
