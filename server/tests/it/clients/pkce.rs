//! A client that an admin has excused from PKCE.

use crate::support::*;

async fn excused(server: &Server) -> Client {
    let fields =
        json!({"token_endpoint_auth_method": "client_secret_post", "pkce_required": false});
    server.client_with(fields).await
}

fn without_pkce(client: &Client) -> Client {
    client.without("code_challenge").without("code_challenge_method")
}

#[tokio::test]
async fn only_a_client_with_credentials_can_be_excused_and_only_by_an_admin() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let public =
        json!({"client_name": "Editor", "redirect_uris": [REDIRECT_URI], "pkce_required": false});
    server.post("/clients", public.clone()).await.invalid("pkce_required");

    let usual =
        server.client_with(json!({"token_endpoint_auth_method": "client_secret_post"})).await;
    server.listed(&usual).await.has(json!({"pkce_required": true}));
    let dynamic = Client::new(&server, &app.register_client(public).await.created());
    for client in [usual, dynamic] {
        alice.visit(&without_pkce(&client)).await.sends_back("invalid_request");
    }
}

#[tokio::test]
async fn with_no_challenge_the_secret_is_the_proof_and_a_verifier_is_refused() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = without_pkce(&excused(&server).await);
    server.listed(&client).await.has(json!({"pkce_required": false}));
    let code = alice.code(&client).await;

    client.exchange(&code).await.oauth_error(400, "invalid_grant");
    let bare = [("code_verifier", ""), ("client_secret", "")];
    client.exchange_with(&code, &bare).await.oauth_error(401, "invalid_client");

    let tokens = client.exchange_with(&code, &[("code_verifier", "")]).await.tokens();
    assert_eq!(server.scopes_of(&tokens.access).await, [READ]);
}

#[tokio::test]
async fn a_challenge_that_is_sent_anyway_is_enforced() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = excused(&server).await;
    for faulty in [client.with("code_challenge_method", "plain"), client.without("code_challenge")]
    {
        alice.visit(&faulty).await.sends_back("invalid_request");
    }
    let code = alice.code(&client).await;

    let wrong = VERIFIER.replace('0', "9");
    client
        .exchange_with(&code, &[("code_verifier", &wrong)])
        .await
        .oauth_error(400, "invalid_grant");
    client.exchange_with(&code, &[("code_verifier", "")]).await.oauth_error(400, "invalid_request");
    client.exchange(&code).await.tokens();
}
