//! Each server function, with who may call it and arguments that it takes. One that is missing here
//! fails the walk.

use super::rights::{
    Need::{self, Admin, Auditor, Manager, Reader, Staff},
    World,
};
use crate::support::*;

/// A function may be listed several times, where its arguments decide what it needs.
pub async fn calls(world: &World) -> Vec<(&'static str, Need, Value)> {
    let World { app, wiki, ids, portal, .. } = world;
    let console = app.console_of(ADMIN_EMAIL).await;
    let ask = async |function: &str, arguments: Value| {
        console.call(function, merged(ids, arguments)).await.ok()
    };
    let request = json!({"email": ids["email"], "role_id": ids["role_id"], "saw_binding": false, "end": "Never"});
    let plan = ask("plan_role", json!({"request": request})).await;
    let suggestion = ask("get_suggestion", json!({"moves": []})).await;
    let sign_in = json!({"Update": {"max_grant_days": 7}});
    let sign_in_impact = ask("preview_sign_in_change", json!({"change": sign_in})).await;
    let setup = ask("get_setup", json!({})).await;
    let launch =
        json!({"checklist": setup["checklist"], "preview": setup["preview"], "scan_generation": 1});
    let impact = json!({"users_affected": 0, "gained": [], "lost": []});
    let edit = json!({"delete_group_rule": ids["rule_id"]});
    let draft = json!({"name": "More", "search": false, "origins": []});
    let filter = json!({"search": "", "show": ""});
    let elsewhere = format!("{}/other", wiki.mcp.base_url);
    vec![
        ("access_without_role", Reader, json!({"role": ids["role_id"]})),
        ("get_access", Reader, json!({"reviewing": false})),
        ("get_application", Reader, json!({})),
        ("get_controls", Reader, json!({})),
        ("read_control", Reader, json!({"draft": []})),
        ("get_discovery", Reader, json!({})),
        ("get_matching_tools", Reader, json!({"filter": filter})),
        ("get_scopes", Reader, json!({"filter": filter})),
        ("get_setup", Reader, json!({})),
        ("get_suggestion", Reader, json!({"moves": []})),
        ("get_tool", Reader, json!({"tool": ids["tool_id"]})),
        ("list_calls", Reader, json!({})),
        ("list_changes", Reader, json!({})),
        ("list_clients", Reader, json!({"log_paging": {}})),
        ("list_drift", Reader, json!({"all": true})),
        ("roles_of_address", Reader, json!({})),
        ("simulate", Reader, json!({"question": {"email": ids["email"], "tool": "search"}})),
        ("simulator_choices", Reader, json!({})),
        ("test_login", Reader, json!({})),
        ("get_overview", Staff, json!({})),
        ("list_applications", Staff, json!({})),
        ("list_audit", Staff, json!({"application": "", "person": "", "action": ""})),
        ("list_group_names", Staff, json!({})),
        ("get_agent", Auditor, json!({})),
        ("get_group", Auditor, json!({})),
        ("get_person", Auditor, json!({})),
        ("get_portal", Auditor, json!({"id": portal})),
        ("get_portal_details", Auditor, json!({"id": portal})),
        ("get_settings", Auditor, json!({})),
        ("list_agents", Auditor, json!({})),
        ("list_clients", Auditor, json!({"id": portal, "log_paging": {}})),
        ("list_groups", Auditor, json!({})),
        ("list_people", Auditor, json!({})),
        ("list_portals", Auditor, json!({})),
        ("activate", Manager, json!({"shown": launch})),
        ("answer_request", Manager, json!({})),
        ("save_control", Manager, json!({"draft": [["name", "New"]]})),
        ("apply_edit", Manager, json!({"edit": edit, "shown": impact})),
        (
            "change_access",
            Manager,
            json!({"change": {"AddRole": {"name": "new", "scope_ids": []}}}),
        ),
        ("change_application", Manager, json!({"command": {"Update": {"name": "Wiki 2"}}})),
        ("change_client", Manager, json!({"change": {"Block": true}, "shown": null})),
        ("change_scopes", Manager, json!({"command": {"AddTool": {"name": "new"}}})),
        (
            "change_scopes_as_suggested",
            Manager,
            json!({"moves": [], "shown": suggestion, "scan_generation": 1}),
        ),
        ("dismiss_drift", Manager, json!({})),
        ("give_role", Manager, json!({"plan": plan, "lift_block": false})),
        ("plan_role", Manager, json!({"request": request})),
        ("preview_client_change", Manager, json!({"change": "Delete"})),
        ("preview_edit", Manager, json!({"edit": {"block": ids["user_id"]}})),
        (
            "register_client",
            Manager,
            json!({"client_name": "Bot", "kind": {"Agent": {"role": ids["role_id"]}}}),
        ),
        ("rescan", Manager, json!({})),
        (
            "review_variant",
            Manager,
            json!({"subject": {"Tool": ids["tool_id"]}, "hash": "x", "verdict": "Approve"}),
        ),
        ("rotate_client_secret", Manager, json!({})),
        ("save_client_redirects", Manager, json!({"shown": []})),
        ("add_person", Admin, json!({"name": "", "is_admin": true})),
        (
            "apply_group_edit",
            Admin,
            json!({"edit": "delete", "shown": {"servers": [], "owns": []}}),
        ),
        ("change_access", Admin, json!({"change": {"AddOwner": {"user_id": ids["user_id"]}}})),
        ("change_access", Admin, json!({"change": {"RemoveOwner": ids["owner_id"]}})),
        ("change_application", Admin, json!({"command": {"Update": {"upstream_url": elsewhere}}})),
        ("change_application", Admin, json!({"command": "Delete"})),
        ("change_application", Admin, json!({"command": "LendConnection"})),
        ("change_application", Admin, json!({"command": "TakeBackConnection"})),
        ("change_sign_in", Admin, json!({"change": sign_in, "shown": sign_in_impact})),
        ("create_api_key", Admin, json!({"name": "Mine", "days": 1})),
        ("create_group", Admin, json!({"name": "Mine"})),
        ("create_portal", Admin, json!({"draft": draft})),
        ("delete_person", Admin, json!({})),
        ("delete_portal", Admin, json!({"id": portal})),
        ("invite_people", Admin, json!({"request": {}})),
        ("invite_person", Admin, json!({})),
        ("list_commands", Admin, json!({})),
        ("offboard_agent", Admin, json!({"dry_run": false})),
        ("offboard_person", Admin, json!({"dry_run": false})),
        ("preview_group_edit", Admin, json!({"edit": "delete"})),
        ("preview_sign_in_change", Admin, json!({"change": sign_in})),
        (
            "register_application",
            Admin,
            json!({"name": "Mine", "url": elsewhere, "with_sdk": true}),
        ),
        (
            "register_client",
            Admin,
            json!({"id": portal, "client_name": "Bot", "kind": {"Agent": {}}}),
        ),
        ("reset_person_totp", Admin, json!({})),
        ("revoke_api_key", Admin, json!({})),
        ("rotate_secret", Admin, json!({})),
        ("set_tool_alias", Admin, json!({"tool": ids["tool_id"], "alias": "find"})),
        ("sign_out_person", Admin, json!({})),
        ("test_provider", Admin, json!({})),
        ("try_provider", Admin, json!({})),
        ("unlink_person", Admin, json!({})),
        ("update_person", Admin, json!({"update": {"admin": true}})),
        ("update_portal", Admin, json!({"id": portal, "shown": draft, "draft": draft})),
    ]
}

pub fn merged(ids: &Value, arguments: Value) -> Value {
    let mut all = ids.clone();
    all.as_object_mut().unwrap().extend(arguments.as_object().unwrap().clone());
    all
}
