use super::*;
use crate::{gateway::Gate, portals::Portal};

async fn arrives(company: &Company, name: &str, groups: &[&str]) -> Person {
    company.admits(person_with(name, json!({"groups": groups}))).await
}

/// Each role with its source.
async fn sources(server: &Server, person: &Person) -> Vec<String> {
    let describe =
        |row: &Value| format!("{} {}", row["role_name"].text(), row["assignment_source"].text());
    sorted(server.bindings_of(person).await.items().iter().map(describe).collect())
}

#[tokio::test]
async fn rules_come_before_the_default_role_and_touch_only_their_own_bindings() {
    let company = Company::start().await;
    let (server, notes) = (company.launched_server().await, company.admin.launch("Notes").await);
    server.add_role("janitor", &[ADMIN]).await;
    server.add_group_rule("editors", EDITOR).await;
    server.add_group_rule("writers", EDITOR).await;

    let alice = arrives(&company, "alice", &["editors", "writers", "others"]).await;
    assert_eq!(sources(&server, &alice).await, ["wiki:editor group_rule"]);
    assert_eq!(sources(&notes, &alice).await, ["notes:viewer default_policy"]);
    let token = alice.authorize(&server.client().await).await.access;

    server.bind(&alice, "janitor").await;
    server.add_group_rule("writers", "janitor").await;
    arrives(&company, "alice", &["writers"]).await;
    assert_eq!(sources(&server, &alice).await, ["janitor manual", "wiki:editor group_rule"]);

    arrives(&company, "alice", &[]).await;
    assert_eq!(sources(&server, &alice).await, ["janitor manual"]);
    assert!(!server.accepts(&token).await);
    for (action, count) in [("group_role.assigned", 1), ("group_role.removed", 1)] {
        assert_eq!(company.admin.audit(&format!("action={action}")).await.len(), count, "{action}");
    }

    arrives(&company, "bob", &["editors"]).await;
    let bob = arrives(&company, "bob", &[]).await;
    assert_eq!(sources(&server, &bob).await, ["wiki:viewer default_policy"]);
}

#[tokio::test]
async fn a_block_outlasts_a_rule_and_an_expired_binding_does_not() {
    let company = Company::start().await;
    let server = company.launched_server().await;
    let bob = company.person("bob").await;
    server.add_group_rule("editors", EDITOR).await;
    let alice = arrives(&company, "alice", &["editors"]).await;
    server.trigger(&format!("/role-bindings/{}/block", alice.id)).await.no_content();
    let soon = json!({"expires_at": company.now() + TimeDelta::minutes(1)});
    server.bind_with(&bob, EDITOR, soon).await;
    company.advance(TimeDelta::minutes(2));

    arrives(&company, "alice", &["editors"]).await;
    arrives(&company, "bob", &["editors"]).await;

    assert_eq!(sources(&server, &alice).await, ["wiki:blocked manual"]);
    assert_eq!(sources(&server, &bob).await, ["wiki:editor group_rule"]);
    let question = json!({"user_id": alice.id, "tool": "edit_page"});
    assert_eq!(server.post("/simulate", question).await.ok()["allowed"], false);
}

