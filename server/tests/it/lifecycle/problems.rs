//! An application has no problems only while it works, and each problem ends with its cure.

use axum::http::StatusCode;
use toolgate_service::catalog::faults;

use crate::{gateway::*, support::*};

fn protected(app: &App) -> Behaviour {
    Behaviour::Protected { token: "key".into(), issuer: app.url.clone() }
}

#[tokio::test]
async fn a_server_is_healthy_once_launched_and_while_it_is_not_paused() {
    let app = App::start().await;
    let gate = Gate::register(&app, json!({"name": "Wiki"})).await;
    assert_eq!(gate.problems().await, ["not_launched"]);
    let gate = gate.launched().await;
    let mut healthy = gate.read().await;
    assert_eq!(healthy["problems"], json!([]));

    assert_eq!(gate.update(json!({"paused": true})).await["problems"].each("key"), ["paused"]);

    assert_eq!(app.admin.get(SERVERS).await.ok()[0]["problems"].each("key"), ["paused"]);
    healthy["name"] = json!("Sent back whole");
    assert_eq!(gate.update(healthy).await["problems"], json!([]));
}

#[tokio::test]
async fn an_upstream_that_is_down_shows_with_a_call_and_without_one() {
    let (app, gate, alice) = wiki().await;
    let in_session = gate.session(&alice).await;
    gate.upstream.answer_next(StatusCode::NOT_FOUND);
    in_session.call("search").await.refused(404);
    assert_eq!(gate.problems().await, NOTHING);
    for (status, passed_on) in [(503, 502), (500, 502), (301, 502), (404, 404)] {
        gate.upstream.answer_next(StatusCode::from_u16(status).unwrap());
        alice.call("search").await.refused(passed_on);
        faults::check_upstreams(&app.service).await.unwrap();
        assert_eq!(gate.problems().await, ["upstream_down"], "HTTP {status}");
        alice.call("search").await.result();
        assert_eq!(gate.problems().await, NOTHING);
    }

    // The socket is bound and does not listen, so no other test can take its port.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    gate.update(json!({"upstream_url": format!("http://{}/mcp", socket.local_addr().unwrap())}))
        .await;
    faults::check_upstreams(&app.service).await.unwrap();
    let problem = gate.read().await["problems"][0].take();
    assert!(
        problem["key"] == "upstream_down" && problem["message"].text().contains("refused"),
        "{problem}"
    );

    let _listener = socket.listen(1).unwrap();
    faults::check_upstreams(&app.service).await.unwrap();
    assert_eq!(gate.problems().await, NOTHING);
}

#[tokio::test]
async fn a_missing_credential_is_cured_by_a_stored_header_and_not_by_a_token_for_one_scan() {
    let (app, gate, alice) = wiki().await;
    gate.mcp.behave(protected(&app));

    let advice = gate.rescan().await.fails(502);
    assert!(advice.contains("upstream header") && !advice.contains("mcp_token"), "{advice}");
    assert_eq!(gate.problems().await, ["upstream_credential"]);
    gate.post("/rescan", json!({"mcp_token": "key"})).await.ok();
    assert_eq!(gate.problems().await, ["upstream_credential"]);

    gate.update(json!({"upstream_headers": {"Authorization": "Bearer key"}})).await;
    alice.call("search").await.result();
    assert_eq!(gate.problems().await, NOTHING);

    let elsewhere = McpServer::start().await;
    gate.update(json!({"upstream_url": format!("{}/mcp", elsewhere.base_url)})).await;
    assert_eq!(gate.problems().await, ["upstream_credential"]);
}

#[tokio::test]
async fn a_failed_scan_held_tools_and_no_tools_are_problems() {
    let (_app, gate, _alice) = wiki().await;
    gate.mcp.behave(Behaviour::Failing);
    gate.rescan().await.fails(502);
    assert_eq!(gate.problems().await, ["scan_failed"]);

    gate.mcp.behave(Behaviour::Open);
    for tool in ["search", "edit_page", "delete_page"] {
        gate.mcp.change_tool(tool, "description", json!("New"));
    }
    gate.rescan().await.ok();
    assert!(gate.read().await["problems"][0]["message"].text().starts_with("Every tool"));
    for tool in ["search", "edit_page", "delete_page"] {
        assert_eq!(gate.problems().await, ["tools_held"]);
        gate.approve(tool).await.ok();
    }
    assert_eq!(gate.problems().await, NOTHING);

    gate.mcp.set_tools(Vec::new());
    gate.rescan().await.ok();
    assert_eq!(gate.problems().await, ["no_tools"]);
    let counts = json!({"total": 0, "public": 0, "mapped": 0, "unmapped": 0, "missing": 3});
    assert_eq!(gate.get("/activation-preview").await.ok()["tools"], counts);
}

#[tokio::test]
async fn an_application_that_nobody_can_call_says_so() {
    let (_app, gate, alice) = wiki().await;
    gate.unmap("search", READ).await;
    assert_eq!(gate.problems().await, ["empty_default_role"]);
    gate.disable_default_role().await;
    // With no provider, nobody is in any group.
    gate.add_group_rule("staff", EDITOR).await;
    assert_eq!(gate.problems().await, ["nobody_has_access"]);
    gate.bind(&alice.person, EDITOR).await;
    assert_eq!(gate.problems().await, NOTHING);
    gate.block(&alice.person).await;
    assert_eq!(gate.problems().await, ["nobody_has_access"]);
    gate.agent(EDITOR).await;
    assert_eq!(gate.problems().await, NOTHING);
}

#[tokio::test]
async fn an_sdk_has_the_old_secret_until_it_uses_the_new_one() {
    let app = App::start().await;
    let server = app.launched_server().await;
    server.policy().await;

    let rotated = server.trigger("/rotate-introspection-secret").await.ok();
    assert_eq!(server.problems().await, ["old_secret"]);
    let with = |secret: &str| server.basic(&server.id, secret);
    with(&rotated["introspection_secret"].text()).get("/sdk-policy").await.ok();
    assert_eq!(server.problems().await, NOTHING);

    // A stranger's guess says nothing of the SDK, but a replica that was not restarted does.
    with("a guess").get("/sdk-policy").await.fails(401);
    assert_eq!(server.problems().await, NOTHING);
    server.sdk.get("/sdk-policy").await.fails(401);
    assert_eq!(server.problems().await, ["old_secret"]);
}

#[tokio::test]
async fn a_scan_of_an_sdk_server_reports_nothing_as_gone_that_its_manifest_lists() {
    let app = App::start().await;
    let server = app.launched_server().await;
    server
        .publish(json!(["search", "edit_page", "delete_page"].map(|name| json!({"name": name}))))
        .await
        .ok();
    server.mcp.set_tools(Vec::new());

    server.rescan().await.ok();

    assert_eq!(server.tool("edit_page").await["missing"], false);
    assert!(!app.drift_types(&server).await.contains(&"tool_removed".to_owned()));
    server.publish(json!([{"name": "search"}])).await.ok();
    assert_eq!(server.tool("edit_page").await["missing"], true);
}
