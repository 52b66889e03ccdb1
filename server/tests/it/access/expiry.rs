//! What follows when a temporary role ends.

use crate::{gateway::*, support::*};

fn for_an_hour(app: &App, then: &str) -> Value {
    json!({"expires_at": app.now() + TimeDelta::minutes(50), "after_expiry": then})
}

#[tokio::test]
async fn no_access_keeps_the_default_role_away_until_the_ended_binding_is_removed() {
    let app = App::start().await;
    let (server, ann) = (app.launched_server().await, app.person("ann").await);
    let client = server.client().await;
    server.bind_with(&ann, EDITOR, for_an_hour(&app, "no_access")).await;
    assert_eq!(ann.authorize(&client).await.scopes, [READ, WRITE]);

    app.advance(TimeDelta::minutes(51));

    ann.sign_in(&client).await.denies_access();
    let bindings = server.bindings_of(&ann).await;
    assert_eq!(bindings.each("role_name"), [EDITOR]);
    bindings[0].has(json!({"ended": true, "after_expiry": "no_access"}));
    let answer = server.simulate(&ann, "search").await;
    assert!(
        answer["allowed"] == false && answer["reason"].text().contains("no access follows"),
        "{answer}"
    );

    server.unbind(&ann, EDITOR).await;
    ann.sign_in(&client).await.consent_form();
    assert_eq!(server.roles_of(&ann).await, [VIEWER]);
}

#[tokio::test]
async fn a_default_role_from_an_earlier_sign_in_ends_with_a_role_that_no_access_follows() {
    let (app, gate, alice) = wiki().await;
    let ends = async || {
        gate.bindings_of(&alice.person).await.find("role_name", VIEWER)["expires_at"].clone()
    };
    let given = gate.bind_with(&alice.person, EDITOR, for_an_hour(&app, "no_access")).await;
    assert_eq!(ends().await, given["expires_at"]);
    gate.bind_with(&alice.person, EDITOR, for_an_hour(&app, "default_role")).await;
    assert_eq!(ends().await, Value::Null);
    gate.bind_with(&alice.person, EDITOR, for_an_hour(&app, "no_access")).await;
    // A program that knows nothing of `after_expiry` extends the role, and must not undo the choice.
    let later = json!({"expires_at": app.now() + TimeDelta::minutes(55)});
    gate.bind_with(&alice.person, EDITOR, later).await.has(json!({"after_expiry": "no_access"}));

    app.advance(TimeDelta::minutes(52));
    alice.call("search").await.result();
    app.advance(TimeDelta::minutes(4));

    alice.call("search").await.refused(401);
    alice.person.sign_in(&alice.client).await.denies_access();
}

#[tokio::test]
async fn by_default_the_default_role_follows_and_the_end_stays_on_record() {
    let (app, gate, alice) = wiki().await;
    let ends = json!({"expires_at": app.now() + TimeDelta::minutes(10)});
    let given = gate.bind_with(&alice.person, VIEWER, ends).await;
    given.has(json!({"after_expiry": "default_role", "ended": false}));
    app.advance(TimeDelta::minutes(11));

    alice.call("search").await.refused(401);
    gate.simulate(&alice.person, "search")
        .await
        .has(json!({"allowed": false, "needs_reconnect": true}));
    alice.person.sign_in(&alice.client).await.consent_form();

    alice.call("search").await.result();
    let renewed = gate.bindings_of(&alice.person).await[0].take();
    renewed.has(json!({"assignment_source": "default_policy", "expires_at": null}));
    assert_eq!(renewed["assignment_metadata"]["previous_end"], given["expires_at"]);
}

#[tokio::test]
async fn deleting_a_temporary_role_lets_nobody_in_whom_no_access_was_to_follow() {
    let app = App::start().await;
    let (server, ann) = (app.launched_server().await, app.person("ann").await);
    server.bind_with(&ann, EDITOR, for_an_hour(&app, "no_access")).await;

    server.delete(&format!("/roles/{}", server.role_id(EDITOR).await)).await.no_content();

    ann.sign_in(&server.client().await).await.denies_access();
    let left = server.bindings_of(&ann).await[0].take();
    left.has(json!({"role_name": VIEWER, "ended": true, "after_expiry": "no_access"}));
    assert_eq!(left["assignment_metadata"]["note"], "Held wiki:editor, which was deleted.");
}

#[tokio::test]
async fn taking_a_temporary_role_early_gives_no_more_than_waiting_would() {
    let (app, gate, alice) = wiki().await;
    let ann = app.person("ann").await;
    gate.bind_with(&ann, EDITOR, for_an_hour(&app, "no_access")).await;
    let given = gate.bind_with(&alice.person, EDITOR, for_an_hour(&app, "no_access")).await;

    gate.unbind_all(&ann).await;
    let file = format!("email,role\n{},admin\n", alice.person.email);
    Reply::to(gate.request(Method::POST, "/role-bindings/import?replace=true").body(file))
        .await
        .ok();

    ann.sign_in(&alice.client).await.denies_access();
    gate.bindings_of(&ann).await[0].has(json!({"role_name": EDITOR, "ended": true}));
    let hers = gate.bindings_of(&alice.person).await;
    assert_eq!(hers.find("role_name", EDITOR)["ended"], true);
    assert_eq!(hers.find("role_name", VIEWER)["expires_at"], given["expires_at"]);
}

#[tokio::test]
async fn an_import_reads_its_headings_zone_and_says_whose_default_role_ends_too() {
    let (_app, gate, alice) = wiki().await;
    let file =
        format!("email,role,End Time (UTC+5:30)\n{},editor,2099-01-01 12:00\n", alice.person.email);

    let import = gate.request(Method::POST, "/role-bindings/import?after_expiry=no_access");
    let answer = Reply::to(import.body(file)).await.ok();

    assert_eq!(answer["default_roles_ending"], 1);
    assert_eq!(
        gate.bindings_of(&alice.person).await.each("expires_at"),
        ["2099-01-01T06:30:00Z"; 2]
    );
}
