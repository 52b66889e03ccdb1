use crate::support::*;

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
