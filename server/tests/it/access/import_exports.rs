//! Files from other systems are imported as they are.

use super::import::send;
use crate::support::*;

/// The answer's rows, each as `email role`.
fn given(answer: &Value) -> Vec<String> {
    let rows = answer["rows"].items().into_iter();
    rows.map(|row| format!("{} {}", row["email"].text(), row["role"].text())).collect()
}

#[tokio::test]
async fn an_empty_mail_falls_back_to_the_principal_name_and_nobody_is_made_twice() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let header = "userPrincipalName,displayName,mail,role";
    let file = format!(
        "{header}\na1@corp.test,Ann,ann@example.test,viewer\nbo@corp.test,Bo,,editor\n\
         A1@corp.test,Ann,,editor\n"
    );

    let answer = send(&server, "", file).await.ok();

    let expected = [
        "ann@example.test wiki:viewer",
        "bo@corp.test wiki:editor",
        "ann@example.test wiki:editor",
    ];
    assert_eq!(given(&answer), expected);
    answer.has(json!({"users_created": 2, "ignored_columns": ["displayName"], "columns": [
        {"field": "email", "number": 3, "heading": "mail"},
        {"field": "fallback", "number": 1, "heading": "userPrincipalName"},
        {"field": "role", "number": 4, "heading": "role"},
    ]}));

    let later = format!("{header}\nbo@corp.test,Bo,bo@example.test,editor\n");
    send(&server, "", &later).await.ok().has(json!({"unchanged": 1, "users_created": 0}));
    let without = send(&server, "?dry_run=true&fallback_column=none", later).await.ok();
    assert_eq!(given(&without), ["bo@example.test wiki:editor"]);
}

#[tokio::test]
async fn a_groups_export_gives_its_members_the_roles_of_this_application() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let file = "Group Email [Required],Member Email,Member Name,Member Role,role\n\
                all@example.test,ann@example.test,Ann,OWNER,editor\n\
                all@example.test,bo@example.test,Bo,MEMBER,viewer\n";

    let answer = send(&server, "", file).await.ok();

    assert_eq!(given(&answer), ["ann@example.test wiki:editor", "bo@example.test wiki:viewer"]);
    send(&server, "?role_column=Member%20Role", file).await.invalid("OWNER");
}

#[tokio::test]
async fn a_list_with_no_roles_takes_the_one_that_is_named_and_a_column_is_never_overridden() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let list = "Name;Company;E-mail\nAnn;Acme;ann@example.test\n";

    assert_eq!(send(&server, "", list).await.json(422)["field"], "role");
    send(&server, "?role=boss", list).await.invalid("boss");
    let answer = send(&server, "?role=Viewer", list).await.ok();
    assert_eq!(given(&answer), ["ann@example.test wiki:viewer"]);

    let with_roles = "email,role\nbo@example.test,editor\n";
    send(&server, "?role=viewer", with_roles).await.invalid("role_column=none");
    let answer = send(&server, "?role=viewer&role_column=none", with_roles).await.ok();
    assert_eq!(given(&answer), ["bo@example.test wiki:viewer"]);
}

#[tokio::test]
async fn rows_for_other_applications_give_nothing_here() {
    let app = App::start().await;
    let server = app.launched_server().await;
    app.admin.register("Billing").await;
    let this = server.read().await;
    let [id, url] = ["id", "resource_url"].map(|field| this[field].text());
    let file = format!(
        "email,server,role\na@example.test,WIKI,viewer\nb@example.test,{id},viewer\n\
         c@example.test,{url}/,viewer\nd@example.test,Billing,editor\n\
         e@example.test,Payroll,clerk\nf@example.test,,editor\n"
    );

    let answer = send(&server, "", file).await.ok();

    assert_eq!(
        answer["rows"].each("email"),
        ["a@example.test", "b@example.test", "c@example.test"]
    );
    answer.has(json!({"users_created": 3, "skipped": [
        {"row": 5, "email": "d@example.test", "reason": "other_application", "application": "Billing"},
        {"row": 6, "email": "e@example.test", "reason": "unknown_application", "application": "Payroll"},
        {"row": 7, "email": "f@example.test", "reason": "unknown_application", "application": ""},
    ]}));

    let unheaded = "email,Where,role\ng@example.test,Billing,editor\n";
    assert_eq!(send(&server, "", unheaded).await.json(422)["field"], "application_column");
    send(&server, "?application_column=Where", unheaded).await.ok().has(json!({"created": 0}));
    let unknown = "email,app,role\ng@example.test,Payroll,editor\n";
    assert_eq!(send(&server, "", unknown).await.json(422)["field"], "application_column");
    send(&server, "?application_column=none", unknown).await.ok().has(json!({"created": 1}));
}

#[tokio::test]
async fn an_assignment_that_has_ended_does_not_become_a_permanent_role() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let file = |year| {
        format!(
            "Role Name,Email,Assignment End Time (UTC)\n\
             editor,ann@example.test,{year}-03-25 09:00:00\n"
        )
    };

    send(&server, "", file(2024)).await.invalid("past");

    let answer = send(&server, "", file(2999)).await.ok();
    assert_eq!(answer["rows"][0]["expires_at"], "2999-03-25T09:00:00Z");
}
