//! Failures that name no application: who sees them, and how many are kept.

use crate::support::*;

const TYPO: &str = "https://wikki.example/mcp";

async fn causes(server: &Server) -> Vec<String> {
    server.connection_log().await.iter().map(|entry| entry["cause"].text()).collect()
}

#[tokio::test]
async fn a_failure_that_names_no_application_is_shown_with_each() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (client, browser) = (app.dynamic_client(&wiki, REDIRECT_URI).await, app.browser());
    app.person("alice").await.authorize(&client).await;
    let stranger = |id| app.anonymous.basic(id, "a secret");
    let mut seen = 0;
    let mut logged = async |error: &str, cause: &str| {
        seen += 1;
        let log = wiki.connection_log().await;
        assert_eq!(log.len(), seen, "{cause} is not in {log:?}");
        log[0].has(json!({"error": error, "unattributed": true}));
        assert!(log[0]["cause"].text().contains(cause), "{cause} is not named in {}", log[0]);
        assert_eq!(notes.connection_log().await, log);
    };

    browser
        .open(&client.with("resource", TYPO).authorization_path())
        .await
        .sends_back("invalid_target");
    logged("invalid_target", TYPO).await;
    client.refresh_with("unknown", &[("resource", TYPO)]).await.fails(400);
    logged("invalid_grant", "refresh token").await;
    for (path, shown) in [
        ("/mcp/wikki", "/mcp/wikki"),
        ("/.well-known/oauth-protected-resource/mcp/nots", "/mcp/nots"),
    ] {
        assert_eq!(app.anonymous.get(path).await.status, 404);
        logged("invalid_target", shown).await;
    }
    for path in ["/mcp/wiky", "/mcp/wiki/sse", "/mcp"] {
        assert_eq!(app.anonymous.post(path, json!({})).await.status, 404);
        logged("invalid_target", path).await;
    }
    app.register_client(json!({"redirect_uris": ["http://app.example/cb"]})).await.fails(400);
    logged("invalid_redirect_uri", "could not register").await;
    app.register_client(json!({"client_name": "a".repeat(70_000)})).await.fails(413);
    logged("invalid_request", "could not register").await;
    let unknown = client.without("resource").with("client_id", "wrong-1");
    browser.open(&unknown.authorization_path()).await.dead_end();
    logged("invalid_client", "not registered").await;
    let grant = [("grant_type", "client_credentials")];
    stranger("wrong-2").post_form("/oauth/token", &grant).await.fails(401);
    logged("invalid_client", "No client").await;
    stranger("wrong-3").post_form("/oauth/revoke", &[("token", "x")]).await.fails(401);
    logged("invalid_client", "No client").await;

    app.advance(TimeDelta::seconds(1));
    assert_eq!(causes(&app.admin.register("Later").await).await, [""; 0]);
}

#[tokio::test]
async fn a_key_in_a_mistyped_url_is_not_stored() {
    let app = App::start().await;
    let wiki = app.launched_server().await;
    let key = "Zx81kQ0vTn4mWb7yLc2pHs9dFg6jRa3e";
    let client = app.dynamic_client(&wiki, REDIRECT_URI).await;

    assert_eq!(app.anonymous.get(&format!("/mcp/{key}?token=hunter2")).await.status, 404);
    let resource = format!("https://me:hunter2@wikki.example/{key}/mcp?token=hunter2");
    app.browser()
        .open(&client.with("resource", &resource).authorization_path())
        .await
        .sends_back("invalid_target");

    let causes = causes(&wiki).await;
    assert!(causes[0].contains("https://wikki.example/Zx81…/mcp."), "{causes:?}");
    assert!(causes[1].contains("/mcp/Zx81…."), "{causes:?}");
    assert!(!app.stores(key).await && !app.stores("hunter2").await);
}

