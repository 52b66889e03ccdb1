//! What an import does to the bindings that exist.

use super::import::send;
use crate::support::*;

#[tokio::test]
async fn an_absent_column_changes_nothing_and_an_empty_cell_is_flagged() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let alice = app.person("alice").await;
    let end = (app.now() + TimeDelta::minutes(10)).format("%FT%TZ").to_string();
    let terms = json!({"expires_at": end, "note": "trial", "after_expiry": "no_access"});
    server.bind_with(&alice, EDITOR, terms).await;
    let bare = format!("email,role\n{},editor\n", alice.email);
    let row = json!({"email": alice.email, "role": EDITOR, "expires_at": end, "note": "trial"});

    let answer = send(&server, "?after_expiry=default_role", &bare).await.ok();
    answer.has(json!({"unchanged": 1, "rows": [row], "ended": []}));
    app.advance(TimeDelta::minutes(11));
    send(&server, "", &bare).await.ok().has(json!({"unchanged": 1, "ended": [row]}));
    server.bindings_of(&alice).await[0].has(json!({"ended": true, "after_expiry": "no_access"}));

    let emptied = format!("email,role,expires\n{},editor,\n", alice.email);
    let answer = send(&server, "", emptied).await.ok();
    answer.has(json!({"updated": 1, "lengthened": 1, "shortened": 0, "ended": []}));
    answer["changes"][0]["before"].has(json!({"expires_at": end, "note": "trial"}));
    answer["changes"][0]["after"].has(json!({"expires_at": null, "note": "trial"}));
}

#[tokio::test]
async fn what_follows_an_expiry_is_kept_unless_the_import_names_it() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let alice = app.person("alice").await;

    for (query, year, expected) in [
        ("", 2997, "default_role"),
        ("?after_expiry=no_access", 2997, "no_access"),
        ("", 2998, "no_access"),
        ("?after_expiry=default_role", 2998, "default_role"),
    ] {
        let file = format!("email,role,expires\n{},editor,{year}-01-31\n", alice.email);
        send(&server, query, file).await.ok().has(json!({"unchanged": 0}));
        assert_eq!(server.bindings_of(&alice).await[0]["after_expiry"], expected, "{query}");
    }
}

#[tokio::test]
async fn the_blocked_stay_blocked_and_the_disabled_are_named() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let alice = app.person("alice").await;
    let bob = app.person("bob").await;
    let token = alice.authorize(&server.client().await).await.access;
    let blocked = server.trigger(&format!("/role-bindings/{}/block", alice.id)).await;
    assert!(blocked.status < 300, "{blocked}");
    app.admin.update_user(&bob.id, json!({"disabled": true})).await.ok();
    let before = server.bindings_of(&alice).await;
    let file = format!(
        "email,role,expires\n{0},editor,\n{0},blocked,2999-01-31\n{1},editor,\n",
        alice.email, bob.email
    );

    let answer = send(&server, "?replace=true", file).await.ok();

    answer.has(json!({"created": 1, "updated": 0, "removed": 0, "disabled": [bob.email]}));
    assert_eq!(answer["skipped"].each("reason"), ["blocked", "blocked"]);
    assert_eq!(answer["skipped"][0]["email"], alice.email);
    assert_eq!(server.bindings_of(&alice).await, before);
    assert!(!server.accepts(&token).await);
}

#[tokio::test]
async fn a_corrected_file_replaces_manual_roles_only_when_asked() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let alice = app.person("alice").await;
    let bob = app.person("bob").await;
    alice.authorize(&server.client().await).await;
    server.bind(&alice, "wiki:admin").await;
    server.bind(&bob, "wiki:admin").await;
    let file = format!("email,role\n{},editor\n", alice.email);
    let old =
        json!([{"email": alice.email, "role": "wiki:admin", "expires_at": null, "note": null}]);

    send(&server, "", &file).await.ok().has(json!({"removed": 0, "other_roles": old}));
    let preview = send(&server, "?replace=true&dry_run=true", &file).await.ok();
    preview.has(json!({"removed": 1, "other_roles": old}));
    assert_eq!(preview["impact"]["lost"].each("tool"), ["delete_page"]);
    assert_eq!(server.roles_of(&alice).await, ["wiki:admin", EDITOR, VIEWER]);

    assert_eq!(send(&server, "?replace=true", &file).await.ok(), preview);
    assert_eq!(server.roles_of(&alice).await, [EDITOR, VIEWER]);
    assert_eq!(server.roles_of(&bob).await, ["wiki:admin"]);
    let audit = app.admin.audit("action=bindings.replaced").await;
    assert_eq!(audit[0]["detail"], json!({"rows": old}));
}

#[tokio::test]
async fn only_what_was_shown_is_imported() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let alice = app.person("alice").await;
    let file = format!("email,role\n{},editor\n", alice.email);
    let as_previewed = async || {
        let preview = send(&server, "?replace=true&dry_run=true", &file).await.ok();
        format!("?replace=true&shown={}", preview["digest"].text())
    };

    let stale = as_previewed().await;
    server.bind(&alice, VIEWER).await;
    let before = app.database_text().await;
    assert!(send(&server, &stale, &file).await.fails(409).contains("changed since"));
    assert!(app.database_text().await == before, "a stale import changed something");

    let fresh = as_previewed().await;
    send(&server, &fresh, &file).await.ok().has(json!({"created": 1, "removed": 1}));
    send(&server, &fresh, &file).await.fails(409);
    assert_eq!(server.roles_of(&alice).await, [EDITOR]);
}
