//! Rules and limits in the API, the policy file, the simulator, the review and the drift.

use super::*;

#[tokio::test]
async fn a_wrong_rule_or_limit_is_refused_with_its_cause() {
    let (app, gate, _) = wiki().await;
    let condition =
        |op: &str, value: Value| json!({"require": [{"argument": "/a", "op": op, "value": value}]});
    let notes = app.admin.launch("Notes").await;
    for (mut rule, cause) in [
        (json!({"tools": ["serach"]}), "\"serach\", which is not a tool"),
        (json!({"scope_id": notes.matrix().await["scopes"][0]["id"]}), "scope_id"),
        (json!({"except_role_ids": [notes.role_id("notes:viewer").await]}), "except_role_ids"),
        (json!({"tool": "search"}), "unknown field"),
        (json!({"message": "a\0b"}), "NUL"),
        (
            json!({"require": [{"argument": "path", "op": "absent"}]}),
            "require[0].argument must be a JSON pointer",
        ),
        (condition("like", json!("a")), "require[0].op"),
        (condition("one_of", json!([])), "1 to 1000"),
        (condition("none_of", json!(["a\0"])), "1 to 1000"),
        (condition("within_folder", json!("share")), "a full path"),
        (condition("host_in", json!(["https://good.test"])), "a list of hosts"),
        (condition("matches", json!("(?=a)")), "look-around"),
        (condition("matches", json!(r"\w{1000}")), "too large"),
        (condition("at_most", json!("5")), "a number"),
        (condition("absent", json!(false)), "left out"),
    ] {
        (rule["name"], rule["otherwise"]) = (json!("Wrong"), json!("deny"));
        gate.post("/call-rules", rule).await.invalid(cause);
    }
    gate.post("/rate-limits", json!({"calls": 0, "seconds": 1, "per": "caller"}))
        .await
        .invalid("calls");
    gate.post("/rate-limits", json!({"calls": 1, "seconds": -1, "per": "caller"}))
        .await
        .invalid("seconds");
    notes
        .post("/call-rules", json!({"name": "No", "otherwise": "deny"}))
        .await
        .invalid("SDK cannot enforce");
    assert_eq!(gate.get("/call-rules").await.ok()["rules"], json!([]));

    let limit = gate.add_limit(1, "caller").await;
    gate.delete(&limit.replace("rate-limits", "call-rules")).await.fails(404);
    notes.delete(&limit).await.fails(404);
    app.execute(
        "INSERT INTO call_controls SELECT gen_random_uuid(), rs_id, definition, NULL, counter, declared_by
         FROM call_controls, generate_series(1, 999)",
    )
    .await;
    gate.post("/call-rules", json!({"name": "One more", "otherwise": "deny"}))
        .await
        .invalid("at most 1,000");
    gate.put(&limit, json!({"calls": 2, "seconds": 1, "per": "caller"})).await.ok();
}

#[tokio::test]
async fn each_change_is_audited_and_is_drift_and_a_covered_scope_stays() {
    let (app, gate, _) = wiki().await;
    let scope = gate.scope_id(WRITE).await;
    let rule = gate.add_rule(json!({"scope_id": scope, "require": within("/a")})).await;
    assert!(
        gate.delete(&format!("/scopes/{scope}"))
            .await
            .fails(409)
            .contains("A rule or a rate limit covers")
    );
    let looser = json!({"name": "Careful", "tools": ["search"], "except_role_ids": [gate.role_id(EDITOR).await], "otherwise": "confirm"});
    let sentence = "A call of search needs the caller's own confirmation. Whoever holds wiki:editor is exempt.";
    for _ in 0..2 {
        assert_eq!(gate.put(&rule, looser.clone()).await.ok()["sentence"], sentence);
    }
    gate.delete(&gate.add_limit(5, "caller").await).await.no_content();

    let drift = app.drift(&gate).await;
    assert_eq!(
        json!(drift).each("event_type"),
        [["call_rule_changed"; 2], ["rate_limit_changed"; 2]].concat()
    );
    let before = format!(
        "A call of any tool of the scope {WRITE} is denied unless path is a full path within /a."
    );
    let changed = json!({"rule_name": "Careful", "before": before, "after": sentence});
    assert!(drift.iter().any(|event| event["event_payload"] == changed), "{drift:?}");
    for action in
        ["call_rule.created", "call_rule.updated", "rate_limit.created", "rate_limit.deleted"]
    {
        assert_eq!(app.admin.audit(&format!("action={action}")).await.len(), 1, "{action}");
    }
}

#[tokio::test]
async fn a_rule_whose_argument_has_left_a_schema_is_a_problem() {
    let (_app, gate, _) = wiki().await;
    let declare = async |tool: &str, argument: &str| {
        gate.mcp.change_tool(
            tool,
            "inputSchema",
            json!({"type": "object", "properties": {argument: {"type": "string"}}}),
        );
        gate.rescan().await.ok();
        gate.approve(tool).await.ok();
    };
    for (tool, argument) in [("search", "path"), ("edit_page", "path"), ("delete_page", "id")] {
        declare(tool, argument).await;
    }
    let rule = json!({"name": "Careful", "otherwise": "deny", "require": [
        {"argument": "/path", "op": "within_folder", "value": "/a", "optional": true}, {"argument": "/force", "op": "absent"},
    ]});
    let path = gate.add_rule(rule.clone()).await;
    assert_eq!(gate.problems().await, NOTHING);

    declare("edit_page", "file").await;
    let problem = gate.read().await["problems"].find("key", "rule_argument_missing");
    assert!(
        problem["message"]
            .text()
            .contains("path, which edit_page no longer has, so that condition no longer stops"),
        "{problem}"
    );
    gate.put(&path, rule).await.ok();
    assert_eq!(gate.problems().await, NOTHING);
    gate.add_rule(json!({"require": [{"argument": "/pth", "op": "one_of", "value": ["a"]}]})).await;
    assert_eq!(gate.problems().await, ["rule_argument_missing"]);
}

