use crate::{gateway::wiki, support::*};

/// Checks the answer, and returns the checks that failed.
async fn ask(server: &Server, question: Value, allowed: bool, reason: &str) -> Vec<String> {
    let answer = server.post("/simulate", question).await.ok();
    assert!(answer["allowed"] == allowed && answer["reason"].text().contains(reason), "{answer}");
    let failed = answer["steps"].items().into_iter().filter(|step| step["passed"] == false);
    failed.map(|step| step["check"].text()).collect()
}

#[tokio::test]
async fn the_simulator_says_what_would_change_its_answer() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let calls = |tool: &str| json!({"email": alice.email, "tool": tool, "client_id": client.id});
    server.add_tool("new").await;

    let before = app.database_text().await;
    assert_eq!(ask(&server, calls("search"), true, "would get the default role").await, NOTHING);
    assert_eq!(ask(&server, calls("edit_page"), false, "Give them wiki:editor").await, ["scope"]);
    assert_eq!(ask(&server, calls("new"), false, "Map it").await, ["tool"]);
    assert_eq!(ask(&server, calls("typo"), false, "No tool is named").await, ["tool"]);
    let stranger = json!({"email": "bob@example.com", "tool": "search", "client_id": "x"});
    assert_eq!(ask(&server, stranger, false, "Add them").await, ["user", "client"]);
    server.post("/simulate", json!({"user_id": NO_ID, "tool": "search"})).await.fails(404);
    server.post("/simulate", json!({"tool": "search"})).await.invalid("email");
    assert!(app.database_text().await == before, "asking changed something");

    alice.authorize(&client).await;
    let end = app.now() + TimeDelta::days(1);
    server.bind_with(&alice, EDITOR, json!({"expires_at": end})).await;
    ask(&server, calls("edit_page"), true, "must reconnect").await;
    let later = json!({"user_id": alice.id, "tool": "edit_page", "at": end});
    assert_eq!(ask(&server, later, false, "extend it").await, ["scope"]);

    server.update(json!({"paused": true})).await;
    app.admin.update_user(&alice.id, json!({"disabled": true})).await.ok();
    assert_eq!(ask(&server, calls("search"), false, "Resume it").await, ["server", "user"]);
}

#[tokio::test]
async fn the_review_names_the_role_behind_each_tool_and_its_csv_runs_no_formula() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let (alice, bob) = (app.person("alice").await, app.person("+bob").await);
    server.add_tool("@café").await;
    server.set_public("@café", true).await;
    server.add_role("=1+1;-2, \"x\"", &[WRITE]).await;
    server.bind(&alice, VIEWER).await;
    server.bind(&bob, "=1+1;-2, \"x\"").await;

    let people = server.get("/access-review").await.ok()["people"].take();
    assert_eq!(
        people[1],
        json!({
            "user_id": alice.id, "email": alice.email, "disabled": false, "roles": [VIEWER], "tools": ["@café", "search"],
            "through": [{"role": VIEWER, "assignment_source": "manual", "groups": [], "expires_at": null, "tools": ["search"]}],
        })
    );
    let pages = server.pages("/access-review?limit=1").await;
    assert_eq!(Vec::from_iter(pages.iter().map(|page| page["people"][0].clone())), people.items());

    let file =
        Reply::to(server.request(Method::GET, "/access-review").header("accept", "text/csv")).await;
    assert!(file.header("content-disposition").contains("wiki-access-review.csv"));
    assert_eq!(
        Vec::from_iter(file.body.trim_start_matches('\u{feff}').lines()),
        [
            "email,role,tool,source,expires_at,disabled,groups",
            r#"'+bob@example.com,"'=1+1;'-2, ""x""",edit_page,manual,,no,"#,
            "'+bob@example.com,,'@café,public,,no,",
            "alice@example.com,wiki:viewer,search,manual,,no,",
            "alice@example.com,,'@café,public,,no,",
        ]
    );
}

#[tokio::test]
async fn the_simulator_refuses_the_past_and_a_client_whose_approved_scopes_are_all_gone() {
    let (app, gate, alice) = wiki().await;
    let question =
        json!({"email": alice.person.email, "tool": "edit_page", "client_id": alice.client.id});
    gate.add_role("writer", &[WRITE]).await;
    gate.bind(&alice.person, "writer").await;
    gate.unbind(&alice.person, VIEWER).await;

    alice.call("edit_page").await.refused(401);
    assert_eq!(ask(&gate, question, false, "must reconnect").await, ["consent"]);
    let past = json!({"email": alice.person.email, "tool": "search", "at": app.now() - TimeDelta::days(1)});
    gate.post("/simulate", past).await.invalid("at");
}

#[tokio::test]
async fn the_review_lists_an_agent_on_its_first_page_and_in_its_csv() {
    let (app, gate, _alice) = wiki().await;
    gate.caller(&app, "bob").await;
    let agent = gate.agent(VIEWER).await;

    let pages = gate.pages("/access-review?limit=1").await;
    let listed = json!({
        "client_id": agent.id, "client_name": "Nightly job", "blocked": false, "role": VIEWER, "tools": ["search"],
    });
    assert_eq!([&pages[0]["agents"], &pages[1]["agents"]], [&json!([listed]), &json!([])]);
    let file =
        Reply::to(gate.request(Method::GET, "/access-review").header("accept", "text/csv")).await;
    let row = format!("Nightly job ({}),wiki:viewer,search,agent,,no,", agent.id);
    assert_eq!(file.body.lines().last(), Some(row.as_str()));
}
