//! Requests that race, on two nodes, leave one consistent result.

use futures::future::join_all;

use crate::support::*;

const IMPORTED: &str = "bindings.imported";

/// Eight callers of a server's routes, half of them on a second node.
async fn callers(app: &App, server: &Server) -> Vec<Api> {
    let nodes = [app.url.clone(), app.another_node().await];
    nodes.iter().cycle().take(8).map(|node| server.on(node)).collect()
}

/// The actions recorded since the log had `length` entries, sorted.
async fn actions_since(app: &App, length: usize) -> Vec<String> {
    let log = app.admin.audit("").await;
    json!(log[..log.len() - length]).each("action")
}

fn address(number: usize) -> String {
    format!("user{number:03}@example.com")
}

async fn import(api: &Api, role: &str, people: impl Iterator<Item = usize>) -> Value {
    let rows: String = people.map(|number| format!("{},{role}\n", address(number))).collect();
    let request = api.request(Method::POST, "/role-bindings/import");
    Reply::to(request.body(format!("email,role\n{rows}"))).await.ok()
}

/// 200 people from `first` on. Every other file runs backwards, which invites a deadlock.
fn overlapping(file: usize, first: usize) -> impl Iterator<Item = usize> {
    (0..200).map(move |row| first + if file.is_multiple_of(2) { row } else { 199 - row })
}

fn totals(answers: &[Value]) -> [u64; 3] {
    ["created", "updated", "unchanged"]
        .map(|count| answers.iter().map(|answer| answer[count].as_u64().unwrap()).sum())
}

async fn bindings(server: &Server) -> Value {
    server.get("/role-bindings?limit=1000").await.ok()["bindings"].take()
}

async fn imported_users(app: &App) -> Value {
    app.admin.get(&format!("{USERS}?q=user&limit=1000")).await.ok()["users"].take()
}

#[tokio::test]
async fn activations_launch_once() {
    let app = App::start().await;
    let server = app.discovered_server().await;
    server.apply_suggested_policy().await;
    let (callers, logged) = (callers(&app, &server).await, app.admin.audit("").await.len());

    let replies = join_all(callers.iter().map(|api| api.trigger("/activate"))).await;

    for reply in replies {
        assert_eq!(reply.ok(), json!({"status": "ready"}));
    }
    server.read().await.has(json!({"state": "ready", "setup_completed_by": app.admin.id}));
    assert_eq!(actions_since(&app, logged).await, ["server.activated"]);
    assert_eq!(app.drift_types(&server).await, NOTHING);
}

#[tokio::test]
async fn an_activation_and_an_unmapping_happen_in_one_order_or_the_other() {
    let app = App::start().await;
    for round in 0..6 {
        let server = app.admin.register(&format!("s{round}")).await;
        server.rescan().await.ok();
        server.apply_suggested_policy().await;
        let removal = server.mapping("search", &format!("s{round}:tools:read"), true).await;

        let unmap = server.put("/tool-scope-map", json!({"mappings": [removal]}));
        let (activation, unmapping) = tokio::join!(server.activate(), unmap);

        unmapping.ok();
        let outcome =
            json!([activation.status, server.state().await, app.drift_types(&server).await]);
        let orders = [json!([200, "ready", ["tool_unmapped"]]), json!([409, "needs_setup", []])];
        assert!(orders.contains(&outcome), "{outcome}");
    }
}

