//! A server's whole policy, exported and applied.

use crate::support::*;

#[tokio::test]
async fn a_file_is_applied_whole_with_its_diff_and_impact() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let bob = app.person("bob").await;
    server.bind(&alice, EDITOR).await;
    assert_eq!(server.trigger(&format!("/role-bindings/{}/block", bob.id)).await.status, 204);
    let (mut file, entries) = (server.get("/policy").await.ok(), app.admin.audit("").await.len());
    assert_eq!(server.put("/policy", file.clone()).await.ok()["diff"], json!([]));
    assert_eq!(app.admin.audit("").await.len(), entries);

    let written = file["scopes"][WRITE]["tools"][0].text();
    file["scopes"].as_object_mut().unwrap().remove(WRITE);
    file["scopes"]["extra"] =
        json!({"display_name": "Extra", "risk_level": "low", "tools": ["search"]});
    file["roles"] = json!({
        EDITOR: {"scopes": [READ]}, "staff": {"scopes": ["extra"], "groups": ["everyone"]},
    });
    file["default_role"] = json!({"enabled": false, "role": "staff"});
    file["public_tools"] = json!(["search"]);

    let before = app.database_text().await;
    let preview = server.put("/policy?dry_run=true", file.clone()).await.ok();
    for (pointer, value, cause) in [
        ("/default_role/role", json!("nobody"), "nobody"),
        ("/roles/staff/scopes", json!([WRITE]), WRITE),
        ("/scopes/extra/tools", json!(["serch"]), "serch"),
        ("/public_tools", json!(["serch"]), "serch"),
        ("/server", json!("notes"), "wiki"),
    ] {
        let mut broken = file.clone();
        *broken.pointer_mut(pointer).unwrap() = value;
        server.put("/policy", broken).await.invalid(cause);
    }
    assert!(app.database_text().await == before);

    assert_eq!(server.put("/policy", file.clone()).await.ok(), preview);
    assert_eq!(preview["more_at_sign_in"], true);
    assert_eq!(preview["impact"]["lost"], json!([{"tool": written, "users": 1}]));
    for line in
        ["+ role staff goes to the group everyone", "- role wiki:viewer", "+ public tool search"]
    {
        assert!(preview["diff"].texts().iter().any(|shown| shown == line), "{preview}");
    }
    assert_eq!(server.get("/policy").await.ok(), file);
    assert_eq!(server.roles_of(&bob).await, ["wiki:blocked"]);
    let drift = [
        "default_role_changed",
        "default_role_disabled",
        "role_changed",
        "role_deleted",
        "role_deleted",
        "scope_deleted",
        "tool_made_public",
        "tool_scopes_changed",
    ];
    assert_eq!(sorted(app.drift_types(&server).await), drift);
}

#[tokio::test]
async fn a_file_cannot_unblock_people_by_giving_their_role_a_scope() {
    let app = App::start().await;
    let (server, bob) = (app.launched_server().await, app.person("bob").await);
    server.trigger(&format!("/role-bindings/{}/block", bob.id)).await.no_content();
    let mut file = server.get("/policy").await.ok();
    file["roles"]["Wiki:Blocked"] = json!({"scopes": [READ]});
    server.put("/policy", file).await.invalid("blocked people");
}

#[tokio::test]
async fn the_diff_names_resources_that_close_with_their_scope() {
    let (_app, gate, _) = crate::gateway::wiki().await;
    let scope = gate.post("/scopes", json!({"scope_string": "files"})).await.created();
    gate.put("", json!({"resources_scope_id": scope["id"]})).await.ok();
    let mut file = gate.get("/policy").await.ok();
    assert_eq!(gate.put("/policy", file.clone()).await.ok()["diff"], json!([]));

    file["scopes"].as_object_mut().unwrap().remove("files");
    let applied = gate.put("/policy", file).await.ok();
    assert_eq!(applied["more_at_sign_in"], false);
    let diff = applied["diff"].texts();
    assert!(diff.iter().any(|line| line == "- scope files opens the resources"), "{diff:?}");
}
