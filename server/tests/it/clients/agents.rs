//! `client_credentials`: a client with a role, and no person behind it.

use crate::support::*;

async fn agent_fields(server: &Server, role: &str) -> Value {
    json!({
        "client_name": "Nightly job", "token_endpoint_auth_method": "client_secret_basic",
        "grant_types": ["client_credentials"], "role_id": server.role_id(role).await,
    })
}

async fn editing_agent(server: &Server) -> (Client, String) {
    let agent = server.client_with(agent_fields(server, EDITOR).await).await;
    let token = agent.own_token(&[]).await.ok()["access_token"].text();
    (agent, token)
}

#[tokio::test]
async fn an_agent_gets_its_roles_scopes_on_its_own_server() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (agent, token) = editing_agent(&wiki).await;

    let jwks = app.anonymous.get("/oauth/jwks").await.ok();
    Jwt::verify(&token, &jwks, &app.url, &wiki.resource_url)
        .has(json!({"sub": agent.id, "client_id": agent.id}));
    assert_eq!(wiki.scopes_of(&token).await, [READ, WRITE]);
    assert!(!notes.accepts(&token).await);

    let narrow = agent.own_token(&[("scope", &format!("{READ} {ADMIN} openid"))]).await.ok();
    assert_eq!((narrow["scope"].text().as_str(), narrow.get("refresh_token")), (READ, None));
    agent.own_token(&[("resource", &notes.resource_url)]).await.oauth_error(400, "invalid_target");

    agent.revoke(&token).await.revoked();
    assert!(!wiki.accepts(&token).await);
    assert!(wiki.accepts(&narrow["access_token"].text()).await);
}

#[tokio::test]
async fn an_agents_role_is_checked_live() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let (agent, token) = editing_agent(&server).await;

    server.set_role_scopes(EDITOR, &[WRITE, ADMIN]).await;
    assert_eq!(server.scopes_of(&token).await, [WRITE]);

    server.put(&agent.path(), json!({"role_id": server.role_id(VIEWER).await})).await.ok();
    assert_eq!(server.scopes_of(&token).await, [READ]);

    server.put(&agent.path(), json!({"role_id": server.role_id(EDITOR).await})).await.ok();
    server.delete(&format!("/roles/{}", server.role_id(EDITOR).await)).await.no_content();
    assert!(!server.accepts(&token).await);
    agent.own_token(&[]).await.oauth_error(400, "invalid_scope");
}

#[tokio::test]
async fn a_pause_a_block_or_a_deletion_stops_an_agent_at_once() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let (agent, token) = editing_agent(&server).await;

    server.update(json!({"paused": true})).await;
    assert!(!server.accepts(&token).await);
    agent.own_token(&[]).await.oauth_error(503, "temporarily_unavailable");
    server.update(json!({"paused": false})).await;
    assert!(server.accepts(&token).await);

    server.set_blocked(&agent, true).await;
    assert!(!server.accepts(&token).await);
    agent.own_token(&[]).await.oauth_error(400, "unauthorized_client");
    server.set_blocked(&agent, false).await;
    let token = agent.own_token(&[]).await.ok()["access_token"].text();
    assert!(server.accepts(&token).await);

    server.delete(&agent.path()).await.no_content();
    assert!(!server.accepts(&token).await);
    agent.own_token(&[]).await.oauth_error(401, "invalid_client");
}

#[tokio::test]
async fn an_agent_needs_a_secret_and_a_role_of_this_server() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let foreign_role = json!(notes.role_id("notes:admin").await);
    for (field, value) in [("token_endpoint_auth_method", json!("none")), ("role_id", Value::Null)]
    {
        let mut fields = agent_fields(&wiki, EDITOR).await;
        fields[field] = value;
        wiki.post("/clients", fields).await.invalid(field);
    }

    let mut fields = agent_fields(&wiki, EDITOR).await;
    fields["role_id"] = foreign_role.clone();
    wiki.post("/clients", fields).await.fails(404);

    let agent = Client::new(&wiki, &{
        let mut created = wiki.post("/clients", agent_fields(&wiki, EDITOR).await).await.created();
        created["redirect_uris"] = json!([REDIRECT_URI]);
        created
    });
    wiki.put(&agent.path(), json!({"role_id": foreign_role})).await.fails(404);
    app.browser().open(&agent.authorization_path()).await.dead_end();
    let for_people =
        wiki.client_with(json!({"token_endpoint_auth_method": "client_secret_post"})).await;
    for_people.own_token(&[]).await.oauth_error(400, "unauthorized_client");

    wiki.update(json!({"registration_modes": ["dcr"]})).await;
    agent.own_token(&[]).await.oauth_error(400, "unauthorized_client");
}

#[tokio::test]
async fn a_dry_run_says_what_an_agent_gains_and_loses_and_changes_nothing() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let viewer = server.client_with(agent_fields(&server, VIEWER).await).await;
    let blocked = server.client_with(agent_fields(&server, VIEWER).await).await;
    server.set_blocked(&blocked, true).await;
    let for_people = server.client().await;
    let dry = |client: &Client| format!("{}?dry_run=true", client.path());
    let to_editor = json!({"role_id": server.role_id(EDITOR).await});
    let before = app.database_text().await;

    let block = server.put(&dry(&viewer), json!({"blocked": true})).await.ok();
    block.has(json!({"users_affected": 0, "agents_affected": 1, "gained": []}));
    block["lost"].find("tool", "search").has(json!({"users": 0, "agents": 1}));
    assert_eq!(server.delete(&dry(&viewer)).await.ok(), block);
    let unblock = server.put(&dry(&blocked), json!({"blocked": false})).await.ok();
    unblock.has(json!({"gained": block["lost"], "lost": []}));
    let promotion = server.put(&dry(&viewer), to_editor).await.ok();
    promotion.has(json!({"agents_affected": 1, "lost": []}));
    let gained = promotion["gained"].each("tool");
    assert!(!gained.is_empty() && !gained.contains(&"search".to_owned()), "{promotion}");

    server.put(&dry(&for_people), json!({"blocked": true})).await.invalid("dry_run");
    server.delete(&dry(&for_people)).await.invalid("dry_run");
    assert!(app.database_text().await == before, "a dry run changed something");
}

#[tokio::test]
async fn the_console_changes_an_agent_only_as_its_preview_said() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let agent = server.client_with(agent_fields(&server, VIEWER).await).await;
    let console = app.console_of(ADMIN_EMAIL).await;
    let change = json!({"Role": server.role_id(EDITOR).await});
    let mut call = json!({"id": server.id, "client_id": agent.id, "change": change});
    call["shown"] = console.call("preview_client_change", call.clone()).await.ok()["impact"].take();

    server.set_role_scopes(EDITOR, &[READ, WRITE, ADMIN]).await;

    assert_eq!(console.call("change_client", call).await.status, 409);
    server.listed(&agent).await.has(json!({"role_name": VIEWER}));
}
