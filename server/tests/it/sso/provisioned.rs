//! Where the provider's claims meet its provisioning, and groups that were made by hand.

use super::*;

const OBJECT_ID: &str = "8aa1a0c0-c4c3-4bc0-b4a5-2ef676900159";

#[tokio::test]
async fn a_provisioned_person_links_at_their_first_sign_in() {
    let company = Company::start().await;
    let scim = company.admin.scim().await;
    let ann = scim.add_user("ann").await;
    assert_eq!(company.admits(person("ann")).await.id, ann);

    // The sign-in has the user name, and not the mailbox.
    let bob = json!({"userName": "bob@example.com", "emails": [{"value": "robert@example.com"}]});
    let bob = scim.post("/Users", bob).await.scim(201)["id"].text();
    assert_eq!(company.admits(person("bob")).await.id, bob);

    // Where the provider does not say that the address is verified, its own id for them must agree.
    let eve = scim
        .post("/Users", json!({"userName": "eve@example.com", "externalId": "id-of-eve"}))
        .await
        .scim(201);
    company
        .refuses(person_with("eve", json!({"email_verified": null, "sub": "another"})), 403)
        .await;
    company.refuses(person_with("eve", json!({"email_verified": false})), 403).await;
    assert_eq!(
        company.admits(person_with("eve", json!({"email_verified": null}))).await.id,
        eve["id"].text()
    );

    scim.set_active(&ann, false).await.scim(200);
    assert!(company.refuses(person("ann"), 403).await.contains("disabled"));
}

#[tokio::test]
async fn a_removal_by_scim_also_ends_the_claim_from_the_last_sign_in() {
    let company = Company::start().await;
    let wiki = company.launched_server().await;
    wiki.add_group_rule(OBJECT_ID, EDITOR).await;
    let ann = company.admits(person_with("ann", json!({"groups": [OBJECT_ID]}))).await;
    let token = ann.authorize(&wiki.client().await).await.access;
    company.admin.groups().await[0]
        .has(json!({"name": OBJECT_ID, "source": "claims", "member_count": 1}));

    let scim = company.admin.scim().await;
    let group = scim
        .post("/Groups", json!({"displayName": "Editors", "externalId": OBJECT_ID}))
        .await
        .scim(201);
    assert_eq!(
        company.admin.groups().await,
        json!([{"id": group["id"], "name": "Editors", "source": "scim", "member_count": 1}])
    );
    assert!(wiki.accepts(&token).await);

    let removal = json!({"op": "Remove", "path": "members", "value": [{"value": ann.id}]});
    scim.operate(&format!("/Groups/{}", group["id"].text()), removal).await.no_content();
    assert!(!wiki.accepts(&token).await);
}

#[tokio::test]
async fn a_sign_in_leaves_added_members_alone_and_an_old_claim_owns_nothing() {
    let company = Company::start().await;
    company.admin.switch_to_a_key().await;
    let wiki = company.launched_server().await;
    let ann = company.admits(person_with("ann", json!({"groups": ["team"]}))).await;
    company.admin.add_group("editors").await.add(&ann).await;
    wiki.add_group_rule("editors", EDITOR).await;
    wiki.post("/owners", json!({"group": "team"})).await.created();

    let ann = company.admits(person_with("ann", json!({"groups": ["team"]}))).await;
    assert_eq!(wiki.roles_of(&ann).await, [EDITOR, VIEWER]);
    ann.browser.call("get_application", json!({"id": wiki.id})).await.ok();

    company.advance(TimeDelta::days(30));
    let access = company.admin.access_of(&ann.id).await;
    assert_eq!(
        (access["groups"].each("name"), access["owns"].each("name")),
        (vec!["editors".into()], vec![])
    );
}

#[tokio::test]
async fn scim_cannot_hand_an_auditors_or_an_owners_account_to_someone_else() {
    let company = Company::start().await;
    let wiki = company.launched_server().await;
    let scim = company.admin.scim().await;
    for (victim, thief) in
        [(company.auditor("auditor").await, "mal"), (company.owner_of(&wiki, "owner").await, "eve")]
    {
        scim.put(
            &format!("/Users/{}", victim.id),
            json!({"userName": format!("{thief}@example.com")}),
        )
        .await
        .scim(200);
        company.admin.user(&victim.email).await.has(json!({"id": victim.id}));
        company.refuses(person(thief), 403).await;
    }
}

#[tokio::test]
async fn a_sign_in_and_scim_can_bring_one_group_at_the_same_moment() {
    let company = Company::start().await;
    let scim = company.admin.scim().await;
    let ann = scim.add_user("ann").await;
    for n in 0..25 {
        let (name, browser) = (format!("group {n}"), company.browser());
        let back = company
            .way_back(&browser, TO_CONSOLE, person_with("ann", json!({"groups": [name]})))
            .await;
        let provision = async {
            tokio::time::sleep(std::time::Duration::from_millis(n)).await;
            scim.add_group(&name, &[&ann]).await
        };
        assert_eq!(tokio::join!(browser.load(&back), provision).0.redirect().path(), "/account");
    }
    assert_eq!(company.admin.groups().await.each("source"), ["scim"; 25]);
}
