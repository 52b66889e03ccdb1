//! What SCIM cannot do, and what it must not be held up by.

use super::*;

#[tokio::test]
async fn it_makes_and_removes_no_admin_and_ends_no_last_way_in() {
    let app = App::start().await;
    let scim = app.admin.scim().await;
    let sly = json!({"userName": "sly@example.com", "admin": true, "roles": [{"value": "admin"}], "userType": "admin"});
    scim.post("/Users", sly).await.scim(201);
    app.admin.user("sly@example.com").await.has(json!({"admin": false, "auditor": false}));

    let first = format!("/Users/{}", app.admin.id);
    assert_eq!(scim.set_active(&app.admin.id, false).await.scim_error(409), "");
    scim.delete(&first).await.scim_error(403);
    scim.put(&first, json!({"userName": "thief@example.com"})).await.scim(200);
    app.admin.user(ADMIN_EMAIL).await.has(json!({"admin": true, "disabled": false}));

    let bob = app.person("bob").await;
    app.admin.update_user(&bob.id, json!({"admin": true})).await.ok();
    scim.set_active(&bob.id, false).await.scim(200).has(json!({"active": false}));
    scim.set_active(&bob.id, true).await.scim(200).has(json!({"active": false}));
}

#[tokio::test]
async fn it_undoes_neither_a_disable_by_hand_nor_an_end_nor_a_correction() {
    let app = App::start().await;
    let scim = app.admin.scim().await;
    let (ann, bob) = (scim.add_user("ann").await, scim.add_user("bob").await);
    app.admin.update_user(&ann, json!({"disabled": true, "email": "right@example.com"})).await.ok();
    scim.set_active(&ann, false).await.scim(200);
    scim.set_active(&ann, true).await.scim(200).has(json!({"active": false}));
    app.admin.user("right@example.com").await.has(json!({"disabled": true}));

    app.admin
        .update_user(&bob, json!({"expires_at": app.now() + TimeDelta::minutes(1)}))
        .await
        .ok();
    app.advance(TimeDelta::minutes(1));
    scim.set_active(&bob, true).await.scim(200).has(json!({"active": false}));
    scim.set_active(&bob, false).await.scim(200);
    app.admin
        .update_user(&bob, json!({"expires_at": null}))
        .await
        .ok()
        .has(json!({"disabled": true}));
}

#[tokio::test]
async fn a_removal_is_not_held_up_by_a_taken_address_or_a_deleted_member() {
    let app = App::start().await;
    let scim = app.admin.scim().await;
    let (ann, bob, eve) =
        (scim.add_user("ann").await, scim.add_user("bob").await, scim.add_user("eve").await);
    let group = scim.add_group("Staff", &[&ann, &bob, &eve]).await;
    app.admin.delete(&format!("{USERS}/{eve}")).await.no_content();
    let members = json!([{"value": bob}, {"value": eve}]);
    assert_eq!(scim.put(&group, json!({"displayName": "Staff", "members": members})).await.scim(200)["members"].each("value"), [bob.as_str()]);

    let moved = |active| json!({"userName": if active { "ann" } else { "bob@example.com" }, "emails": [{"value": "bob@example.com"}], "active": active});
    assert_eq!(scim.put(&format!("/Users/{ann}"), moved(true)).await.scim_error(409), "uniqueness");
    scim.put(&format!("/Users/{ann}"), moved(false)).await.scim(200).has(json!({"active": false}));
}

#[tokio::test]
async fn it_takes_over_an_account_by_its_address_and_a_group_by_its_name() {
    let app = App::start().await;
    let (ann, staff) = (app.person("ann").await, app.admin.add_group("Staff").await);
    staff.add(&ann).await;
    let scim = app.admin.scim().await;
    scim.get(&format!("/Groups/{}", staff.id)).await.scim_error(404);

    let new = json!({"userName": "a.lee", "emails": [{"value": ann.email}]});
    scim.post("/Users", new).await.scim(201).has(json!({"id": ann.id}));
    let twin = json!({"userName": "other", "emails": [{"value": ann.email}]});
    assert_eq!(scim.post("/Users", twin).await.scim_error(409), "uniqueness");
    assert_eq!(scim.add_group("Staff", &[]).await, format!("/Groups/{}", staff.id));
    assert_eq!(
        scim.post("/Groups", json!({"displayName": "Staff"})).await.scim_error(409),
        "uniqueness"
    );
    assert_eq!(staff.emails().await, [ann.email]);
    staff.patch("", json!({"name": "Mine"})).await.fails(409);

    app.admin
        .delete(&format!(
            "{API_KEYS}/{}",
            app.admin.get(API_KEYS).await.ok()["keys"][0]["id"].text()
        ))
        .await
        .no_content();
    scim.get("/Users").await.scim_error(401);
    assert!(
        app.admin.get("/authsec/overview").await.ok()["notices"][0]["message"]
            .text()
            .contains("no key for SCIM works")
    );
}

