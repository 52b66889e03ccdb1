//! A block overrides everything, and only an act on that person lifts it.

use crate::{gateway::*, support::*};

const BLOCKED: &str = "wiki:blocked";

#[tokio::test]
async fn a_blocked_person_cannot_call_a_public_tool_on_any_node() {
    let (app, gate, alice) = wiki().await;
    gate.set_public("search", true).await;
    gate.disable_default_role().await;
    let bob = gate.caller(&app, "bob").await;
    let elsewhere = bob.on(&app.node_known_as(&app.url).await);
    elsewhere.call("search").await.result();
    let preview = format!("/role-bindings/{}/block?dry_run=true", bob.person.id);
    gate.trigger(&preview)
        .await
        .ok()
        .has(json!({"users_affected": 1, "lost": [{"tool": "search", "users": 1}]}));

    gate.block(&bob.person).await;

    assert!(elsewhere.call("search").await.refused(401)["message"].text().contains("blocked"));
    bob.client.refresh(&bob.tokens.refresh).await.oauth_error(400, "invalid_grant");
    bob.person.sign_in(&bob.client).await.denies_access();
    alice.call("search").await.result();
    let review = gate.get("/access-review").await.ok();
    let row = review["people"].find("email", &bob.person.email);
    row.has(json!({"blocked": true, "roles": [BLOCKED], "tools": []}));
    for tool in ["search", "edit_page"] {
        let answer = gate.simulate(&bob.person, tool).await;
        let reason = answer["reason"].text();
        assert!(
            answer["allowed"] == false && reason.contains("Unblock") && !reason.contains("Give"),
            "{answer}"
        );
    }

    gate.unblock(&bob.person).await;
    elsewhere.call("search").await.result();
    assert_eq!(gate.roles_of(&bob.person).await, NOTHING);
    assert_eq!(app.admin.audit("action=user.unblocked").await.len(), 1);
}

#[tokio::test]
async fn the_role_that_marks_a_block_can_be_neither_changed_nor_deleted() {
    let (_app, gate, alice) = wiki().await;
    gate.block(&alice.person).await;
    let role = format!("/roles/{}", gate.role_id(BLOCKED).await);
    let read = gate.scope_id(READ).await;

    for path in [role.clone(), format!("{role}?dry_run=true")] {
        assert!(gate.delete(&path).await.fails(409).contains("unblock"));
        gate.put(&path, json!({"scope_ids": [read]})).await.fails(409);
        gate.put(&path, json!({"name": "guests"})).await.fails(409);
    }

    alice.call("search").await.refused(401);
    gate.bindings_of(&alice.person).await[0].has(json!({"role_name": BLOCKED, "blocked": true}));
    gate.unblock(&alice.person).await;
    gate.delete(&role).await.no_content();
}

#[tokio::test]
async fn giving_a_role_by_hand_or_removing_the_binding_lifts_a_block() {
    let (app, gate, alice) = wiki().await;
    gate.block(&alice.person).await;
    let careful = json!({"user_id": alice.person.id, "role_id": gate.role_id(VIEWER).await, "lift_block": false});
    assert!(gate.post("/role-bindings", careful).await.fails(409).contains("is blocked"));
    let shortened = json!({
        "user_id": alice.person.id, "role_id": gate.role_id(BLOCKED).await, "lift_block": false,
        "expires_at": app.now() + TimeDelta::minutes(1),
    });
    gate.post("/role-bindings", shortened).await.fails(409);
    alice.call("search").await.refused(401);

    gate.bind(&alice.person, VIEWER).await.has(json!({"blocked": false}));
    assert_eq!(gate.roles_of(&alice.person).await, [VIEWER]);
    alice.call("search").await.result();

    gate.block(&alice.person).await;
    gate.unbind(&alice.person, BLOCKED).await;
    alice.person.sign_in(&alice.client).await.consent_form();
    alice.call("search").await.result();
    assert_eq!(app.admin.audit("action=user.unblocked").await.len(), 2);
}

#[tokio::test]
async fn a_block_holds_on_one_server_and_names_a_person_of_its_tenant() {
    let (app, gate, alice) = wiki().await;
    let (notes, globex) = (app.admin.launch("Notes").await, app.another_tenant().await);

    gate.block(&alice.person).await;

    assert_eq!(alice.person.authorize(&notes.client().await).await.scopes, ["notes:tools:read"]);
    gate.delete(&format!("/role-bindings/{}/block", globex.id)).await.fails(404);
}

#[tokio::test]
async fn the_upgrade_marks_the_blocks_that_were_in_force_and_no_others() {
    let pool = empty_database().await;
    MIGRATIONS.run_to(9, &pool).await.unwrap();
    let old = "
        CREATE FUNCTION id(text) RETURNS uuid LANGUAGE sql AS 'SELECT md5($1)::uuid';
        INSERT INTO tenants VALUES (id('t'), 't', true, now());
        INSERT INTO users (id, tenant_id, email, created_at)
        SELECT id(name), id('t'), name, now() FROM unnest('{blocked,lifted,lapsed,parked}'::text[]) name;
        INSERT INTO resource_servers (id, tenant_id, name, slug, public_base_url, protected_base_path,
            resource_url, resource_key, registration_modes, introspection_secret_hash,
            access_token_seconds, on_tool_change, created_at)
        VALUES (id('s'), id('t'), 'Wiki', 'wiki', '', '', '', '', '{dcr}', '', 60, 'hold', now());
        INSERT INTO roles SELECT id(name), id('s'), name FROM unnest('{Wiki:Blocked,viewer,empty}'::text[]) name;
        INSERT INTO scopes VALUES (id('read'), id('s'), 'read', '', '', 'low');
        INSERT INTO role_scopes VALUES (id('s'), id('viewer'), id('read'));
        INSERT INTO role_bindings
        SELECT id('t'), id('s'), id(person), id(role), 'manual', '{}', ends::timestamptz
        FROM (VALUES ('blocked', 'Wiki:Blocked', NULL), ('parked', 'empty', NULL),
                     ('lifted', 'Wiki:Blocked', NULL), ('lifted', 'viewer', NULL),
                     ('lapsed', 'Wiki:Blocked', NULL), ('lapsed', 'viewer', '2020-01-01')) b (person, role, ends)";
    sqlx::raw_sql(old).execute(&pool).await.unwrap();

    MIGRATIONS.run(&pool).await.unwrap();

    let blocked = "SELECT email::text FROM users WHERE is_blocked(id, id('s'), now()) ORDER BY 1";
    let blocked: Vec<String> = sqlx::query_scalar(blocked).fetch_all(&pool).await.unwrap();
    assert_eq!(blocked, ["blocked", "lapsed"]);
    let rows: i64 =
        sqlx::query_scalar("SELECT count(*) FROM role_bindings").fetch_one(&pool).await.unwrap();
    assert_eq!(rows, 6);
}
