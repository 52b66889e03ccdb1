//! Walks every admin route and server function. The lists come from the router's own
//! declarations, and whatever is not named below as open must refuse, so a new one cannot escape.

mod functions;
mod rights;

use crate::{
    controls,
    gateway::{Caller, Gate},
    support::*,
};

/// REST routes that are not for admins. `sdk::credentials` and `users::login` test them.
const OTHER_ROUTES: [&str; 3] = [
    "GET /authsec/resource-servers/{id}/sdk-policy",
    "POST /authsec/uflow/auth/admin/login",
    "PUT /authsec/resource-servers/{id}/sdk-manifest",
];

/// Server functions that need no login.
const OPEN_FUNCTIONS: [&str; 7] = [
    "/api/inspect_link",
    "/api/redeem_link",
    "/api/sign_in",
    "/api/sign_in_options",
    "/api/sign_out",
    "/api/start_sso",
    "/api/start_sso_with_link",
];

/// Server functions for anyone who is signed in, about their own account.
const MEMBER_FUNCTIONS: [&str; 16] = [
    "/api/account",
    "/api/account_begin_totp",
    "/api/account_change_password",
    "/api/account_confirm_totp",
    "/api/account_disable_totp",
    "/api/account_disconnect",
    "/api/account_end_connection",
    "/api/account_link",
    "/api/account_renew_recovery_codes",
    "/api/account_sign_in_again",
    "/api/account_sign_out_everywhere",
    "/api/account_unlink",
    "/api/inbox",
    "/api/inbox_state",
    "/api/inbox_withdraw",
    "/api/viewer",
];

/// Server functions that take no id, so that another tenant's admin reaches only their own data.
const TENANT_WIDE_FUNCTIONS: [&str; 20] = [
    "/api/create_group",
    "/api/get_overview",
    "/api/invite_people",
    "/api/list_agents",
    "/api/list_group_names",
    "/api/list_groups",
    "/api/add_person",
    "/api/change_sign_in",
    "/api/create_api_key",
    "/api/create_portal",
    "/api/get_settings",
    "/api/list_applications",
    "/api/list_audit",
    "/api/list_commands",
    "/api/list_people",
    "/api/list_portals",
    "/api/preview_sign_in_change",
    "/api/register_application",
    "/api/test_provider",
    "/api/try_provider",
];

/// Server functions that name a person, a group, an agent, a key or a request, and no server.
const SERVERLESS_FUNCTIONS: [&str; 15] = [
    "/api/answer_request",
    "/api/apply_group_edit",
    "/api/get_agent",
    "/api/get_group",
    "/api/get_person",
    "/api/offboard_agent",
    "/api/offboard_person",
    "/api/preview_group_edit",
    "/api/delete_person",
    "/api/invite_person",
    "/api/reset_person_totp",
    "/api/revoke_api_key",
    "/api/sign_out_person",
    "/api/unlink_person",
    "/api/update_person",
];

fn admin_routes() -> Vec<(Method, String)> {
    let document = json!(toolgate::openapi());
    let (mut admin, mut others) = (Vec::new(), Vec::new());
    for (path, operations) in document["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let method: Method = method.to_uppercase().parse().unwrap();
            match operation["security"] == json!([{"admin": []}]) {
                true => admin.push((method, path.clone())),
                false => others.push(format!("{method} {path}")),
            }
        }
    }
    assert_eq!(sorted(others), OTHER_ROUTES);
    admin
}

fn admin_functions() -> Vec<String> {
    let all = toolgate::console::server_fn_paths().into_iter().map(|path| path.to_string());
    let listed = [&OPEN_FUNCTIONS[..], &MEMBER_FUNCTIONS].concat();
    let (others, admin): (Vec<_>, _) = all.partition(|path| listed.contains(&path.as_str()));
    assert_eq!(others.len(), listed.len(), "one that is listed is not among {others:?}");
    admin
}

/// The paths that are served but in neither list above, such as pages and OAuth routes.
/// axum shows its routes only in its `Debug` output.
fn remaining_paths(app: &App) -> Vec<String> {
    let router = format!("{:?}", toolgate::router(app.service.clone()));
    let mut paths = Vec::from_iter(router.split('"').filter(|text| text.starts_with('/')));
    assert!(paths.contains(&USERS), "the router's paths cannot be read from {router}");

    let (document, functions) = (toolgate::openapi(), toolgate::console::server_fn_paths());
    paths.retain(|path| !document.paths.paths.contains_key(*path) && !functions.contains(path));
    for path in &paths {
        assert!(!path.starts_with("/authsec") && !path.starts_with("/api"), "{path} is undeclared");
    }
    paths.into_iter().map(str::to_owned).collect()
}

