//! The requests of Entra ID's provisioning service, in the order of its cycles.

use super::*;

const ENTERPRISE: &str = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";
const OBJECT_ID: &str = "8AA1A0C0-C4C3-4BC0-B4A5-2EF676900159";

#[tokio::test]
async fn a_person_and_a_group_from_assignment_to_deletion() {
    let app = App::start().await;
    let wiki = app.launched_server().await;
    // A rule from the time when only claims, which are object ids, told of groups.
    wiki.add_group_rule(&OBJECT_ID.to_lowercase(), EDITOR).await;
    let scim = app.admin.scim().await;
    let holders = async || wiki.get("/role-bindings").await.ok()["bindings"].each("email");

    // Test Connection looks for a name that nobody has. Some URLs carry a flag.
    scim.filter("/Users?aadOptscim062020", &format!(r#"userName eq "{NO_ID}""#))
        .await
        .scim(200)
        .has(json!({"totalResults": 0, "Resources": []}));
    let created = scim.post("/Users", json!({
        "schemas": [USER, ENTERPRISE], "externalId": "alee", "userName": "ALee@corp.example", "active": true,
        "emails": [{"primary": true, "type": "work", "value": "ann@example.com"}], "roles": [],
        "meta": {"resourceType": "User"}, "name": {"formatted": "Ann Lee", "familyName": "Lee", "givenName": "Ann"},
        ENTERPRISE: {"department": "Sales"},
    })).await;
    let id = created.scim(201)["id"].text();
    let user = format!("/Users/{id}");
    assert_eq!(created.header("location"), format!("{}/scim/v2{user}", app.url));
    app.admin.user("ann@example.com").await.has(json!({"name": "Ann Lee", "provisioned": true}));
    for filter in [
        r#"userName eq "alee@CORP.example""#,
        r#"externalId eq "alee""#,
        r#"emails[type eq "work"].value eq "ann@example.com""#,
    ] {
        assert_eq!(
            scim.filter("/Users", filter).await.scim(200)["Resources"].each("userName"),
            ["ALee@corp.example"]
        );
    }

    let changed = scim.operate(&user, json!([
        {"op": "Replace", "path": "emails[type eq \"work\"].value", "value": "ann.roe@example.com"},
        {"op": "Add", "path": "emails[type eq \"other\"].value", "value": "ann@home.example"},
        {"op": "Replace", "path": "name.familyName", "value": "Roe"},
        {"op": "Add", "path": "displayName", "value": "Ann Roe"},
        {"op": "Add", "path": "phoneNumbers[type eq \"mobile\"].value", "value": "555"},
        {"op": "Add", "path": format!("{ENTERPRISE}:manager"), "value": NO_ID},
        {"op": "replace", "value": {"name.givenName": "Anne", format!("{ENTERPRISE}:employeeNumber"): "7"}},
    ])).await.scim(200);
    changed["name"].has(json!({"givenName": "Anne", "familyName": "Roe"}));
    assert_eq!(changed["emails"].each("type"), ["other", "work"]);
    app.admin.user("ann.roe@example.com").await.has(json!({"id": id, "name": "Ann Roe"}));

    scim.filter("/Groups?excludedAttributes=members", r#"displayName eq "Editors""#)
        .await
        .scim(200)
        .has(json!({"totalResults": 0}));
    let group = json!({"schemas": [GROUP], "externalId": OBJECT_ID, "displayName": "Editors", "members": [], "meta": {"resourceType": "Group"}});
    let group_id = scim.post("/Groups", group).await.scim(201)["id"].text();
    let group = format!("/Groups/{group_id}");
    let member =
        |op: &str| json!({"op": op, "path": "members", "value": [{"$ref": null, "value": id}]});
    scim.operate(&group, member("Add")).await.no_content();
    scim.operate(&group, member("Add")).await.no_content();
    assert_eq!(holders().await, ["ann.roe@example.com"]);
    let check = format!(r#"id eq "{group_id}" and members[value eq "{id}"]"#);
    let found = scim.filter("/Groups?excludedAttributes=members", &check).await.scim(200);
    assert_eq!((&found["totalResults"], found["Resources"][0].get("members")), (&json!(1), None));
    scim.operate(&group, json!({"op": "Replace", "path": "displayName", "value": "Authors"}))
        .await
        .no_content();
    assert_eq!(holders().await, ["ann.roe@example.com"]);

    let other = scim.add_user("other").await;
    scim.operate(&group, json!({"op": "Add", "path": "members", "value": [{"value": other}]}))
        .await
        .no_content();
    scim.operate(&group, member("Remove")).await.no_content();
    assert_eq!(holders().await, ["other@example.com"]);

    // A soft delete also puts the object id before the name.
    let leaving = json!([{"op": "Replace", "path": "active", "value": "False"}, {"op": "Replace", "path": "userName", "value": "0a1bALee@corp.example"}]);
    scim.operate(&user, leaving).await.scim(200).has(json!({"active": false}));
    app.admin.user("ann.roe@example.com").await.has(json!({"disabled": true}));
    scim.operate(&user, json!({"op": "Replace", "path": "active", "value": "True"}))
        .await
        .scim(200)
        .has(json!({"active": true}));

    for path in [&user, &group] {
        scim.delete(path).await.no_content();
        scim.get(path).await.scim_error(404);
    }
    assert_eq!(holders().await, NOTHING);
    app.admin.audit("action=user.deleted").await[0].has(json!({"api_key": "scim"}));
}
