use super::*;

#[tokio::test]
async fn one_answer_says_what_a_person_reaches_and_offboarding_ends_it_all() {
    let (app, wiki, alice) = wiki().await;
    let id = &alice.person.id;
    let [notes, vault, later] = [
        app.admin.launch("Notes").await,
        app.admin.launch("Vault").await,
        app.admin.launch("Later").await,
    ];
    notes.add_group_rule("team", "notes:editor").await;
    app.admin.add_group("team").await.add(&alice.person).await;
    notes.post("/owners", json!({"email": alice.person.email})).await.created();
    vault.block(&alice.person).await;
    alice.call("search").await.result();
    assert_eq!(wiki.calls(&app).await.len(), 1);

    let access = app.admin.access_of(id).await;
    assert_eq!(access["servers"].each("name"), ["Notes", "Vault", "Wiki"]);
    access["servers"][0]
        .has(json!({"id": notes.id, "roles": ["notes:editor"], "tools": ["edit_page", "search"]}));
    access["servers"][0]["through"][0]
        .has(json!({"assignment_source": "group_rule", "groups": ["team"]}));
    access["servers"][1].has(
        json!({"roles": [], "tools": [], "obstacle": "They are blocked from the application."}),
    );
    assert_eq!(access["at_next_sign_in"].each("id"), [later.id.as_str()]);
    access["calls"][0].has(json!({"tool": "search", "server_name": "Wiki"}));
    assert_eq!(
        (access["clients"].each("server_name"), access["owns"].each("name")),
        (vec!["Wiki".into()], vec!["Notes".into()])
    );

    let offboard = format!("{USERS}/{id}/offboard");
    let planned = app.admin.trigger(&format!("{offboard}?dry_run=true")).await.ok();
    assert_eq!(app.admin.access_of(id).await, access);
    assert_eq!(app.admin.trigger(&offboard).await.ok(), planned);
    planned.has(json!({
        "was_enabled": true, "roles": ["notes:editor on Notes", "wiki:viewer on Wiki"], "groups": ["team"],
        "owned": ["Notes"], "logins": 1,
    }));
    assert_eq!(app.admin.audit("action=user.offboarded").await[0]["detail"]["ended"], planned);
    assert_eq!(alice.call("search").await.status, 401);

    app.admin.update_user(id, json!({"disabled": false})).await.ok();
    let access = app.admin.access_of(id).await;
    access.has(json!({"groups": [], "owns": [], "clients": []}));
    assert_eq!(access["servers"].each("name"), ["Vault"]);
    app.admin.trigger(&format!("{USERS}/{}/offboard", app.admin.id)).await.fails(409);
}

#[tokio::test]
async fn an_agent_has_the_same_answer_through_its_portal() {
    let (app, wiki, _) = wiki().await;
    let portal = Portal::create(&app, json!({"name": "All"})).await;
    let new = json!({"client_name": "Bot", "redirect_uris": [REDIRECT_URI], "grant_types": ["client_credentials"], "token_endpoint_auth_method": "client_secret_basic"});
    let bot =
        Client::at(&app.anonymous, &portal.url, &portal.post("/clients", new).await.created());
    wiki.put(&bot.path(), json!({"role_id": wiki.role_id(VIEWER).await})).await.ok();
    let mcp = portal.endpoint(&app).bearer(&bot.own_token(&[]).await.ok()["access_token"].text());
    mcp.call("wiki__search").await.result();
    wiki.calls(&app).await;

    let path = format!("/authsec/agents/{}", bot.id);
    let access = app.admin.get(&format!("{path}/access")).await.ok();
    access["servers"][0].has(json!({"name": "Wiki", "roles": [VIEWER], "tools": ["search"]}));
    assert_eq!(access["calls"].each("tool"), ["search"]);
    assert_eq!(app.admin.get("/authsec/agents").await.ok()["agents"], json!([access["agent"]]));

    app.admin
        .trigger(&format!("{path}/offboard"))
        .await
        .ok()
        .has(json!({"roles": ["wiki:viewer on Wiki"]}));
    assert_eq!(mcp.call("wiki__search").await.status, 401);
}

#[tokio::test]
async fn the_overview_counts_the_day_and_names_each_problem() {
    let (app, wiki, alice) = wiki().await;
    app.admin.register("Notes").await;
    alice.call("search").await.result();
    alice.call("edit_page").await.refused(403);
    wiki.calls(&app).await;

    let overview = app.admin.get("/authsec/overview").await.ok();
    overview["servers"]
        .find("name", "Wiki")
        .has(json!({"allowed": 1, "denied": 1, "problems": []}));
    assert_eq!(overview["servers"].find("name", "Notes")["problems"].each("key"), ["not_launched"]);
    let hours = overview["hours"].items();
    assert_eq!(
        (hours.len(), hours.iter().map(|hour| hour["denied"].as_i64().unwrap()).sum()),
        (24, 1)
    );

    app.admin.switch_to_a_key().await;
    app.advance(TimeDelta::hours(25));
    app.admin.get("/authsec/overview").await.ok()["servers"]
        .find("name", "Wiki")
        .has(json!({"allowed": 0}));
}

#[tokio::test]
async fn a_personal_upstream_is_closed_to_an_agent_and_waits_for_a_person() {
    let (app, wiki, alice) = wiki().await;
    let access = format!("/authsec/agents/{}/access", wiki.agent(VIEWER).await.id);
    for closing in [
        json!({"registration_modes": ["dcr"]}),
        json!({"registration_modes": ["prereg"], "upstream_auth": {"kind": "personal_key", "header": "X-Key"}}),
    ] {
        wiki.update(closing).await;
        let reached = app.admin.get(&access).await.ok()["servers"][0].take();
        assert!(reached["tools"] == json!([]) && reached["obstacle"].is_string(), "{reached}");
    }
    app.admin.access_of(&alice.person.id).await["servers"][0]
        .has(json!({"tools": ["search"], "needs_connection": true}));
}
