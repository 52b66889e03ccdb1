//! Connecting at an upstream's own authorization server, in each of the three ways.

use std::collections::BTreeMap;

use toolgate_service::catalog::connections::revoke_ended;

use super::*;

async fn departure(caller: &Caller) -> (url::Url, BTreeMap<String, String>) {
    let url = caller.connect(&[("connect", "true")]).await.redirect();
    let query = url.query_pairs().into_owned().collect();
    (url, query)
}

#[tokio::test]
async fn discovery_registers_once_and_two_people_each_act_as_themselves() {
    let (app, provider, gate, alice) = with_oauth().await;
    let bob = gate.caller(&app, "bob").await;
    let callback = format!("{}/oauth/upstream/callback", app.url);
    json!(departure(&alice).await.1).has(json!({
        "tenant": "1", "client_id": "registered", "redirect_uri": callback, "scope": "read write",
        "resource": provider.at("/mcp"), "code_challenge_method": "S256",
    }));
    for (caller, account) in [(&alice, "alice"), (&bob, "bob")] {
        provider.connect(caller, account).await;
        assert_eq!(whoami(&session(caller, json!({})).await).await, account);
    }
    let registrations = provider.books().registrations.clone();
    assert_eq!(registrations.len(), 1);
    registrations[0].has(json!({"grant_types": ["authorization_code", "refresh_token"], "redirect_uris": [callback]}));

    let secrets = Vec::from_iter(provider.books().refresh.keys().cloned());
    for secret in secrets.iter().map(String::as_str).chain(["registered-secret", "access-"]) {
        assert!(!app.stores(secret).await, "{secret}");
    }
}

#[tokio::test]
async fn a_session_that_began_before_connecting_goes_on_after_it_on_any_node() {
    let (app, provider, _gate, alice) = with_oauth().await;
    let before = provider.books().sessions;
    let early = session(&alice, json!({})).await;
    assert_eq!(early.list().await.result()["tools"], json!([wiki_tools()[0]]));
    early.call("search").await.link_to_connect();

    let stream = early.listen().await;
    provider.connect(&alice, "alice").await;
    assert!(read_rest(stream).await.contains("notifications/tools/list_changed"));
    for caller in [&early, &early.on(&app.another_node().await)] {
        let reply = caller.call("search").await;
        assert_eq!(reply.result()["account"], "alice");
        assert_eq!(reply.header("mcp-session-id"), "");
    }
    assert_eq!(provider.books().sessions, before + 1);
}

#[tokio::test]
async fn a_code_counts_once_for_its_own_person_and_from_its_own_issuer() {
    let (app, provider, gate, alice) = with_oauth().await;
    let (bob, issuer) = (gate.caller(&app, "bob").await, provider.at("/realm"));
    for named in [None, Some("https://other.example"), Some(provider.url.as_str())] {
        let back = provider.authorize(&departure(&alice).await.0, "alice", named);
        let page = alice.person.browser.open(&back).await;
        assert!(page.status == 400 && page.text().contains("not from the provider"), "{page}");
    }
    let denied = format!(
        "/oauth/upstream/callback?state={}&iss={issuer}&error=access_denied",
        departure(&alice).await.1["state"]
    );
    assert!(alice.person.browser.open(&denied).await.text().contains("access_denied"));

    let back = provider.authorize(&departure(&alice).await.0, "alice", Some(&issuer));
    assert_eq!(bob.person.browser.open(&back).await.status, 400);
    assert!(provider.books().token_requests.is_empty());
    assert_eq!(connected(&gate).await, NOTHING);

    let elsewhere = alice.person.browser.on(&app.another_node().await);
    assert_eq!(elsewhere.open(&back).await.status, 200);
    assert_eq!(elsewhere.open(&back).await.status, 400);
    assert_eq!(connected(&gate).await, [alice.person.email.as_str()]);

    let late = provider.authorize(&departure(&bob).await.0, "bob", Some(&issuer));
    gate.update(json!({"upstream_auth": {"kind": "oauth", "client_id": "another"}})).await;
    assert_eq!(bob.person.browser.open(&late).await.status, 409);
    assert_eq!(connected(&gate).await, NOTHING);
}

#[tokio::test]
async fn metadata_that_could_mislead_stops_before_anyone_leaves() {
    let (_app, provider, gate, alice) = with_oauth().await;
    for (name, value, cause) in [
        ("resource", json!("https://bank.example/mcp"), "not the upstream's URL"),
        ("issuer", json!("https://other.example"), "another issuer"),
        ("authorization_endpoint", json!("javascript:alert(1)"), "not https"),
        ("token_endpoint", json!("http://id.example/token"), "not https"),
        ("code_challenge_methods_supported", json!(["plain"]), "S256"),
        ("registration_endpoint", Value::Null, "/oauth/upstream/callback"),
    ] {
        provider.books().metadata = [(name, value)].into();
        let page = alice.connect(&[("connect", "true")]).await;
        assert!(page.status == 502 && page.text().contains(cause), "{name}: {page}");
    }
    assert_eq!(gate.problems().await, ["upstream_credential"]);
    provider.books().metadata.clear();
    provider.connect(&alice, "alice").await;
    assert_eq!(gate.problems().await, NOTHING);
}

