use super::*;

#[tokio::test]
async fn filters_find_exactly_whom_they_describe() {
    let app = App::start().await;
    let scim = app.admin.scim().await;
    for (name, family, active) in
        [("ann", "O'Neil", true), ("b_b", "100%", false), ("Émile", "Zola", true)]
    {
        let emails = json!([{"value": format!("{name}@work.example"), "type": "work"}]);
        scim.post("/Users", json!({"userName": name, "name": {"familyName": family}, "active": active, "emails": emails})).await.scim(201);
    }
    for (filter, expected) in [
        (r#"USERNAME Eq "éMILE""#, &["Émile"][..]),
        (r#"userName co "_""#, &["b_b"]),
        (r#"name.familyName ew "%""#, &["b_b"]),
        (r#"name.familyName eq "o'neil""#, &["ann"]),
        (r#"userName eq "x' OR '1'='1""#, &[]),
        (r#"userName sw "a" and not (name.familyName pr)"#, &[ADMIN_EMAIL]),
        (
            r#"name.familyName ne "Zola" and (active eq false or userName eq "ann")"#,
            &["ann", "b_b"],
        ),
        (
            r#"emails co "@example.com" or emails[type eq "work" and value sw "ann"]"#,
            &[ADMIN_EMAIL, "ann"],
        ),
        (
            &format!(r#"{USER}:userName gt "b" and meta.created gt "2001-01-01T00:00:00Z""#),
            &["b_b", "Émile"],
        ),
        (r#"id eq "nonsense""#, &[]),
    ] {
        assert_eq!(
            scim.filter("/Users", filter).await.scim(200)["Resources"].each("userName"),
            expected,
            "{filter}"
        );
    }
    let deep = format!("{}active pr{}", "(".repeat(500), ")".repeat(500));
    for filter in [
        "userName eq",
        "userName eq ann",
        r#"password_hash sw "$""#,
        r#"active gt true"#,
        r#"userName eq "\u0000""#,
        "",
        &deep,
    ] {
        assert_eq!(
            scim.filter("/Users", filter).await.scim_error(400),
            "invalidFilter",
            "{filter}"
        );
    }
}

#[tokio::test]
async fn pages_cover_everyone_once_and_show_what_is_asked_for() {
    let app = App::start().await;
    let scim = app.admin.scim().await;
    let mut expected = vec![app.admin.id.clone()];
    for name in ["d", "c", "b", "a"] {
        expected.push(scim.add_user(name).await);
    }
    let mut seen = Vec::new();
    for start in [0, 3, 5, 7] {
        let page = scim
            .get(&format!("/Users?startIndex={start}&count=2&attributes=userName"))
            .await
            .scim(200);
        page.has(json!({"totalResults": 5, "startIndex": start.max(1)}));
        seen.extend(page["Resources"].items());
    }
    assert_eq!(Vec::from_iter(seen.iter().map(|user| user["id"].text())), expected);
    assert_eq!(seen[1], json!({"schemas": [USER], "id": expected[1], "userName": "d@example.com"}));
    scim.get("/Users?count=-1").await.scim(200).has(json!({"totalResults": 5, "Resources": []}));
    scim.get("/Users?count=many").await.scim_error(400);

    scim.add_group("Staff", &[]).await;
    let last = scim
        .post("/.search", json!({"startIndex": 5, "attributes": ["meta.resourceType"]}))
        .await
        .scim(200);
    assert_eq!(
        Vec::from_iter(last["Resources"].items().iter().map(|it| it["meta"].clone())),
        [json!({"resourceType": "User"}), json!({"resourceType": "Group"})]
    );
}