#[tokio::test]
async fn a_bad_request_or_another_tenants_key_changes_nothing() {
    let app = App::start().await;
    let (scim, foreign) = (app.admin.scim().await, app.another_tenant().await.scim().await);
    let (ann, stranger) = (scim.add_user("ann").await, foreign.add_user("stranger").await);
    let (user, group) = (format!("/Users/{ann}"), scim.add_group("Staff", &[&ann]).await);
    let stored = async || {
        app.execute("UPDATE api_keys SET last_used_at = NULL").await;
        app.database_text().await
    };
    let before = stored().await;
    let rename = json!({"op": "replace", "path": "displayName", "value": "Changed"});
    for (path, operation, keyword) in [
        (&user, json!({"op": "move", "path": "active"}), "invalidSyntax"),
        (&user, json!({"op": "replace", "path": "actve", "value": false}), "invalidPath"),
        (&user, json!({"op": "replace", "path": "emails[", "value": false}), "invalidPath"),
        (&user, json!({"op": "replace", "path": "active", "value": "no"}), "invalidValue"),
        (&user, json!({"op": "replace", "path": "active"}), "invalidValue"),
        (&user, json!({"op": "replace", "path": "userName", "value": "a\0b"}), "invalidValue"),
        (
            &user,
            json!({"op": "replace", "path": "userName", "value": "a".repeat(100_000)}),
            "invalidValue",
        ),
        (&user, json!({"op": "replace", "path": "id", "value": NO_ID}), "mutability"),
        (&user, json!({"op": "remove", "path": "userName"}), "mutability"),
        (&user, json!({"op": "remove"}), "noTarget"),
        (
            &group,
            json!({"op": "remove", "path": "members[value eq \"ann@example.com\"]"}),
            "invalidValue",
        ),
        (
            &group,
            json!({"op": "add", "path": "members", "value": [{"value": stranger}]}),
            "invalidValue",
        ),
        (&group, json!({"op": "add", "path": "members", "value": [ann]}), "invalidValue"),
        (
            &group,
            json!({"op": "remove", "path": "members", "value": [{"id": ann}]}),
            "invalidValue",
        ),
        (&group, json!({"op": "remove", "path": "members[display eq \"Ann\"]"}), "invalidFilter"),
    ] {
        assert_eq!(
            scim.operate(path, json!([rename, operation])).await.scim_error(400),
            keyword,
            "{operation:.100}"
        );
    }
    for path in [&user, &group] {
        foreign.get(path).await.scim_error(404);
        foreign.operate(path, rename.clone()).await.scim_error(404);
        foreign.put(path, json!({"userName": "x", "displayName": "x"})).await.scim_error(404);
        foreign.delete(path).await.scim_error(404);
    }
    assert!(stored().await == before);
}

#[tokio::test]
async fn a_deletion_undoes_no_disable_by_hand_and_no_block() {
    let app = App::start().await;
    let (wiki, scim) = (app.launched_server().await, app.admin.scim().await);
    let (ann, bob) = (scim.add_user("ann").await, app.person("bob").await);
    app.admin.update_user(&ann, json!({"disabled": true})).await.ok();
    wiki.block(&bob).await;
    for id in [&ann, &bob.id] {
        scim.delete(&format!("/Users/{id}")).await.no_content();
        scim.get(&format!("/Users/{id}")).await.scim_error(404);
        scim.set_active(id, true).await.scim_error(404);
    }
    scim.get("/Users").await.scim(200).has(json!({"totalResults": 1}));
    app.admin.user(&bob.email).await.has(json!({"disabled": true}));

    assert_eq!([scim.add_user("ann").await, scim.add_user("bob").await], [ann, bob.id.clone()]);
    app.admin.user("ann@example.com").await.has(json!({"disabled": true}));
    app.admin.user(&bob.email).await.has(json!({"disabled": false}));
    assert_eq!(wiki.roles_of(&bob).await, ["wiki:blocked"]);
}

#[tokio::test]
async fn a_new_name_swallows_no_group_that_was_made_by_hand() {
    let app = App::start().await;
    app.admin.add_group("Owners").await;
    let scim = app.admin.scim().await;
    let rename = json!({"op": "replace", "path": "displayName", "value": "Owners"});
    assert_eq!(
        scim.operate(&scim.add_group("Staff", &[]).await, rename).await.scim_error(409),
        "uniqueness"
    );
    assert_eq!(app.admin.groups().await.each("name"), ["Owners", "Staff"]);
}

#[tokio::test]
async fn a_removed_active_enables_nobody_and_hides_no_disable_by_hand() {
    let app = App::start().await;
    let scim = app.admin.scim().await;
    let ann = scim.add_user("ann").await;
    let path = format!("/Users/{ann}");
    let removal = json!({"Operations": [{"op": "remove", "path": "active"}]});
    for active in [true, false] {
        scim.set_active(&ann, active).await.scim(200);
        assert_eq!(scim.patch(&path, removal.clone()).await.scim(200).get("active"), None);
        app.admin.user("ann@example.com").await.has(json!({"disabled": !active}));
    }

    app.admin.update_user(&ann, json!({"disabled": true})).await.ok();
    scim.get(&path).await.scim(200).has(json!({"active": false}));
}