#[tokio::test]
async fn a_policy_file_holds_them_and_one_that_lacks_them_leaves_them_alone() {
    let (_app, gate, alice) = wiki().await;
    let older = gate.get("/policy").await.ok();
    assert!(older.get("call_rules").is_none() && older.get("rate_limits").is_none());
    let mut file = older.clone();
    file["call_rules"] = json!([{"name": "Folder", "scope": READ, "except_roles": [EDITOR], "otherwise": "deny", "require": within("/a")}]);
    file["rate_limits"] =
        json!([{"calls": 1, "seconds": 3600, "per": "caller", "tools": ["search"]}]);
    let diff = gate.put("/policy", file.clone()).await.ok()["diff"].texts();
    assert_eq!(diff[0], "+ rate limit: Each person or agent may make 1 call of search in 1 hour.");
    assert!(
        diff.len() == 2 && diff[1].starts_with("+ rule Folder: A call of any tool of the scope"),
        "{diff:?}"
    );
    alice.search(json!({"path": "/a"})).await.ran();

    for same in [&file, &older] {
        assert_eq!(gate.put("/policy", same.clone()).await.ok()["diff"], json!([]));
        assert_eq!(gate.get("/policy").await.ok(), file);
    }
    alice.search(json!({"path": "/b"})).await.denied("rule");
    alice.search(json!({"path": "/a"})).await.denied("rate");

    let mut wrong = file.clone();
    wrong["rate_limits"] = json!([]);
    wrong["call_rules"][0]["require"][0]["value"] = json!("a");
    gate.put("/policy", wrong).await.invalid("call_rules[0].require[0].value must be a full path");
    assert_eq!(gate.get("/policy").await.ok(), file);
    (file["call_rules"], file["rate_limits"]) = (json!([]), json!([]));
    gate.put("/policy", file).await.ok();
    assert_eq!(gate.get("/policy").await.ok(), older);
}

#[tokio::test]
async fn the_simulator_and_the_review_know_of_them() {
    let (app, gate, alice) = wiki().await;
    gate.editor(&app, "eve").await;
    let exempt = json!([gate.role_id(EDITOR).await]);
    gate.add_rule(json!({"name": "Folder", "require": within("/a"), "except_role_ids": exempt}))
        .await;
    gate.add_rule(json!({"name": "Size", "otherwise": "approve", "tools": ["search"], "require": [{"argument": "/n", "op": "absent"}]})).await;
    gate.add_limit(5, "caller").await;
    let simulate = async |arguments: Value| {
        let answer = gate
            .post(
                "/simulate",
                json!({"user_id": alice.person.id, "tool": "search", "arguments": arguments}),
            )
            .await
            .ok();
        assert_eq!(answer["steps"].find("check", "rate")["passed"], true);
        ["allowed", "needs_approval", "depends_on_arguments"].map(|field| answer[field] == true)
    };
    assert_eq!(simulate(Value::Null).await, [true, false, true]);
    assert_eq!(simulate(json!({"path": "/a/b"})).await, [true, false, false]);
    assert_eq!(simulate(json!({"path": "/a/b", "n": 1})).await, [false, true, false]);
    assert_eq!(simulate(json!({"path": "/b", "n": 1})).await, [false, false, false]);
    assert_eq!(simulate(json!({"path": "/a", "PATH": "/b"})).await, [false, false, false]);

    let pace = "5 calls in 1 hour for each caller";
    let people = gate.get("/access-review").await.ok()["people"].take();
    assert_eq!(
        people.find("email", "alice@example.com")["restrictions"],
        json!(["Folder", "Size", pace])
    );
    assert_eq!(people.find("email", "eve@example.com")["restrictions"], json!(["Size", pace]));
    let csv = Reply::to(gate.request(Method::GET, "/access-review").header("accept", "text/csv"))
        .await
        .body;
    assert!(
        csv.contains("groups,restrictions\r\n")
            && csv.contains(&format!("edit_page,manual,,no,,{pace}\r\n")),
        "{csv}"
    );
}

#[tokio::test]
async fn a_rule_whose_tool_is_gone_is_a_problem() {
    let (_app, gate, _) = wiki().await;
    gate.add_rule(json!({"tools": ["edit_page"], "otherwise": "approve"})).await;
    gate.mcp.change_tool("edit_page", "name", json!("change_page"));
    gate.rescan().await.ok();
    let problem = gate.read().await["problems"].find("key", "rule_argument_missing");
    assert!(
        problem["message"].text().contains("names edit_page, which the server no longer offers")
    );
}
