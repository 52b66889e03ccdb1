//! The requests of Okta's provisioning and its group push, for a company that was here before it.

use super::*;

#[tokio::test]
async fn an_account_is_found_pushed_to_a_group_and_removed_on_another_node() {
    let app = App::start().await;
    let wiki = Gate::launch(&app, json!({"name": "Wiki"})).await;
    wiki.disable_default_role().await;
    wiki.add_group_rule("Editors", EDITOR).await;
    let alice = app.person("alice").await;
    let scim = app.admin.scim().await;

    scim.get("/Users?startIndex=1&count=2")
        .await
        .scim(200)
        .has(json!({"totalResults": 2, "itemsPerPage": 2, "startIndex": 1}));
    let found = scim
        .filter("/Users?startIndex=1&count=100", r#"userName eq "alice@example.com""#)
        .await
        .scim(200);
    assert_eq!(found["Resources"].each("id"), [alice.id.as_str()]);
    let user = format!("/Users/{}", alice.id);
    let mut profile = json!({
        "schemas": [USER], "id": alice.id, "userName": "alice@example.com", "externalId": "00u1",
        "name": {"givenName": "Alice", "middleName": "B", "familyName": "Ash"}, "locale": "en-US", "groups": [],
        "emails": [{"primary": true, "value": "alice@example.com", "type": "work", "display": "alice@example.com"}],
        "password": "chosen by the provider", "active": true,
    });
    scim.post("/Users", profile.clone()).await.scim(409).has(json!({"scimType": "uniqueness"}));
    assert_eq!(scim.put(&user, profile.clone()).await.scim(200).get("password"), None);
    assert!(!app.stores("chosen by the provider").await);

    let group = scim.add_group("Pushed", &[]).await;
    let rename = json!({"op": "replace", "value": {"id": group.trim_start_matches("/Groups/"), "displayName": "Editors"}});
    scim.operate(&group, rename).await.no_content();
    let members = json!([{"value": alice.id, "display": "alice@example.com"}]);
    let push = json!({"op": "add", "path": "members", "value": members});
    scim.operate(&group, push.clone()).await.no_content();
    let token = alice.authorize(&wiki.client().await).await.access;
    let elsewhere = wiki.endpoint(&app).bearer(&token).on(&app.another_node().await);

    let by_filter = json!({"op": "remove", "path": format!("members[value eq \"{}\"]", alice.id)});
    for removal in [by_filter, json!({"op": "replace", "path": "members", "value": []})] {
        elsewhere.call("edit_page").await.result();
        wiki.upstream.take();
        scim.operate(&group, removal).await.no_content();
        elsewhere.call("edit_page").await.refused(401);
        assert!(wiki.upstream.take().is_empty());
        scim.put(&group, json!({"schemas": [GROUP], "displayName": "Editors", "members": members}))
            .await
            .scim(200);
    }

    // An integration from the catalog deactivates by PATCH, and one made in the wizard by PUT.
    elsewhere.call("edit_page").await.result();
    scim.operate(&user, json!({"op": "replace", "value": {"active": false}}))
        .await
        .scim(200)
        .has(json!({"active": false}));
    assert_eq!(elsewhere.call("edit_page").await.status, 401);
    scim.put(&user, profile.clone()).await.scim(200).has(json!({"active": true}));
    assert_eq!(elsewhere.call("edit_page").await.status, 401);
    profile["active"] = json!(false);
    scim.put(&user, profile).await.scim(200).has(json!({"active": false}));
    app.admin.user(&alice.email).await.has(json!({"disabled": true, "name": "Alice Ash"}));
}
