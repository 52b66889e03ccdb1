use super::*;

/// Wiki with no default role, where the group `editors` has the editor's role.
async fn editors() -> (App, Gate, Group) {
    let app = App::start().await;
    let wiki = Gate::launch(&app, json!({"name": "Wiki"})).await;
    wiki.disable_default_role().await;
    wiki.add_group_rule("editors", EDITOR).await;
    let group = app.admin.add_group("editors").await;
    (app, wiki, group)
}

#[tokio::test]
async fn members_and_rules_count_from_the_next_call_on_any_node_and_at_a_portal() {
    let (app, wiki, group) = editors().await;
    let alice = Portal::create(&app, json!({"name": "All"})).await.caller(&app, "alice").await;
    let elsewhere = alice.on(&app.another_node().await);
    assert_eq!(elsewhere.tools().await, NOTHING);

    group.add(&alice.person).await;
    assert_eq!(elsewhere.tools().await, ["wiki__edit_page", "wiki__search"]);
    wiki.add_role("janitor", &[ADMIN]).await;
    let rule = wiki.add_group_rule("editors", "janitor").await;
    rule.has(json!({"members": 1, "group_id": group.id}));
    assert_eq!(elsewhere.tools().await.len(), 3);
    wiki.delete(&format!("/group-rules/{}", rule["id"].text())).await.no_content();
    assert_eq!(elsewhere.tools().await.len(), 2);

    // The default role must not step in for the one that was taken.
    wiki.set_default_role(VIEWER).await;
    group.remove(&alice.person).await;
    assert_eq!(elsewhere.tools().await, NOTHING);
    for (action, entries) in
        [("group_roles.given", 2), ("group_roles.taken", 2), ("group.members_removed", 1)]
    {
        let log = app.admin.audit(&format!("action={action}")).await;
        assert_eq!(log.len(), entries, "{action}");
        assert_eq!(log[0]["detail"]["emails"], json!(["alice@example.com"]));
    }
}

#[tokio::test]
async fn a_preview_names_each_application_and_changes_nothing() {
    let (app, wiki, group) = editors().await;
    let notes = app.admin.launch("Notes").await;
    notes.post("/owners", json!({"group": "editors"})).await.created();
    let alice = app.person("alice").await;
    let before = app.database_text().await;
    let joining = group.member(Method::PUT, &alice, "?dry_run=true").await.ok();
    assert!(app.database_text().await == before);
    assert_eq!(joining["servers"].each("name"), ["Wiki"]);
    assert_eq!(joining["servers"][0]["impact"]["gained"].each("tool"), ["edit_page", "search"]);
    assert_eq!(joining["owns"].each("name"), ["Notes"]);

    group.add(&alice).await;
    let rule = json!({"group": "editors", "role_id": notes.role_id("notes:viewer").await});
    assert_eq!(
        notes.post("/group-rules?dry_run=true", rule.clone()).await.ok()["gained"].each("tool"),
        ["search"]
    );
    let shown = group.delete("?dry_run=true").await.ok();
    assert_eq!(wiki.roles_of(&alice).await, [EDITOR]);

    notes.post("/group-rules", rule).await.created();
    let console = app.console_of(ADMIN_EMAIL).await;
    console
        .call("apply_group_edit", json!({"group_id": group.id, "edit": "delete", "shown": shown}))
        .await
        .fails(409);
    assert_eq!(group.get("").await.ok()["roles"].each("role"), ["notes:viewer", EDITOR]);
}

#[tokio::test]
async fn a_group_lifts_no_block_and_takes_no_role_that_has_another_source() {
    let (app, wiki, group) = editors().await;
    let [blocked, by_hand, twice] =
        [app.person("a").await, app.person("b").await, app.person("c").await];
    wiki.block(&blocked).await;
    wiki.bind(&by_hand, EDITOR).await;
    wiki.add_group_rule("writers", EDITOR).await;
    app.admin.add_group("writers").await.add(&twice).await;
    for person in [&blocked, &by_hand, &twice] {
        group.add(person).await;
    }
    assert_eq!(
        wiki.bindings_of(&twice).await[0]["assignment_metadata"]["groups"],
        json!(["editors", "writers"])
    );

    group.delete("").await.no_content();

    assert_eq!(wiki.roles_of(&blocked).await, ["wiki:blocked"]);
    assert_eq!(wiki.roles_of(&by_hand).await, [EDITOR]);
    assert_eq!(
        wiki.bindings_of(&twice).await[0]["assignment_metadata"]["groups"],
        json!(["writers"])
    );
    wiki.get("/group-rules").await.ok()["rules"]
        .find("group", "editors")
        .has(json!({"group_id": null}));
}