/// Gives an application a rule, a limit, a call that waits and a request, and returns their ids.
async fn governed(app: &App, gate: &Gate, caller: &Caller) -> Value {
    let last = |path: String| path.rsplit('/').next().unwrap().to_owned();
    let rule = gate.require("approve").await;
    assert_eq!(
        controls::ask(
            &caller.person,
            &format!("/request/{}", gate.read().await["slug"].text()),
            &[]
        )
        .await
        .status,
        200
    );
    json!({
        "call_rule_id": last(rule), "limit_id": last(gate.add_limit(5, "caller").await),
        "approval_id": caller.call("search").await.needs_approval(),
        "request_id": app.admin.get(controls::REQUESTS).await.ok()["requests"][0]["id"],
    })
}

/// Puts real ids in a route's path.
fn fill(template: &str, ids: &Value, portal: &str) -> String {
    let template = template.replace("portals/{id}", &format!("portals/{portal}"));
    let parts = template.split(['{', '}']).enumerate();
    parts.map(|(n, part)| if n % 2 == 0 { part.into() } else { ids[part].text() }).collect()
}

/// Like [`fill`], for a path that may also name what is no admin's business.
fn fill_page(template: &str, ids: &Value) -> String {
    let template = template.replace("{slug}", "wiki").replace("{tenant}", NO_ID);
    let parts = template.split(['{', '}']).enumerate();
    parts
        .map(|(n, part)| if n % 2 == 0 { part } else { ids[part].as_str().unwrap_or("x") })
        .collect()
}

