//! The suggested policy for a server whose hints say nothing.

use crate::{gateway::Gate, support::*};

const NAMES: [&str; 4] = ["create_note", "drop_all", "get_or_make", "list_notes"];

async fn server_with(app: &App, hints: Value) -> Gate {
    let gate = Gate::register(app, json!({"name": "Wiki"})).await;
    gate.mcp.set_tools(NAMES.map(|name| tool(name, hints.clone())).to_vec());
    gate.rescan().await.ok();
    gate
}

fn reach(answer: &Value, role: &str) -> Value {
    answer.find("role", role)["tools"].clone()
}

#[tokio::test]
async fn a_default_role_that_can_call_nothing_leaves_its_step_incomplete_and_may_still_launch() {
    let app = App::start().await;
    let gate = server_with(&app, json!({})).await;

    assert_eq!(reach(&gate.apply_suggested_policy().await["reach"], VIEWER), json!([]));

    let checklist = gate.get("/setup").await.ok();
    checklist["steps"][4].has(json!({"complete": false, "stops_launch": false}));
    assert!(checklist["steps"][4]["detail"].text().contains("can call no tool"));
    gate.activate().await.ok();
    assert_eq!(gate.problems().await, ["empty_default_role"]);
}

#[tokio::test]
async fn names_decide_where_hints_are_missing_or_all_alike() {
    let app = App::start().await;
    for (hints, unsure) in [
        (json!({}), "write"),
        (json!({"readOnlyHint": true}), "write"),
        (json!({"readOnlyHint": false, "destructiveHint": true}), "admin"),
    ] {
        let gate = server_with(&app, hints).await;
        let tools = gate.get("/suggested-policy?guess=true").await.ok()["tools"].take();
        assert_eq!(
            NAMES.map(|name| tools.find("name", name)["tier"].text()),
            ["write", "admin", unsure, "read"]
        );
        assert_eq!(tools.each("basis"), ["guess"; 4]);
    }
    let hinted = app.discovered_server().await.get("/suggested-policy?guess=true").await.ok();
    let basis = |name| hinted["tools"].find("name", name)["basis"].text();
    assert_eq!(["delete_page", "edit_page", "search"].map(basis), ["hints", "guess", "hints"]);
}

#[tokio::test]
async fn an_admin_moves_a_tool_before_applying_and_a_viewer_calls_what_was_shown() {
    let app = App::start().await;
    let gate = server_with(&app, json!({})).await;
    gate.post("/suggested-policy", json!({"moves": {"typo": "read"}})).await.invalid("moves");

    let moves = json!({"moves": {"get_or_make": "read"}});
    let applied = gate.post("/suggested-policy?guess=true", moves).await.ok();

    assert_eq!(reach(&applied["reach"], VIEWER), json!(["get_or_make", "list_notes"]));
    assert_eq!(gate.get("/activation-preview").await.ok()["roles"], applied["reach"]);
    gate.activate().await.ok();
    assert_eq!(gate.caller(&app, "alice").await.tools().await, ["get_or_make", "list_notes"]);
}

#[tokio::test]
async fn the_new_roles_get_the_scopes_that_were_mapped_by_hand_where_all_their_tools_fit() {
    let app = App::start().await;
    let gate = server_with(&app, json!({})).await;
    for (scope, tools) in [("look", &NAMES[3..]), ("mixed", &NAMES[2..]), ("danger", &NAMES[..2])] {
        gate.add_scope(scope).await;
        for tool in tools {
            gate.map(tool, scope).await;
        }
    }

    let applied = gate.trigger("/suggested-policy?guess=true").await.ok();

    assert_eq!(reach(&applied["reach"], VIEWER), json!(["list_notes"]));
    assert_eq!(reach(&applied["reach"], EDITOR), json!(["get_or_make", "list_notes"]));
    assert_eq!(reach(&applied["reach"], "wiki:admin"), json!(NAMES));
}