#[tokio::test]
async fn rescans_count_once_each_and_report_each_difference_once() {
    let app = App::start().await;
    let server = app.launched_server().await;
    server.mcp.add_tool(tool("export", json!({})));
    server.mcp.remove_tool("edit_page");
    server.mcp.change_tool("search", "description", json!("New"));
    let (callers, logged) = (callers(&app, &server).await, app.admin.audit("").await.len());

    let mut generations = Vec::new();
    for _ in 0..3 {
        for reply in join_all(callers.iter().map(|api| api.trigger("/rescan"))).await {
            if reply.status != 409 {
                generations.push(reply.ok()["scan_generation"].as_u64().unwrap());
            }
        }
    }

    generations.sort();
    let scans = generations.len();
    assert!(scans >= 3, "a round had no winner: {generations:?}");
    assert_eq!(generations, Vec::from_iter((2..).take(scans)));
    server.read().await.has(json!({"scan_generation": scans + 1, "last_scan_status": "success"}));
    assert_eq!(server.matrix().await["total_tools"], 4);
    assert_eq!(actions_since(&app, logged).await, vec!["server.scanned"; scans]);
    let drift = sorted(app.drift_types(&server).await);
    assert_eq!(drift, ["tool_added", "tool_changed", "tool_removed"]);
}

#[tokio::test]
async fn first_sign_ins_bind_each_default_role_once() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (alice, clients) = (app.person("alice").await, [wiki.client().await, notes.client().await]);
    let logged = app.admin.audit("").await.len();

    let pages = join_all(clients.iter().cycle().take(6).map(async |client| {
        let (id, email) = (alice.id.clone(), alice.email.clone());
        Person { id, email, browser: app.browser() }.visit(client).await
    }))
    .await;

    for (page, scope) in pages.iter().zip([READ, "notes:tools:read"].into_iter().cycle()) {
        assert_eq!(page.consent_form().ticked("scope"), [scope]);
    }
    assert_eq!(wiki.roles_of(&alice).await, [VIEWER]);
    assert_eq!(notes.roles_of(&alice).await, ["notes:viewer"]);
    let expected = [vec!["default_role.assigned"; 2], vec!["user.signed_in"; 6]].concat();
    assert_eq!(actions_since(&app, logged).await, expected);
}

#[tokio::test]
async fn one_file_imported_many_times_counts_once() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let (callers, logged) = (callers(&app, &server).await, app.admin.audit("").await.len());

    let answers = join_all(callers.iter().map(|api| import(api, EDITOR, 0..200))).await;

    assert_eq!(totals(&answers), [200, 0, 7 * 200]);
    assert!(answers.iter().any(|answer| answer["created"] == 200), "the file was split");
    let everyone = Vec::from_iter((0..200).map(address));
    assert_eq!(bindings(&server).await.each("email"), everyone);
    assert_eq!(imported_users(&app).await.each("email"), everyone);
    assert_eq!(actions_since(&app, logged).await, [IMPORTED]);
}

#[tokio::test]
async fn overlapping_imports_make_each_user_and_binding_once() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let (callers, logged) = (callers(&app, &server).await, app.admin.audit("").await.len());

    let files = callers.iter().enumerate();
    let answers = join_all(files.map(|(n, api)| import(api, EDITOR, overlapping(n, 20 * n)))).await;

    assert_eq!(totals(&answers), [340, 0, 8 * 200 - 340]);
    let everyone = Vec::from_iter((0..340).map(address));
    assert_eq!(bindings(&server).await.each("email"), everyone);
    assert_eq!(imported_users(&app).await.each("email"), everyone);
    let effective = answers.iter().filter(|answer| answer["created"] != 0).count();
    assert_eq!(actions_since(&app, logged).await, vec![IMPORTED; effective]);
}

#[tokio::test]
async fn imports_on_two_servers_share_the_users_they_make() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (far, logged) = (notes.on(&app.another_node().await), app.admin.audit("").await.len());

    for first in [0, 200, 400, 600] {
        let (one, other) = tokio::join!(
            import(&wiki, "editor", overlapping(0, first)),
            import(&far, "editor", overlapping(1, first)),
        );
        assert_eq!(totals(&[one, other]), [400, 0, 0]);
    }

    let users = imported_users(&app).await;
    assert_eq!(users.each("email"), Vec::from_iter((0..800).map(address)));
    for server in [&wiki, &notes] {
        assert_eq!(bindings(server).await.each("user_id"), users.each("id"));
    }
    assert_eq!(actions_since(&app, logged).await, [IMPORTED; 8]);
}