#[tokio::test]
async fn only_the_staff_of_the_tenant_get_through_any_admin_door() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let globex = app.another_tenant().await;

    // Only an admin can get an admin token, so the non-admin is one who was demoted.
    app.admin.update_user(&alice.id, json!({"admin": true})).await.ok();
    let demoted = Admin::sign_in(&app.anonymous, &alice.email).await;
    app.admin.update_user(&alice.id, json!({"admin": false})).await.ok();
    alice.sign_in(&client).await.consent_form();

    let owner =
        Person { id: app.admin.id.clone(), email: ADMIN_EMAIL.into(), browser: app.browser() };
    let access_token = owner.authorize(&client).await.access;
    let foreign_console = app.console_of(&globex.email).await;

    server.disable_default_role().await;
    let rule = server.add_group_rule("editors", EDITOR).await;
    let provider = json!({
        "issuer": server.mcp.base_url, "client_id": "toolgate", "client_secret": "a secret",
        "admission": "anyone",
    });
    app.admin.put("/authsec/sign-in/provider", provider).await.ok();
    let key = app.admin.post(API_KEYS, json!({"name": "Deploy"})).await.created();
    let portal =
        app.admin.post("/authsec/portals", json!({"name": "All"})).await.created()["id"].text();
    let agent = server.agent(EDITOR).await;
    let group = app.admin.add_group("editors").await;
    let ownership = server.post("/owners", json!({"group_id": group.id})).await.created();
    // Real ids, so that a 404 is a refusal. A new kind of id must be added here.
    let ids = json!({
        "id": server.id,
        "user_id": alice.id,
        "tool_id": server.tool("search").await["id"],
        "scope_id": server.scope_id(READ).await,
        "role_id": server.role_id(EDITOR).await,
        "client_id": agent.id,
        "group_id": group.id,
        "owner_id": ownership["id"],
        "rule_id": rule["id"],
        "definition_hash": server.tool("search").await["definition_hash"],
        "key_id": key["id"],
        "with_sdk": true,
        "event_id": app.drift(&server).await[0]["id"],
        // The other arguments of the functions that take no `id`.
        "application": server.id,
        "person": "",
        "action": "",
        "q": "",
        "paging": {},
        "update": {"disabled": true},
        "dry_run": false,
        "edit": "delete",
        "shown": {"servers": [], "owns": [], "issuer": "", "subject": "", "current": true},
    });
    let gate = Gate::launch(&app, json!({"name": "Files"})).await;
    let ids = functions::merged(&ids, governed(&app, &gate, &gate.caller(&app, "bob").await).await);
    let assert_no_leak = |reply: &Reply| {
        assert!(reply.status < 500, "{reply}");
        assert!(
            [&server.id, &alice.id, &portal].iter().all(|id| !reply.body.contains(*id)),
            "{reply}"
        );
    };
    let before = app.database_text().await;

    let routes = admin_routes();
    assert!(routes.len() >= 38, "the document lists only {} admin routes", routes.len());
    for (method, template) in &routes {
        let path = fill(template, &ids, &portal);
        // Where it names nothing, a valid body would make something in the caller's own tenant.
        let takes_fields = template.contains('{')
            && !template.ends_with("/approve")
            && !template.ends_with("/deny");
        let body = if takes_fields { json!({"name": "New"}) } else { json!({}) };
        let call = async |api: &Api| api.call(method.clone(), &path, body.clone()).await;
        call(&app.anonymous).await.fails(401);
        call(&app.anonymous.bearer(&access_token)).await.fails(401);
        call(&server.sdk.under("")).await.fails(401);
        Reply::to(owner.browser.request(method.clone(), &path)).await.fails(401);
        call(&demoted).await.fails(403);
        let foreign = call(&globex).await;
        assert_no_leak(&foreign);
        if template.contains('{') {
            foreign.fails(404);
        }
        if method == Method::GET {
            call(&app.admin).await.ok();
        }
    }

    let functions = admin_functions();
    assert!(functions.len() >= 9, "only {functions:?} are listed");
    let stranger = app.browser();
    for path in &functions {
        let call = |browser: &Browser| browser.post(path).json(&ids);
        assert_eq!(Reply::to(call(&stranger)).await.status, 401, "{path}");
        assert_eq!(
            Reply::to(call(&stranger).bearer_auth(&access_token)).await.status,
            401,
            "{path}"
        );
        assert_eq!(Reply::to(call(&alice.browser)).await.status, 403, "{path}");
        let cross_site =
            owner.browser.request(Method::POST, path).header("sec-fetch-site", "cross-site");
        assert_eq!(Reply::to(cross_site.json(&ids)).await.status, 403, "{path}");
        let foreign = Reply::to(call(&foreign_console)).await;
        assert_no_leak(&foreign);
        assert!(
            foreign.status == 404 || TENANT_WIDE_FUNCTIONS.contains(&path.as_str()),
            "{foreign}"
        );
    }

    for path in MEMBER_FUNCTIONS {
        for token in [&access_token, &key["key"].text()] {
            let reply = Reply::to(stranger.post(path).bearer_auth(token).json(&ids)).await;
            assert_eq!(reply.status, 401, "{path}");
        }
        let cross_site =
            alice.browser.request(Method::POST, path).header("sec-fetch-site", "cross-site");
        assert_eq!(Reply::to(cross_site.json(&ids)).await.status, 403, "{path}");
    }

    // The door refuses a foreign `id` by itself. Without one, each function has to.
    let mut without_id = ids.clone();
    without_id.as_object_mut().unwrap().remove("id");
    for path in &functions {
        let foreign = Reply::to(foreign_console.post(path).json(&without_id)).await;
        assert_no_leak(&foreign);
        match path.as_str() {
            path if SERVERLESS_FUNCTIONS.contains(&path) => {
                assert_eq!(foreign.status, 404, "{path}")
            }
            path if TENANT_WIDE_FUNCTIONS.contains(&path) => {
                assert!(foreign.status == 200 || !path.starts_with("/api/list_"), "{foreign}");
            }
            path => assert_eq!(foreign.status, 400, "{path} is tenant-wide, and not listed"),
        }
    }

    let events = format!("/applications/{}/events", server.id);
    for (browser, status) in [(&stranger, 401), (&alice.browser, 403), (&foreign_console, 404)] {
        let request = browser.request(Method::GET, &events).header("accept", "text/event-stream");
        assert_eq!(request.send().await.unwrap().status(), status);
    }
    assert_eq!(Reply::to(owner.browser.request(Method::GET, &events)).await.status, 406);

    let mut shown_to_the_owner = false;
    for template in remaining_paths(&app) {
        let path = fill_page(&template, &ids);
        shown_to_the_owner |= owner.browser.open(&path).await.body.contains(&server.resource_url);
        for browser in [&stranger, &alice.browser, &foreign_console] {
            let page = Reply::to(browser.request(Method::GET, &path)).await;
            // Alice may use the server, and her own page says so.
            let hers = path == "/account" && std::ptr::eq(browser, &alice.browser);
            assert!(page.status < 500, "{page}");
            assert_eq!(page.body.contains(&server.resource_url), hers, "{page}");
        }
    }

    assert!(shown_to_the_owner, "no page shows the server, so none could have leaked it");

    // The gateway's paths were opened with a slug that has no gateway, which is logged.
    app.execute("DELETE FROM connection_log WHERE rs_id IS NULL").await;
    assert!(app.database_text().await == before, "a refused call changed something");
    let own = Reply::to(owner.browser.post("/api/get_application").json(&ids)).await;
    assert_eq!(own.ok()["id"], server.id);
}

#[tokio::test]
async fn an_event_stream_sees_other_nodes_and_ends_with_the_admins_rights() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    app.admin.update_user(&alice.id, json!({"admin": true})).await.ok();
    let listen = async |email: &str| {
        let path = format!("/applications/{}/events", server.id);
        let request = app.console_of(email).await.request(Method::GET, &path);
        request.header("accept", "text/event-stream").send().await.unwrap()
    };
    let (mut owners, mut alices) = (listen(ADMIN_EMAIL).await, listen(&alice.email).await);
    let first = owners.chunk().await.unwrap().unwrap();
    assert_eq!(alices.chunk().await.unwrap().unwrap(), first);

    app.admin.update_user(&alice.id, json!({"admin": false})).await.ok();
    assert_eq!(alices.chunk().await.unwrap(), None);

    let rotate = format!("{SERVERS}/{}/rotate-introspection-secret", server.id);
    app.admin.on(&app.another_node().await).call(Method::POST, &rotate, json!({})).await.ok();
    let second = owners.chunk().await.unwrap().unwrap();
    assert!(second.starts_with(b"data:") && second != first, "{second:?}");

    app.service.begin_shutdown();
    assert_eq!(owners.chunk().await.unwrap(), None);
}
