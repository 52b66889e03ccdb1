use super::*;

#[tokio::test]
async fn an_owner_manages_the_policy_and_never_where_traffic_goes() {
    let (app, wiki, alice) = wiki().await;
    let owner = app.owner_of(&wiki, "owner").await;
    let own = wiki.seen_by(&owner);
    let before = app.database_text().await;
    for (field, value) in [
        ("upstream_url", json!(format!("{}/other", wiki.mcp.base_url))),
        ("upstream_command", json!("shell")),
        ("upstream_sharing", json!("shared")),
        ("upstream_headers", json!({})),
        ("upstream_auth", json!({"kind": "personal_key", "header": "X-Key"})),
        ("public_base_url", json!(wiki.mcp.base_url)),
    ] {
        own.put("", json!({field: value, "name": "Mine"}))
            .await
            .json(403)
            .has(json!({"field": field}));
    }
    assert!(app.database_text().await == before);

    // A program may send back what it read.
    let mut read = own.get("").await.ok();
    read["paused"] = json!(true);
    own.put("", read).await.ok().has(json!({"paused": true}));
    own.post(
        "/role-bindings",
        json!({"email": alice.person.email, "role_id": wiki.role_id(EDITOR).await}),
    )
    .await
    .created();
    app.admin.audit("").await[0]
        .has(json!({"action": "binding.created", "actor_email": owner.email}));
}

#[tokio::test]
async fn an_owner_sees_only_names_of_people_and_makes_no_account() {
    let app = App::start().await;
    let wiki = app.launched_server().await;
    let owner = app.owner_of(&wiki, "owner").await;
    assert_eq!(
        owner.user(ADMIN_EMAIL).await,
        json!({"id": app.admin.id, "email": ADMIN_EMAIL, "name": ""})
    );
    let log = json!(owner.audit("").await);
    assert!(log.each("resource_server_id").iter().all(|id| *id == wiki.id) && log[0].is_object());

    let file = wiki
        .seen_by(&owner)
        .request(Method::POST, "/role-bindings/import")
        .body("email,role\nnew@example.com,editor\n");
    assert!(Reply::to(file).await.fails(403).contains("new@example.com has no account"));
    let edit = json!({"id": wiki.id, "edit": {"block_address": "new@example.com"}});
    app.console_of(&owner.email).await.call("preview_edit", edit).await.fails(403);
    assert_eq!(app.admin.get(USERS).await.ok()["users"].items().len(), 2);
}

#[tokio::test]
async fn ownership_comes_and_goes_with_a_group_at_once() {
    let app = App::start().await;
    let wiki = app.launched_server().await;
    let (team, alice) = (app.admin.add_group("team").await, app.person("alice").await);
    let ownership = wiki.post("/owners", json!({"group_id": team.id})).await.created();
    wiki.post("/owners", json!({"group_id": team.id})).await.fails(409);
    wiki.post("/owners", json!({"group_id": team.id, "user_id": alice.id}))
        .await
        .invalid("not both");
    app.anonymous.login(&alice.email, PASSWORD).await.fails(401);

    team.add(&alice).await;
    let own = wiki.seen_by(&*Admin::sign_in(&app.anonymous, &alice.email).await);
    assert_eq!(own.get("/owners").await.ok()["owners"], json!([ownership]));
    team.remove(&alice).await;
    own.get("").await.fails(403);
    team.add(&alice).await;
    own.get("").await.ok();
    wiki.delete(&format!("/owners/{}", ownership["id"].text())).await.no_content();
    own.get("").await.fails(403);
}

#[tokio::test]
async fn an_auditor_reads_no_stored_secret() {
    let app = App::start().await;
    let wiki = Gate::launch(
        &app,
        json!({"name": "Wiki", "upstream_headers": {"X-Key": "a-stored-secret"}}),
    )
    .await;
    let auditor = app.auditor("auditor").await;
    let console = app.console_of(&auditor.email).await;
    let page = console.open(&format!("/applications/{}/setup", wiki.id)).await;
    assert!(page.body.contains(&wiki.resource_url) && !page.body.contains("a-stored-secret"));
    let log = json!(auditor.audit("").await).to_string();
    assert!(log.contains("server.registered") && !log.contains("a-stored-secret"));

    app.admin.update_user(&auditor.id, json!({"auditor": false})).await.ok();
    auditor.get(SERVERS).await.fails(403);
}

#[tokio::test]
async fn only_an_admin_reads_the_query_of_an_upstreams_url() {
    let (app, wiki, _) = wiki().await;
    let url = format!("{}/mcp?key=in-the-query", wiki.mcp.base_url);
    wiki.update(json!({"upstream_url": url})).await;
    app.admin.post(SERVERS, json!({"name": "Notes", "upstream_url": url})).await.created();
    let owner = app.owner_of(&wiki, "owner").await;
    let own = format!("{SERVERS}/{}", wiki.id);
    for reader in [&*owner, &app.admin.key("read_only").await] {
        for path in [SERVERS, &own, &format!("{own}/scope-matrix"), "/authsec/audit-events"] {
            let answer = reader.get(path).await.ok().to_string();
            assert!(answer.contains("/mcp?hidden") && !answer.contains("in-the-query"), "{path}");
        }
    }
    let sent_back = owner.put(&own, owner.get(&own).await.ok()).await.ok();
    assert!(sent_back["upstream_url"].text().ends_with("?hidden"));
    wiki.read().await.has(json!({"upstream_url": url}));
}
