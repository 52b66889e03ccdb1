//! Setting a provider up, and trying it.

use super::*;

/// How many checks ran, and whether all passed.
async fn test(company: &Company) -> (usize, bool) {
    let outcome = company.admin.trigger(&format!("{PROVIDER}/test")).await.ok();
    (outcome["checks"].items().len(), outcome["passed"] == true)
}

#[tokio::test]
async fn the_admin_must_say_who_may_arrive() {
    let company = Company::start().await;
    let (before, origin) = (company.database_text().await, &company.provider.origin);
    for (changes, field) in [
        (json!({"admission": null}), "admission"),
        (json!({"admission": "domains"}), "allowed_domains"),
        (json!({"admission": "domains", "allowed_domains": ["a b"]}), "allowed_domains"),
        (json!({"admission": "entra_tenant"}), "entra_tenant_id"),
        (json!({"admission": "entra_tenant", "entra_tenant_id": "a\0b"}), "entra_tenant_id"),
        (json!({"issuer": "acme"}), "issuer"),
        (json!({"client_id": ""}), "client_id"),
        (json!({"extra_scopes": ["a\"b"]}), "extra_scopes"),
        // Or the stored secret would go wherever an admin points.
        (json!({"issuer": format!("{origin}/other"), "client_secret": null}), "client_secret"),
    ] {
        company.admin.put(PROVIDER, company.provider.settings(changes)).await.invalid(field);
    }
    for days in [0, -1, i32::MAX] {
        company
            .admin
            .patch(SIGN_IN, json!({"max_grant_days": days}))
            .await
            .invalid("max_grant_days");
    }
    assert!(company.database_text().await == before, "a refused call changed something");
}

#[tokio::test]
async fn the_secret_is_kept_sealed_and_never_shown() {
    let company = Company::start().await;
    let saved = company.configure(json!({"client_secret": null, "label": "Login"})).await;
    saved.has(json!({"passwords_enabled": true, "max_grant_days": 30}));
    assert!(!saved.to_string().contains(CLIENT_SECRET) && !company.stores(CLIENT_SECRET).await);
    let browser = company.browser();
    let url = company.way_back(&browser, TO_CONSOLE, person("alice")).await;
    assert!(url.starts_with(&format!("{}?", saved["redirect_uri"].text())));
    assert!(!company.stores(&browser.cookie_values()[0]).await);
    company.admits(person("alice")).await;

    company.admin.delete(PROVIDER).await.no_content();

    assert_eq!(company.admin.get(SIGN_IN).await.ok()["provider"], Value::Null);
    company.depart(&browser, TO_CONSOLE).await.fails_at(422, "tenant");
    company.stops(&browser, &url, 400).await;
    assert_eq!(company.signed_in_as(&browser).await, None);
}

#[tokio::test]
async fn the_test_stops_at_what_is_wrong() {
    let mut company = Company::start().await;
    assert_eq!(test(&company).await, (3, true));
    company.configure(json!({"client_secret": "mistyped"})).await;
    assert_eq!(test(&company).await, (3, false));
    company.refuses(person("alice"), 502).await;
    for fault in [Fault::Down, Fault::Garbled, Fault::OtherIssuer] {
        company.provider.fail(fault);
        assert_eq!(test(&company).await, (1, false), "{fault:?}");
    }

    // Some issuers end in a slash, and it counts.
    company.move_to("/", json!({})).await;
    assert_eq!(test(&company).await, (3, true));
    company.admits(person("alice")).await;
}

#[tokio::test]
async fn a_trial_shows_what_arrives_and_changes_nothing() {
    let company = Company::start().await;
    let browser = company.console_of(ADMIN_EMAIL).await;
    let cookie = company.cookie_of(&browser);
    let admin = toolgate_service::Staff::from_cookie(&company.service, cookie.as_deref()).await;
    let admin = admin.and_then(|staff| staff.admin());
    let claims = person_with("alice", json!({"groups": ["night-shift", "<marquee>"]}));
    let url = company.way_back(&browser, Start::Trial(&admin.unwrap()), claims).await;

    let page = company.stops(&browser, &url, 200).await;

    assert!(page.contains("alice@example.com") && page.contains("night-shift"), "{page}");
}