#[tokio::test]
async fn an_admins_client_and_settings_are_used_and_its_secret_is_never_shown() {
    let app = App::start().await;
    let mut auth = json!({
        "kind": "oauth", "client_id": "ours", "client_secret": "our-secret",
        "scopes": ["read", "offline_access"], "extra_parameters": {"prompt": "consent"},
    });
    let (provider, gate) = OwnOauth::launch(&app, |_| auth.clone()).await;
    let alice = gate.caller(&app, "alice").await;
    json!(departure(&alice).await.1)
        .has(json!({"client_id": "ours", "scope": "read offline_access", "prompt": "consent"}));
    provider.connect(&alice, "alice").await;
    assert!(provider.books().registrations.is_empty());
    assert_eq!(provider.books().token_requests[0]["authorization"], "Basic b3VyczpvdXItc2VjcmV0");

    // A new secret serves the connections that there are, and an edit without one keeps it.
    auth["client_secret"] = json!("new-secret");
    gate.update(json!({"upstream_auth": auth})).await;
    let shown = gate.update(json!({"upstream_auth": {"kind": "oauth", "client_id": "ours"}})).await;
    assert_eq!(
        shown["upstream_auth"],
        json!({"kind": "oauth", "client_id": "ours", "has_client_secret": true})
    );
    app.advance(TimeDelta::minutes(10));
    assert_eq!(whoami(&session(&alice, json!({})).await).await, "alice");
    assert_eq!(provider.books().token_requests[1]["authorization"], "Basic b3VyczpuZXctc2VjcmV0");
    assert!(!app.stores("our-secret").await && !app.stores("new-secret").await);
}

#[tokio::test]
async fn fixed_endpoints_need_no_metadata_and_find_out_how_the_secret_is_wanted() {
    let app = App::start().await;
    let auth = |url: &str| {
        json!({
            "kind": "oauth", "client_id": "ours", "client_secret": "our-secret",
            "authorization_endpoint": format!("{url}/login"), "token_endpoint": format!("{url}/token"),
            "extra_parameters": {"resource": ""},
        })
    };
    let (provider, gate) = OwnOauth::launch(&app, auth).await;
    provider.books().metadata = [("issuer", Value::Null)].into();
    provider.books().takes_only_posted_secrets = true;
    let alice = gate.caller(&app, "alice").await;

    let (url, query) = departure(&alice).await;
    assert_eq!((url.path(), query.get("resource"), query.get("scope")), ("/login", None, None));
    let mixed_up = provider.authorize(&url, "alice", Some("https://other.example"));
    assert_eq!(alice.person.browser.open(&mixed_up).await.status, 400);
    alice
        .person
        .browser
        .open(&provider.authorize(&departure(&alice).await.0, "alice", None))
        .await
        .is_connected();
    app.advance(TimeDelta::minutes(10));
    assert_eq!(whoami(&session(&alice, json!({})).await).await, "alice");
    assert_eq!(provider.refreshes(), 1);
}

#[tokio::test]
async fn connect_on_the_consent_page_leads_to_the_provider_and_back() {
    let (app, provider, gate, _) = with_oauth().await;
    let (carol, client) = (app.person("carol").await, gate.client().await);
    let consent = carol.visit(&client).await.consent_form();
    let request =
        carol.browser.submit(&consent, &[("scope", READ), ("connect", "true")]).await.redirect();
    let page = carol
        .browser
        .open(&provider.authorize(&request, "carol", Some(&provider.at("/realm"))))
        .await;
    let code = carol.approve(&page.consent_form(), &[READ]).await.code();
    let caller = gate.endpoint(&app).bearer(&client.exchange(&code).await.tokens().access);
    assert_eq!(whoami(&session(&caller, json!({})).await).await, "carol");
}

#[tokio::test]
async fn disabling_or_deleting_ends_connections_and_revokes_them_when_the_provider_is_back() {
    let (app, provider, gate, alice) = with_oauth().await;
    let (bob, carol) = (gate.caller(&app, "bob").await, gate.caller(&app, "carol").await);
    for (caller, account) in [(&alice, "alice"), (&bob, "bob"), (&carol, "carol")] {
        provider.connect(caller, account).await;
    }
    let holders = || sorted(provider.books().refresh.values().cloned().collect());
    provider.books().failure = Some((503, "temporarily_unavailable"));
    app.admin.update_user(&alice.person.id, json!({"disabled": true})).await.ok();
    app.admin.update_user(&alice.person.id, json!({"disabled": false})).await.ok();
    app.admin.delete(&format!("{USERS}/{}", bob.person.id)).await.no_content();
    assert_eq!(connected(&gate).await, [carol.person.email.as_str()]);
    revoke_ended(&app.service).await.unwrap();
    assert_eq!(holders().len(), 3);

    provider.books().failure = None;
    app.execute("UPDATE connections SET leased_until = NULL").await;
    revoke_ended(&app.service).await.unwrap();
    assert_eq!(holders(), ["carol"]);

    gate.delete("").await.no_content();
    revoke_ended(&app.service).await.unwrap();
    assert_eq!(holders(), NOTHING);
    assert_eq!(provider.books().revoked.len(), 6);
    let left: i64 =
        sqlx::query_scalar("SELECT count(*) FROM connections").fetch_one(&app.pool).await.unwrap();
    assert_eq!(left, 0);
}
