//! What an answer from the provider must prove before it signs anyone in.

use super::*;

#[tokio::test]
async fn a_first_sign_in_creates_a_user_known_by_issuer_and_subject() {
    let mut company = Company::start().await;
    let claims = json!({"email": "Alice@Example.com", "name": "Alice A."});
    let alice = company.admits(person_with("alice", claims)).await;

    let expected = json!({"id": alice.id, "name": "Alice A.", "admin": false, "linked": true});
    company.admin.user("alice@example.com").await.has(expected);
    let entry = company.admin.audit("action=user.signed_in").await.remove(0);
    entry.has(json!({"actor_id": alice.id, "detail": {"method": "sso"}}));
    company.sign_in(&alice.email, PASSWORD, None).await.fails(401);

    // An address can change hands. A subject cannot.
    company.refuses(person_with("alice", json!({"sub": "a-newcomer"})), 403).await;
    for email in ["married@example.com", ADMIN_EMAIL] {
        assert_eq!(
            company.admits(person_with("alice", json!({"email": email}))).await.id,
            alice.id
        );
    }

    company.move_to("", json!({})).await;
    let namesake = company.admits(person_with("bob", json!({"sub": "id-of-alice"}))).await;
    assert_ne!(namesake.id, alice.id);

    company.admin.update_user(&namesake.id, json!({"disabled": true})).await.ok();
    let page = company.refuses(person_with("bob", json!({"sub": "id-of-alice"})), 403).await;
    assert!(page.contains("disabled"), "{page}");
}

#[tokio::test]
async fn a_state_works_once_in_its_own_browser_and_not_for_long() {
    let company = Company::start().await;
    let (browser, stranger) = (company.browser(), company.browser());
    company.person("alice").await;
    let way_back = async || company.way_back(&browser, TO_CONSOLE, person("alice")).await;

    for wrong in ["state=x", "other=", "state=%00"] {
        company.stops(&browser, &way_back().await.replace("state=", wrong), 400).await;
    }
    company.stops(&stranger, &way_back().await, 400).await;
    company.depart(&stranger, TO_CONSOLE).await.unwrap();
    company.stops(&stranger, &way_back().await, 400).await;
    let late = way_back().await;
    company.advance(TimeDelta::hours(1));
    company.stops(&browser, &late, 400).await;

    // Two tabs do not get in each other's way.
    let (first, second) = (way_back().await, way_back().await);
    browser.load(&first).await.redirect();
    browser.load(&second).await.redirect();
    company.stops(&browser, &first, 400).await;
}

#[tokio::test]
async fn a_code_counts_only_with_its_own_state_and_tenant() {
    let company = Company::start().await;
    let browser = company.browser();
    let [own, stolen] = [
        company.way_back(&browser, TO_CONSOLE, person("mallory")).await,
        company.way_back(&company.browser(), TO_CONSOLE, person("alice")).await,
    ];
    let injected = own.replace(&query_of(&own)["code"], &query_of(&stolen)["code"]);
    company.stops(&browser, &injected, 502).await;

    let url = company.way_back(&browser, TO_CONSOLE, person("alice")).await;
    let globex = company.another_tenant().await;
    let theirs = globex.put(PROVIDER, company.provider.settings(json!({}))).await.ok();
    let mixed_up = format!("{}?{}", theirs["redirect_uri"].text(), url.split_once('?').unwrap().1);
    assert_ne!(mixed_up, url);
    company.stops(&browser, &mixed_up, 400).await;
    assert_eq!(globex.get(USERS).await.ok()["users"].each("email"), [globex.email.as_str()]);

    let to_globex = Start::SignIn { tenant: Some("globex"), next: NEXT };
    company.round_trip(&browser, to_globex, person("alice")).await.redirect();
    globex.user("alice@example.com").await.has(json!({"linked": true}));
    assert_eq!(company.admin.get(USERS).await.ok()["users"].each("email"), [ADMIN_EMAIL]);
}

#[tokio::test]
async fn a_token_that_fails_a_check_links_nothing() {
    let company = Company::start().await;
    let alice = company.person("alice").await;
    let now = company.now().timestamp();

    for changes in [
        json!({"nonce": "another"}),
        json!({"nonce": null}),
        json!({"iss": format!("{}/other", company.provider.origin)}),
        json!({"aud": "another-client"}),
        json!({"aud": [CLIENT_ID, "another-client"], "azp": "another-client"}),
        json!({"iat": now - 7200, "exp": now - 3600}),
    ] {
        println!("{changes}");
        let mut claims = person("alice");
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        company.refuses(claims, 502).await;
    }
    for fault in [Fault::UnpublishedKey, Fault::Unsigned, Fault::NoIdToken] {
        println!("{fault:?}");
        company.provider.fail(fault);
        company.refuses(person("alice"), 502).await;
    }

    company.provider.change(|behaviour| behaviour.fault = None);
    assert_eq!(company.admits(person("alice")).await.id, alice.id);
}

#[tokio::test]
async fn the_provider_may_rotate_its_key_even_during_a_sign_in() {
    let company = Company::start().await;
    let alice = company.admits(person("alice")).await;
    let url = company.way_back(&alice.browser, TO_CONSOLE, person("alice")).await;

    company.provider.change(|behaviour| behaviour.key = 1);

    alice.browser.load(&url).await.redirect();
    company.provider.fail(Fault::UnpublishedKey);
    company.refuses(person("alice"), 502).await;
}

#[tokio::test]
async fn a_sign_in_never_ends_on_another_site() {
    let company = Company::start().await;
    for next in ["https://other.example/", "//other.example", "/\\other.example", "/\t/other"] {
        let (browser, start) = (company.browser(), Start::SignIn { tenant: None, next });
        let reply = company.round_trip(&browser, start, person("alice")).await;
        assert_eq!(reply.header("location"), "/", "{next}");
    }
}
