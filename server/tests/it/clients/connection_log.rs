//! Why a client could not connect, for the admin of its server.

use crate::support::*;

#[tokio::test]
async fn each_failure_is_logged_for_its_own_server_with_no_secret() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let alice = app.person("alice").await;
    let metadata = json!({"redirect_uris": [REDIRECT_URI], "token_endpoint_auth_method": "client_secret_post"});
    let client = Client::new(&wiki, &app.register_client(metadata).await.created());
    let tokens = alice.authorize(&client).await;
    let code = alice.code(&client).await;
    assert!(wiki.connection_log().await.is_empty());
    let (verifier, secret) = (VERIFIER.replace('0', "9"), "a-mistyped-secret");

    alice.visit(&client.with("redirect_uri", "https://other.example/cb")).await.dead_end();
    alice.visit(&client.without("code_challenge")).await.sends_back("invalid_request");
    client.exchange_with(&code, &[("code_verifier", &verifier)]).await.fails(400);
    client.refresh_with(&tokens.refresh, &[("client_secret", secret)]).await.fails(401);

    let log = wiki.connection_log().await;
    let causes = ["secret", "code_verifier", "code_challenge", "other.example"];
    assert_eq!(log.len(), causes.len(), "{log:?}");
    for (entry, cause) in log.iter().zip(causes) {
        assert!(entry["client_id"] == client.id && entry["at"].is_string(), "{entry}");
        assert!(entry["cause"].text().contains(cause), "{cause} is not named in {entry}");
    }
    assert_eq!([&log[0]["error"], &log[1]["error"]], ["invalid_client", "invalid_grant"]);
    assert_eq!(notes.connection_log().await, [] as [Value; 0]);
    for secret in [&code, &verifier, secret, &tokens.refresh, client.secret.as_ref().unwrap()] {
        assert!(!app.stores(secret).await, "{secret} is stored");
    }
}

#[tokio::test]
async fn a_person_without_access_is_logged() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    server.disable_default_role().await;
    let client = app.dynamic_client(&server, REDIRECT_URI).await;

    alice.visit(&client).await.denies_access();

    server.connection_log().await[0].has(json!({"client_id": client.id, "error": "access_denied"}));
}

#[tokio::test]
async fn a_server_keeps_its_newest_500_entries_and_each_is_short() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (client, browser) = (wiki.client().await, app.browser());
    let faulty = notes.client().await.without("code_challenge");
    browser.open(&faulty.authorization_path()).await.sends_back("invalid_request");

    for n in 0..510 {
        let unknown = client.with("client_id", &format!("unknown-{n}"));
        browser.open(&unknown.authorization_path()).await.dead_end();
    }

    let log = wiki.connection_log().await;
    assert_eq!(log.len(), 500);
    assert_eq!([&log[0]["client_id"], &log[499]["client_id"]], ["unknown-509", "unknown-10"]);
    assert_eq!(notes.connection_log().await.len(), 1);

    for name in ["client_id", "redirect_uri"] {
        let long = format!("someeditor://{}\0", "é".repeat(1200));
        let before = wiki.connection_log().await.remove(0);
        browser.open(&client.with(name, &long).authorization_path()).await.dead_end();
        let entry = wiki.connection_log().await.remove(0);
        assert!(entry != before && entry.to_string().chars().count() < 1200, "{entry}");
    }
}