#[tokio::test]
async fn deleting_a_rule_shows_its_impact_and_takes_the_role_at_once() {
    let company = Company::start().await;
    let (server, notes) = (company.launched_server().await, company.admin.launch("Notes").await);
    let rule = server.add_group_rule("editors", EDITOR).await;
    server.add_group_rule("writers", EDITOR).await;
    let alice = arrives(&company, "alice", &["editors"]).await;
    let bob = arrives(&company, "bob", &["editors", "writers"]).await;
    let rules = server.get("/group-rules").await.ok()["rules"].take();
    rules.find("group", "editors").has(json!({"role_name": EDITOR, "members": 2}));
    let path = format!("/group-rules/{}", rule["id"].text());

    let again = json!({"group": "editors", "role_id": rule["role_id"]});
    server.post("/group-rules", again.clone()).await.fails(409);
    server
        .post("/group-rules", merged(again.clone(), json!({"group": " "})))
        .await
        .invalid("group");
    notes.post("/group-rules", again).await.fails(404);
    notes.delete(&path).await.fails(404);
    let impact = server.delete(&format!("{path}?dry_run=true")).await.ok();
    assert_eq!(impact["users_affected"], 1);
    assert_eq!(impact["lost"].each("tool"), ["edit_page", "search"]);
    assert_eq!(server.roles_of(&alice).await, [EDITOR]);

    server.delete(&path).await.no_content();

    assert_eq!(server.roles_of(&alice).await, NOTHING);
    let binding = server.bindings_of(&bob).await.find("role_name", EDITOR);
    assert_eq!(binding["assignment_metadata"]["groups"], json!(["writers"]));

    server.delete(&format!("/roles/{}", rule["role_id"].text())).await.no_content();
    assert_eq!(server.get("/group-rules").await.ok()["rules"], json!([]));
}

#[tokio::test]
async fn the_checklist_the_simulator_and_the_review_know_the_group() {
    let company = Company::start().await;
    let server = company.discovered_server().await;
    server.apply_suggested_policy().await;
    server.disable_default_role().await;
    let alice = arrives(&company, "alice", &["night-shift"]).await;
    server.add_role("empty", &[]).await;
    server.add_group_rule("idlers", "empty").await;
    server.activate().await.fails(409);
    server.add_group_rule("night-shift", EDITOR).await;
    server.activate().await.ok();
    assert_eq!(server.roles_of(&alice).await, [EDITOR]);

    // Before her next sign-in, and after it.
    for _ in 0..2 {
        let question = json!({"user_id": alice.id, "tool": "edit_page"});
        let answer = server.post("/simulate", question).await.ok();
        assert!(
            answer["allowed"] == true && answer.to_string().contains("night-shift"),
            "{answer}"
        );
        arrives(&company, "alice", &["night-shift"]).await;
    }

    let reviewed = server.get("/access-review").await.ok()["people"].find("email", &alice.email);
    reviewed["through"][0]
        .has(json!({"assignment_source": "group_rule", "groups": ["night-shift"]}));
    let file = server.request(Method::GET, "/access-review").header("accept", "text/csv");
    assert!(Reply::to(file).await.body.contains("night-shift"));
}

#[tokio::test]
async fn the_simulator_says_when_the_next_sign_in_would_change_its_answer() {
    let company = Company::start().await;
    let server = company.launched_server().await;
    let alice = arrives(&company, "alice", &["editors"]).await;
    server.bind_with(&alice, "wiki:viewer", json!({})).await;
    server.add_group_rule("editors", EDITOR).await;
    server.unbind(&alice, EDITOR).await;

    let question = json!({"user_id": alice.id, "tool": "edit_page"});
    let answer = server.post("/simulate", question).await.ok();

    let advice = "Their next sign-in brings wiki:editor through the group editors.";
    assert!(answer["allowed"] == false && answer.to_string().contains(advice), "{answer}");
}

#[tokio::test]
async fn a_portal_gives_no_default_role_to_someone_whose_group_leads_to_another() {
    let company = Company::start().await;
    let portal = Portal::create(&company, json!({})).await;
    let (alice, client) =
        (arrives(&company, "alice", &["contractors"]).await, portal.client(&company).await);
    let caller = portal.endpoint(&company).bearer(&alice.authorize(&client).await.access);
    let gate = Gate::launch(&company, json!({"name": "Wiki"})).await;
    gate.set_default_role(EDITOR).await;
    gate.add_group_rule("contractors", VIEWER).await;

    assert!(!caller.tools().await.contains(&"wiki__edit_page".into()));
    assert!(!gate.roles_of(&alice).await.contains(&EDITOR.into()));
}