#[tokio::test]
async fn no_tenant_sees_the_failures_of_another() {
    let app = App::start().await;
    let (wiki, alice) = (app.launched_server().await, app.person("alice").await);
    let globex = app.another_tenant().await;
    let gateway = json!({"name": "Payroll", "upstream_url": format!("{}/mcp", wiki.mcp.base_url)});
    let ledger = globex.register("Ledger").await;
    app.admin.post(SERVERS, gateway).await.created();
    let shared = Document::start().await.client(&wiki);
    alice.authorize(&shared).await;
    let newcomer = app.dynamic_client(&wiki, REDIRECT_URI).await;
    let mistyped = |client: &Client, url: &str| client.with("resource", url).authorization_path();

    // Nothing says whose these are, although only the first tenant has approved the shared client.
    app.browser().open(&mistyped(&shared, TYPO)).await.sends_back("invalid_target");
    shared.refresh("unknown").await.fails(400);
    app.register_client(json!({})).await.fails(400);
    assert_eq!(app.anonymous.get("/mcp/takeover-plans").await.status, 404);
    assert_eq!([causes(&wiki).await.len(), causes(&ledger).await.len()], [0, 0]);

    app.console_of(&globex.email)
        .await
        .open(&mistyped(&shared, TYPO))
        .await
        .sends_back("invalid_target");
    ledger.connection_log().await[0].has(json!({"client_id": shared.id, "unattributed": true}));
    assert_eq!(causes(&wiki).await, [""; 0]);

    // A URL that is nearly one tenant's is shown to it, without a client that it does not know.
    let nearly = format!("{}/mcp/payrol", app.url);
    app.browser().open(&mistyped(&newcomer, &nearly)).await.sends_back("invalid_target");
    app.browser().open(&mistyped(&shared, &nearly)).await.sends_back("invalid_target");
    let log = wiki.connection_log().await;
    log[0].has(json!({"client_id": shared.id, "unattributed": true}));
    log[1].has(json!({"client_id": null, "client_name": null}));
    assert!(log[1]["cause"].text().contains(&nearly), "{log:?}");

    app.browser().open(&mistyped(&wiki.client().await, TYPO)).await.sends_back("invalid_target");
    wiki.connection_log().await[0].has(json!({"client_name": "Editor", "unattributed": false}));
    assert_eq!([causes(&wiki).await.len(), causes(&ledger).await.len()], [3, 1]);
}

#[tokio::test]
async fn strangers_neither_fill_the_log_nor_push_out_an_applications_own_entries() {
    let app = App::start().await;
    let wiki = app.launched_server().await;
    let faulty = wiki.client().await.without("code_challenge");
    app.browser().open(&faulty.authorization_path()).await.sends_back("invalid_request");

    for _ in 0..3 {
        assert_eq!(app.anonymous.get("/mcp/again").await.status, 404);
    }
    assert_eq!(causes(&wiki).await.len(), 2);
    for (minute, kept) in [60, 120, 180, 200].into_iter().enumerate() {
        for n in 0..65 {
            assert_eq!(app.anonymous.get(&format!("/mcp/typo-{minute}-{n}")).await.status, 404);
        }
        assert_eq!(causes(&wiki).await.len(), kept + 1);
        app.advance(TimeDelta::minutes(1));
    }

    let log = wiki.connection_log().await;
    assert!(log[0]["cause"].text().contains("typo-3-59"), "{}", log[0]);
    log[200].has(json!({"client_id": faulty.id, "unattributed": false}));
}

#[tokio::test]
async fn a_token_for_another_url_is_logged_where_it_was_sent() {
    let (app, gate, _) = crate::gateway::wiki().await;
    let notes = app.admin.launch("Notes").await;
    let token = app.person("bob").await.authorize(&notes.client().await).await.access;

    assert_eq!(app.anonymous.bearer(&token).post("/mcp/wiki", json!({})).await.status, 401);

    let entry = gate.connection_log().await.remove(0);
    entry.has(json!({"client_id": null, "error": "invalid_target", "unattributed": false}));
}