#[tokio::test]
async fn rules_follow_a_new_name_and_stay_within_their_tenant() {
    let (app, wiki, group) = editors().await;
    let globex = app.another_tenant().await;
    let far = globex.launch("Far").await;
    far.add_group_rule("editors", "far:editor").await;
    let stranger = globex.add_person("stranger").await;
    globex.add_group("editors").await.add(&stranger).await;
    let alice = app.person("alice").await;
    group.add(&alice).await;
    group.member(Method::PUT, &stranger, "").await.fails(404);

    app.admin.add_group("taken").await;
    group.patch("", json!({"name": "/taken"})).await.fails(409);
    group.patch("", json!({"name": "authors"})).await.no_content();

    assert_eq!(wiki.get("/group-rules").await.ok()["rules"].each("group"), ["authors"]);
    assert_eq!(far.get("/group-rules").await.ok()["rules"].each("group"), ["editors"]);
    assert_eq!(
        wiki.bindings_of(&alice).await[0]["assignment_metadata"]["groups"],
        json!(["authors"])
    );
    assert_eq!(far.roles_of(&stranger).await, ["far:editor"]);
    assert_eq!(group.emails().await, ["alice@example.com"]);
    app.admin.get(&format!("{GROUPS}?name=x")).await.invalid("name");
}

#[tokio::test]
async fn someone_who_joins_while_the_rule_is_deleted_keeps_no_role() {
    let (app, wiki, group) = editors().await;
    let alice = app.person("alice").await;
    for _ in 0..15 {
        let rule = wiki.get("/group-rules").await.ok()["rules"][0]["id"].text();
        let path = format!("/group-rules/{rule}");
        tokio::join!(group.add(&alice), wiki.delete(&path)).1.no_content();
        assert_eq!(wiki.roles_of(&alice).await, NOTHING);
        tokio::join!(group.remove(&alice), wiki.add_group_rule("editors", EDITOR));
        assert_eq!(wiki.roles_of(&alice).await, NOTHING);
    }
}

#[tokio::test]
async fn the_groups_role_follows_an_unblock_and_a_binding_that_has_run_out() {
    let (app, wiki, group) = editors().await;
    let [blocked, temporary, barred] =
        [app.person("a").await, app.person("b").await, app.person("c").await];
    wiki.block(&blocked).await;
    let end = app.now() + TimeDelta::minutes(1);
    wiki.bind_with(&temporary, EDITOR, json!({"expires_at": end})).await;
    wiki.bind_with(&barred, EDITOR, json!({"expires_at": end, "after_expiry": "no_access"})).await;
    for person in [&blocked, &temporary, &barred] {
        group.add(person).await;
    }

    wiki.unblock(&blocked).await;
    app.advance(TimeDelta::minutes(1));
    toolgate_service::workflows::jobs::tidy(&app.service).await.unwrap();

    for person in [&blocked, &temporary] {
        wiki.bindings_of(person).await[0]
            .has(json!({"assignment_source": "group_rule", "ended": false}));
    }
    wiki.bindings_of(&barred).await[0].has(json!({"ended": true}));
}

#[tokio::test]
async fn a_large_group_gains_and_loses_a_role_whole() {
    let app = App::start().await;
    let wiki = app.launched_server().await;
    let rows: String = (0..1_201).map(|n| format!("p{n}@example.com,all\n")).collect();
    let import = app
        .admin
        .request(Method::POST, &format!("{USERS}/import"))
        .body(format!("email,groups\n{rows}"));
    Reply::to(import).await.ok();
    let holders = async || wiki.get("/access-review").await.ok()["people"].items().len();

    wiki.add_group_rule("all", EDITOR).await;
    assert_eq!(holders().await, 1_201);
    assert_eq!(app.admin.audit("action=group_roles.given").await.len(), 2);
    app.admin.group("all").await.delete("").await.no_content();
    assert_eq!(holders().await, 0);
}
