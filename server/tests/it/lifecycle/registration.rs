use crate::support::*;

#[tokio::test]
async fn registration_gives_all_that_an_sdk_needs_and_the_secret_once() {
    let app = App::start().await;
    let fields = json!({"name": "Team Wiki", "scopes_supported": ["pages:read"]});
    let server = app.admin.register_with(fields).await;

    let (issuer, id) = (&app.url, &server.id);
    server.registration.has(json!({
        "name": "Team Wiki", "slug": "team-wiki", "protected_base_path": "/mcp",
        "resource_url": format!("{}/mcp", server.mcp.base_url),
        "scopes_supported": ["pages:read"], "state": "pending_scan", "status": "pending_scan",
        "paused": false, "access_token_seconds": 86_400,
        "scan_generation": 0, "last_successful_generation": 0,
        "last_scan_status": null, "last_scan_error": null,
        "setup_completed_at": null, "setup_completed_by": null,
        "issuer_url": issuer, "validation_mode": "auto",
        "jwks_uri": format!("{issuer}/oauth/jwks"),
        "introspection_endpoint": format!("{issuer}/oauth/introspect"),
        "scope_matrix_url": format!("{issuer}{SERVERS}/{id}/sdk-policy"),
        "manifest_url": format!("{issuer}{SERVERS}/{id}/sdk-manifest"),
    }));
    assert_eq!(server.registration["registration_modes"].texts(), ["cimd", "dcr", "prereg"]);
    assert_eq!(server.matrix().await["scopes"].each("scope_string"), ["pages:read"]);
    assert_eq!(server.roles().await.each("name"), ["team-wiki:viewer"]);
    assert_eq!(server.roles().await[0]["scopes"], json!([]));

    let stored = server.read().await;
    server.registration.has(stored.clone());
    assert_eq!(stored.get("introspection_secret"), None);
    assert_eq!(app.admin.get(SERVERS).await.ok(), json!([stored]));
}

#[tokio::test]
async fn resource_urls_and_slugs_are_unique_in_the_installation() {
    let app = App::start().await;
    let globex = app.another_tenant().await;
    let at = |url: &str| json!({"name": "Wiki", "public_base_url": url});
    let first = app.admin.post(SERVERS, at("https://wiki.example")).await.created();

    for url in ["https://wiki.example", "https://WIKI.example/", "https://wiki.example:443"] {
        app.admin.post(SERVERS, at(url)).await.fails(409);
        globex.post(SERVERS, at(url)).await.fails(409);
    }
    let second = globex.register("Wiki").await;
    assert_ne!(second.registration["slug"], first["slug"]);
    second.put("", at("https://wiki.example")).await.fails(409);
    assert_eq!(globex.get(SERVERS).await.ok().each("id"), [second.id.as_str()]);

    // Only a live server holds its URL.
    app.admin.delete(&format!("{SERVERS}/{}", first["id"].text())).await.no_content();
    second.update(at("https://wiki.example")).await;
}

#[tokio::test]
async fn an_update_changes_the_named_fields_and_keeps_the_slug() {
    let app = App::start().await;
    let server = app.admin.register_with(json!({"name": "Wiki", "scopes_supported": ["a"]})).await;
    let mut expected = server.read().await;
    expected["name"] = json!("Handbook");
    assert_eq!(server.update(json!({"name": "Handbook"})).await, expected);

    let changes = json!({
        "protected_base_path": "/v2", "scopes_supported": ["b"],
        "registration_modes": ["prereg"], "access_token_seconds": 60,
    });
    server.update(changes).await.has(json!({
        "slug": "wiki", "resource_url": format!("{}/v2", server.mcp.base_url),
        "scopes_supported": ["a", "b"], "registration_modes": ["prereg"], "access_token_seconds": 60,
    }));
}

#[tokio::test]
async fn an_invalid_field_is_named_and_nothing_is_stored() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let before = app.database_text().await;

    for (field, value) in [
        ("name", json!(" ")),
        ("name", json!("a\0b")),
        ("name", json!("x".repeat(10_000))),
        ("public_base_url", json!("wiki.example")),
        ("public_base_url", json!("ftp://wiki.example")),
        ("public_base_url", json!("https://user:secret@wiki.example")),
        ("public_base_url", json!("https://wiki.example/#top")),
        ("protected_base_path", json!("/mcp?x=1")),
        ("scopes_supported", json!(["fine", "two words"])),
        ("registration_modes", json!(["carrier_pigeon"])),
    ] {
        let mut fields = json!({"name": "Notes", "public_base_url": "https://notes.example"});
        fields[field] = value;
        app.admin.post(SERVERS, fields.clone()).await.invalid(field);
        server.put("", fields).await.invalid(field);
    }
    app.admin.post(SERVERS, json!({"name": "Notes"})).await.invalid("public_base_url");
    for seconds in [-1, 59, 30 * 86_400 + 1, i64::MAX] {
        server
            .put("", json!({"access_token_seconds": seconds}))
            .await
            .invalid("access_token_seconds");
    }

    assert_eq!(app.database_text().await, before);
}
