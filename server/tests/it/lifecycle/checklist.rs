use crate::support::*;

/// The steps before Activate that are still open.
async fn open_steps(server: &Server) -> Vec<String> {
    let setup = server.get("/setup").await.ok();
    let steps = setup["steps"].items();
    let open = steps[..5].iter().filter(|step| step["complete"] == false);
    let open: Vec<_> = open.map(|step| step["name"].text()).collect();
    assert_eq!(setup["can_activate"], open.is_empty(), "{setup}");
    open
}

#[tokio::test]
async fn the_steps_complete_one_by_one() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let names =
        ["Register", "Tool inventory", "Define scopes", "Map tools", "Default role", "Activate"];
    let steps = server.get("/setup").await.ok()["steps"].items();
    assert_eq!(steps.len(), 6);
    for (index, (step, name)) in steps.iter().zip(names).enumerate() {
        step.has(json!({"step": index + 1, "name": name, "complete": index == 0}));
        assert!(!step["detail"].text().is_empty());
    }

    server.rescan().await.ok();
    assert_eq!(open_steps(&server).await, names[2..5]);
    assert_eq!(server.activate().await.json(409)["failed"], json!(names[2..5]));

    server.add_scope(READ).await;
    server.map("search", READ).await;
    server.set_public("edit_page", true).await;
    assert_eq!(open_steps(&server).await, ["Map tools", "Default role"]);

    // A missing tool needs no scope.
    server.mcp.remove_tool("delete_page");
    server.rescan().await.ok();
    assert_eq!(open_steps(&server).await, ["Default role"]);

    server.set_default_role(VIEWER).await;
    assert_eq!(server.activate().await.json(409)["failed"], json!(["Default role"]));
    server.set_role_scopes(VIEWER, &[READ]).await;
    assert_eq!(open_steps(&server).await, NOTHING);
    assert_eq!(server.get("/setup").await.ok()["steps"][5]["complete"], false);

    server.activate().await.ok();
    assert_eq!(server.get("/setup").await.ok()["steps"][5]["complete"], true);
}

#[tokio::test]
async fn an_unexpired_binding_with_a_scope_stands_in_for_the_default_role() {
    let app = App::start().await;
    let (server, alice) = (app.discovered_server().await, app.person("alice").await);
    server.apply_suggested_policy().await;
    server.disable_default_role().await;
    server.add_role("empty", &[]).await;
    server.bind(&alice, "empty").await;
    assert_eq!(open_steps(&server).await, ["Default role"]);

    server
        .bind_with(&alice, EDITOR, json!({"expires_at": app.now() + TimeDelta::minutes(5)}))
        .await;
    assert_eq!(open_steps(&server).await, NOTHING);

    app.advance(TimeDelta::minutes(6));
    assert_eq!(open_steps(&server).await, ["Default role"]);
}

#[tokio::test]
async fn the_preview_and_the_test_login_say_what_launching_gives() {
    let app = App::start().await;
    let server = app.discovered_server().await;
    server.apply_suggested_policy().await;
    server.add_tool("status").await;
    server.add_tool("export").await;
    server.set_public("status", true).await;

    let preview = server.get("/activation-preview").await.ok();
    preview.has(json!({
        "tools": {"total": 5, "public": 1, "mapped": 3, "unmapped": 1},
        "scope_count": 3, "default_role": VIEWER, "viewer_scopes": [READ],
        "public_tool_names": ["status"], "first_time_user_grant": [READ], "can_activate": false,
    }));
    assert_eq!(preview["scopes"].find("scope_string", READ)["tool_count"], 1);
    server.trigger("/test-login").await.ok().has(json!({
        "oauth": {"state": "needs_setup", "ready_since": null},
        "sdk_enforcement": {"sdk_policy_state": "needs_setup", "tool_count": 5, "unmapped_tools": 1},
    }));

    server.map("export", READ).await;
    server.activate().await.ok();
    server.disable_default_role().await;
    let preview = server.get("/activation-preview").await.ok();
    preview.has(json!({"viewer_scopes": [READ], "first_time_user_grant": []}));
    let launched = server.read().await;
    server.trigger("/test-login").await.ok().has(json!({
        "resource_server": launched,
        "oauth": {"state": "ready", "ready_since": launched["setup_completed_at"]},
    }));
}

#[tokio::test]
async fn a_server_whose_tools_have_all_gone_cannot_launch() {
    let app = App::start().await;
    let server = app.discovered_server().await;
    server.apply_suggested_policy().await;
    app.execute("UPDATE tools SET missing = true").await;
    server.activate().await.fails(409);
}
