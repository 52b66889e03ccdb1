use super::*;

async fn import(app: &App, query: &str, file: &str) -> Reply {
    Reply::to(
        app.admin.request(Method::POST, &format!("{USERS}/import?{query}")).body(file.to_owned()),
    )
    .await
}

#[tokio::test]
async fn a_file_brings_people_with_their_groups_ends_and_links() {
    let app = App::start().await;
    let wiki = app.launched_server().await;
    wiki.add_group_rule("editors", EDITOR).await;
    let known = app.person("known").await;
    let file = "First name,Last name,Email,Groups,End date,Office\n\
                Ann,=Lee,Ann@example.com,\"editors, sales\",2099-12-31,Oslo\n\
                ,,ann@example.com,\"CN=Staff,OU=Groups\",,\n\
                Kim,,known@example.com,editors,2099-01-01T12:00:00Z,\n\
                Old,,gone@example.com,editors,2001-01-01,\n";
    let before = app.database_text().await;
    let plan = import(&app, "dry_run=true", file).await.ok();
    assert!(app.database_text().await == before);
    plan.has(json!({"created": ["ann@example.com"], "existing": 1, "skipped": ["gone@example.com"], "ignored_columns": ["Office"]}));
    assert_eq!(plan["groups"].each("name"), ["CN=Staff,OU=Groups", "editors", "sales"]);
    assert_eq!(plan["groups"].find("name", "editors")["roles"].each("role"), [EDITOR]);

    import(&app, "shown=another", file).await.fails(409);
    assert_eq!(import(&app, &format!("shown={}", plan["digest"].text()), file).await.ok(), plan);
    app.admin
        .user(&known.email)
        .await
        .has(json!({"name": "Kim", "expires_at": "2099-01-01T12:00:00Z"}));
    assert_eq!(wiki.roles_of(&known).await, [EDITOR]);
    let stored = app.database_text().await;
    import(&app, "", file).await.ok().has(json!({"created": [], "groups": [], "new_ends": []}));
    assert!(app.database_text().await == stored);

    app.admin
        .update_user(&app.admin.user("ann@example.com").await["id"].text(), json!({"name": "=Ann"}))
        .await
        .ok();
    app.admin.scim().await.add_user("provisioned").await;
    let invitations = format!("{USERS}/invitations");
    let links =
        Reply::to(app.admin.request(Method::POST, &invitations).header("accept", "text/csv")).await;
    let (start, link) = links.body.trim_end().rsplit_once(',').unwrap();
    assert_eq!(start, "email,name,invite_url\r\nann@example.com,'=Ann");
    assert_eq!(app.admin.trigger(&invitations).await.ok()["invitations"], json!([]));
    let renewed = app.admin.post(&invitations, json!({"renew": true})).await.ok();
    assert!(app.redeem(link, PASSWORD).await.is_err());
    app.redeem(&renewed["invitations"][0]["invite_url"].text(), PASSWORD).await.unwrap();
}

#[tokio::test]
async fn one_wrong_row_stops_the_whole_file() {
    let app = App::start().await;
    app.person("known").await;
    let before = app.database_text().await;
    for (rows, cause) in [
        ("nobody,,", "Row 3: email"),
        ("b@example.com,a,b,", "Row 3"),
        ("b@example.com,,03/04/2099", "ambiguous"),
        ("b@example.com,a\tb,", "Row 3"),
        ("b@example.com,,2099-01-01\nb@example.com,,2099-02-02", "another end"),
        ("known@example.com,,2001-01-01", "has passed"),
        ("admin@example.com,,2099-01-01", "is an admin"),
    ] {
        import(&app, "", &format!("email,groups,expires_at\na@example.com,staff,\n{rows}\n"))
            .await
            .invalid(cause);
    }
    let unexplained = "email,review\na@example.com,2099-01-01\n";
    import(&app, "", unexplained).await.json(422).has(json!({"field": "expires_column"}));
    assert!(app.database_text().await == before);
    import(&app, "expires_column=none", unexplained).await.ok();
}
