use crate::support::*;

pub(super) async fn send(server: &Server, query: &str, file: impl Into<String>) -> Reply {
    Reply::to(
        server.request(Method::POST, &format!("/role-bindings/import{query}")).body(file.into()),
    )
    .await
}

#[tokio::test]
async fn a_file_is_previewed_imported_and_then_changes_nothing() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let token = alice.authorize(&server.client().await).await.access;
    let end = (app.now() + TimeDelta::hours(1)).format("%FT%TZ");
    let file = format!(
        "Role;E-mail;Expires;Note;Team\nVIEWER; Alice@Example.com ;{end};trial;a\n\
         Wiki:Editor;Bob <bob@example.com>;31/12/2999;;b\neditor;bob@example.com;2999-12-31;;b\n"
    );

    let before = app.database_text().await;
    let preview = send(&server, "?dry_run=true", &file).await.ok();
    assert!(app.database_text().await == before, "the dry run changed something");
    assert_eq!(send(&server, "", &file).await.ok(), preview);
    preview.has(json!({
        "created": 1, "updated": 1, "shortened": 1, "unchanged": 0, "users_created": 1, "ignored_columns": ["Team"],
        "rows": [
            {"email": alice.email, "role": VIEWER, "expires_at": end.to_string(), "note": "trial"},
            {"email": "bob@example.com", "role": EDITOR, "expires_at": "3000-01-01T00:00:00Z", "note": null},
        ],
    }));
    server.bindings_of(&alice).await[0]
        .has(json!({"assignment_source": "manual", "expires_at": end.to_string()}));
    app.anonymous.login("bob@example.com", "").await.fails(401);
    let audit = app.admin.audit("action=bindings.imported").await;
    assert_eq!(
        audit[0]["detail"],
        json!({"rows": preview["rows"], "users_created": ["bob@example.com"], "updates": preview["changes"]})
    );

    app.advance(TimeDelta::hours(2));
    assert!(!server.accepts(&token).await);
    let imported = app.database_text().await;
    send(&server, "", &file)
        .await
        .ok()
        .has(json!({"created": 0, "updated": 0, "unchanged": 2, "users_created": 0}));
    assert!(app.database_text().await == imported, "the second run changed something");
}

#[tokio::test]
async fn every_bad_row_is_named_and_nothing_is_stored() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let file = "email,role,expires_at,note\ngood@example.com,viewer,,\n\nnobody,boss,,\n\
                a@example.com,viewer,2001-01-01,\nb@example.com,viewer,03/04/2999,\n\
                c@example.com,viewer,,one, two\ngood@example.com,viewer,,other\n";
    let before = app.database_text().await;

    let errors = send(&server, "", file).await.json(422)["errors"].items();

    let expected =
        [(4, "role \"boss\""), (5, "past"), (6, "ambiguous"), (7, "more cells"), (8, "Row 2")];
    assert_eq!(errors.len(), expected.len(), "{errors:?}");
    for (error, (row, cause)) in errors.iter().zip(expected) {
        assert!(error["row"] == row && error["message"].text().contains(cause), "{error}");
    }
    assert!(errors[0]["message"].text().contains("email \"nobody\""));
    assert!(send(&server, "", "x".repeat((16 << 20) + 1)).await.fails(413).contains("16 MiB"));
    for header in ["Läuft ab", ""] {
        let rows = "a@example.com,viewer,never\nb@example.com,viewer,2999-01-31";
        let file = format!("email,role,{header}\n{rows}");
        send(&server, "", file).await.invalid("holds future dates");
    }
    send(&server, "", "email,role\nali\u{ad}ce@example.com,viewer").await.invalid("not an address");
    assert!(app.database_text().await == before, "a refused import changed something");

    let told = send(
        &server,
        "?date_order=day_first",
        "email,role,expires\nb@example.com,viewer,03/04/2999",
    )
    .await;
    assert_eq!(told.ok()["rows"][0]["expires_at"], "2999-04-04T00:00:00Z");
}
