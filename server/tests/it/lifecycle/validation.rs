use crate::support::*;

/// The keys of the checks that failed.
async fn failed_checks(server: &Server) -> Vec<String> {
    let validation = server.trigger("/validate").await.ok();
    let checks = validation["checks"].items();
    assert_eq!(validation["checks"].each("key"), ["enforcing", "metadata", "reachable", "setup"]);
    for check in &checks {
        assert!(
            !check["label"].text().is_empty() && !check["message"].text().is_empty(),
            "{check}"
        );
    }
    let failed = checks.iter().filter(|check| check["status"] == "failed");
    let failed: Vec<_> = failed.map(|check| check["key"].text()).collect();
    assert_eq!(validation["status"], if failed.is_empty() { "passed" } else { "failed" });
    assert!(validation["last_validated_at"].is_string());
    failed
}

#[tokio::test]
async fn validation_passes_only_a_server_that_refuses_strangers_and_names_this_issuer() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let protected =
        |issuer: &str| Behaviour::Protected { token: "t".into(), issuer: issuer.into() };

    server.mcp.behave(protected(&app.url));
    assert_eq!(failed_checks(&server).await, NOTHING);

    server.mcp.behave(protected("https://other-issuer.example"));
    assert_eq!(failed_checks(&server).await, ["metadata"]);

    server.mcp.behave(Behaviour::Open);
    assert_eq!(failed_checks(&server).await, ["enforcing", "metadata"]);
    assert_eq!(server.state().await, "ready");
}

#[tokio::test]
async fn a_failing_server_fails_validation_and_keeps_its_state() {
    let app = App::start().await;
    let server = app.launched_server().await;
    server.mcp.behave(Behaviour::Failing);

    assert!(failed_checks(&server).await.contains(&"enforcing".into()));

    server.read().await.has(json!({"state": "ready", "last_scan_status": "success"}));
    assert_eq!(app.drift_types(&server).await, NOTHING);
}

#[tokio::test]
async fn an_unfinished_setup_fails_validation_though_the_server_is_protected() {
    let app = App::start().await;
    let server = app.discovered_server().await;
    server.mcp.behave(Behaviour::Protected { token: "t".into(), issuer: app.url.clone() });

    assert_eq!(failed_checks(&server).await, ["setup"]);

    server.apply_suggested_policy().await;
    server.activate().await.ok();
    assert_eq!(failed_checks(&server).await, NOTHING);
}
