//! Walks every route, server function and page as an auditor, as two owners and with each kind of key.
//! A new route counts as an auditor's if it reads and an admin's if it writes, until it is listed here.

use std::collections::BTreeSet;

use super::{admin_functions, admin_routes, fill, fill_page, functions, governed, remaining_paths};
use crate::{
    controls::{APPROVALS, REQUESTS},
    gateway::Gate,
    portals::Portal,
    support::*,
};

/// What an owner may change, under their application.
const FOR_MANAGERS: &[&str] = &[
    "PUT",
    "PUT /access-policy",
    "POST /activate",
    "POST /call-rules",
    "DELETE /call-rules/{call_rule_id}",
    "PUT /call-rules/{call_rule_id}",
    "POST /clients",
    "DELETE /clients/{client_id}",
    "PUT /clients/{client_id}",
    "PUT /clients/{client_id}/approve-redirects",
    "POST /clients/{client_id}/rotate-secret",
    "DELETE /connections/{user_id}",
    "POST /drift-events/{event_id}/dismiss",
    "POST /group-rules",
    "DELETE /group-rules/{rule_id}",
    "POST /instructions/approve",
    "DELETE /instructions/variants/{definition_hash}",
    "PUT /policy",
    "POST /rate-limits",
    "DELETE /rate-limits/{limit_id}",
    "PUT /rate-limits/{limit_id}",
    "POST /rescan",
    "POST /role-bindings",
    "POST /role-bindings/import",
    "DELETE /role-bindings/{user_id}",
    "DELETE /role-bindings/{user_id}/block",
    "POST /role-bindings/{user_id}/block",
    "POST /roles",
    "DELETE /roles/{role_id}",
    "PUT /roles/{role_id}",
    "POST /scopes",
    "DELETE /scopes/{scope_id}",
    "PUT /scopes/{scope_id}",
    "POST /suggested-policy",
    "PUT /tool-scope-map",
    "POST /tools",
    "DELETE /tools/{tool_id}",
    "POST /tools/{tool_id}/approve",
    "POST /tools/{tool_id}/public",
    "DELETE /tools/{tool_id}/variants/{definition_hash}",
    "POST /validate",
];
/// What an owner may answer, where it is about their application.
const ANSWERS: &[&str] = &[
    "/authsec/access-requests/{request_id}/approve",
    "/authsec/access-requests/{request_id}/deny",
    "/authsec/approvals/{approval_id}/approve",
    "/authsec/approvals/{approval_id}/deny",
];
/// The POSTs under an application that change nothing.
const QUESTIONS: &[&str] = &["POST /simulate", "POST /test-login"];
/// The lists that an owner gets a part of.
const FOR_STAFF: &[&str] = &[
    REQUESTS,
    APPROVALS,
    "/authsec/audit-events",
    "/authsec/groups",
    "/authsec/overview",
    SERVERS,
    USERS,
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    /// Any auditor or owner.
    Staff,
    /// An auditor, or an owner of the application.
    Reader,
    Auditor,
    Manager,
    Admin,
}

struct Caller {
    name: &'static str,
    api: Api,
    /// A key has no console.
    console: Option<Browser>,
    may: &'static [Need],
}

/// The walk is about Wiki. Notes is another team's.
pub struct World {
    pub app: App,
    pub wiki: Gate,
    pub portal: String,
    pub ids: Value,
    notes: Server,
    callers: Vec<Caller>,
}

impl World {
    async fn new() -> Self {
        use Need::{Auditor, Manager, Reader, Staff};
        let app = App::start().await;
        let wiki = Gate::launch(&app, json!({"name": "Wiki"})).await;
        let notes = app.admin.launch("Notes").await;
        let caller = wiki.caller(&app, "alice").await;
        let governed = governed(&app, &wiki, &caller).await;
        let alice = caller.person;
        let group = app.admin.add_group("editors").await;
        wiki.disable_default_role().await;
        let ids = json!({
            "id": wiki.id, "user_id": alice.id, "email": alice.email, "group_id": group.id,
            "tool_id": wiki.tool("search").await["id"],
            "definition_hash": wiki.tool("search").await["definition_hash"],
            "scope_id": wiki.scope_id(READ).await, "role_id": wiki.role_id(EDITOR).await,
            "client_id": wiki.agent(EDITOR).await.id,
            "rule_id": wiki.add_group_rule("editors", EDITOR).await["id"],
            "owner_id": wiki.post("/owners", json!({"group_id": group.id})).await.created()["id"],
            "key_id": app.admin.post(API_KEYS, json!({"name": "Deploy"})).await.created()["id"],
            "event_id": app.drift(&wiki).await[0]["id"],
            "q": "", "paging": {},
        });
        let ids = functions::merged(&ids, governed);
        let both = app.owner_of(&notes, "both").await;
        app.admin.update_user(&both.id, json!({"auditor": true})).await.ok();
        let reads: &[Need] = &[Staff, Reader, Auditor];
        let mut callers = Vec::new();
        for (name, person, may) in [
            ("an auditor", app.auditor("auditor").await, reads),
            ("an auditor who owns Notes", both, reads),
            ("the owner of Notes", app.owner_of(&notes, "neighbour").await, &[Staff]),
            ("the owner of Wiki", app.owner_of(&wiki, "owner").await, &[Staff, Reader, Manager]),
        ] {
            let console = Some(app.console_of(&person.email).await);
            callers.push(Caller { name, api: (*person).clone(), console, may });
        }
        for (name, may) in [("read_only", reads), ("scim", &[])] {
            callers.push(Caller { name, api: app.admin.key(name).await, console: None, may });
        }
        let portal = Portal::create(&app, json!({"name": "All"})).await.id;
        Self { app, wiki, portal, ids, notes, callers }
    }

    /// All that is stored, but for the note of a key's last use.
    async fn stored(&self) -> String {
        self.app.execute("UPDATE api_keys SET last_used_at = NULL").await;
        self.app.database_text().await
    }

    /// Fails if an answer holds what its caller must not see: another team's application, or a secret.
    #[track_caller]
    fn assert_discreet(&self, caller: &Caller, reply: &Reply) {
        assert!(reply.status < 500, "{} met {reply}", caller.name);
        let mut hidden = vec![&self.wiki.secret, &self.notes.secret];
        if !caller.may.contains(&Need::Auditor) {
            let other =
                if caller.may.contains(&Need::Manager) { &self.notes } else { &self.wiki.server };
            hidden.extend(
                [&other.id, &other.resource_url]
                    .into_iter()
                    .filter(|it| !reply.url.path().contains(*it)),
            );
        }
        assert!(!hidden.iter().any(|it| reply.body.contains(*it)), "{} saw {reply}", caller.name);
    }

    /// To an owner another's application does not exist. Anything else is plainly forbidden.
    #[track_caller]
    fn assert_refused(&self, caller: &Caller, reply: &Reply, may_be_unknown: bool) {
        let is_unknown =
            may_be_unknown && reply.status == 404 && !caller.may.contains(&Need::Auditor);
        assert!(reply.status == 403 || is_unknown, "{} was not refused: {reply}", caller.name);
        self.assert_discreet(caller, reply);
    }

    #[track_caller]
    fn assert_let_in(&self, caller: &Caller, reply: &Reply, need: Need) {
        // A write may find that an earlier one has used up what it names.
        let is_let_in = if need == Need::Manager {
            ![400, 401, 403].contains(&reply.status)
        } else {
            reply.status == 200
        };
        assert!(is_let_in, "{} was not let in: {reply}", caller.name);
        self.assert_discreet(caller, reply);
    }
}

fn need(method: &Method, template: &str) -> Need {
    let within =
        template.strip_prefix(&format!("{SERVERS}/{{id}}")).map(|path| format!("{method} {path}"));
    match within.as_deref().map(str::trim) {
        Some(route) if method == Method::GET || QUESTIONS.contains(&route) => Need::Reader,
        Some(route) if FOR_MANAGERS.contains(&route) => Need::Manager,
        _ if ANSWERS.contains(&template) => Need::Manager,
        _ if method != Method::GET => Need::Admin,
        _ if FOR_STAFF.contains(&template) => Need::Staff,
        _ => Need::Auditor,
    }
}

#[tokio::test]
async fn each_route_opens_only_to_those_with_the_right_to_it() {
    let world = World::new().await;
    let full_key = world.app.admin.key("full").await;
    let before = world.stored().await;
    let mut writes = Vec::new();
    for (method, template) in admin_routes() {
        let need = need(&method, &template);
        let path = fill(&template, &world.ids, &world.portal);
        let is_answer = ANSWERS.contains(&template.as_str());
        let body = if is_answer {
            json!({})
        } else {
            json!({"email": world.ids["email"], "tool": "search"})
        };
        if method == Method::GET {
            full_key.get(&path).await.ok();
        }
        for caller in &world.callers {
            let call = Reply::to(caller.api.request(method.clone(), &path).json(&body));
            match (caller.may.contains(&need), need) {
                (true, Need::Manager) => writes.push((caller, call)),
                (true, _) => world.assert_let_in(caller, &call.await, need),
                (false, _) => world.assert_refused(
                    caller,
                    &call.await,
                    caller.may == [Need::Staff] && (template.starts_with(SERVERS) || is_answer),
                ),
            }
        }
    }
    assert!(world.stored().await == before, "a refusal or a read changed something");
    assert_eq!(
        writes.len(),
        FOR_MANAGERS.len() + ANSWERS.len(),
        "a route that is listed does not exist"
    );
    for (caller, call) in writes {
        world.assert_let_in(caller, &call.await, Need::Manager);
    }
    full_key.post(GROUPS, json!({"name": "By key"})).await.created();
}

#[tokio::test]
async fn each_server_function_opens_only_to_those_with_the_right_to_it() {
    let world = World::new().await;
    let calls = functions::calls(&world).await;
    let listed = BTreeSet::from_iter(calls.iter().map(|(name, ..)| format!("/api/{name}")));
    assert_eq!(listed, BTreeSet::from_iter(admin_functions()));
    let before = world.stored().await;
    let mut writes = Vec::new();
    for (name, need, arguments) in calls {
        let mut arguments = functions::merged(&world.ids, arguments);
        if need == Need::Staff {
            arguments.as_object_mut().unwrap().remove("id");
        }
        for caller in &world.callers {
            let Some(console) = &caller.console else {
                caller.api.post(&format!("/api/{name}"), arguments.clone()).await.fails(401);
                continue;
            };
            // An `id` that is theirs must not open a function that takes none.
            let mut arguments = arguments.clone();
            let is_about_portal = arguments["id"] == world.portal;
            let is_neighbour = caller.may == [Need::Staff];
            if is_neighbour && matches!(need, Need::Auditor | Need::Admin) && !is_about_portal {
                arguments["id"] = json!(world.notes.id);
            }
            let call = console.call(name, arguments);
            match (caller.may.contains(&need), need) {
                (true, Need::Manager) => writes.push((caller, call)),
                (true, _) => world.assert_let_in(caller, &call.await, need),
                (false, Need::Reader | Need::Manager) => {
                    world.assert_refused(caller, &call.await, true)
                }
                (false, _) => world.assert_refused(caller, &call.await, is_about_portal),
            }
        }
    }
    assert!(world.stored().await == before, "a refusal or a read changed something");
    for (caller, call) in writes {
        world.assert_let_in(caller, &call.await, Need::Manager);
    }
}

#[tokio::test]
async fn no_page_file_or_scim_route_gives_more() {
    let world = World::new().await;
    let full_key = world.app.admin.key("full").await;
    let before = world.stored().await;
    let mut scim_routes = 0;
    for template in remaining_paths(&world.app) {
        // These are about the visitor's own use of an application, or are no part of the console.
        if ["/account", "/connect", "/oauth", "/mcp", "/portal/", "/.well-known", "/sso"]
            .iter()
            .any(|own| template.starts_with(own))
            || template.contains("{slug}")
        {
            continue;
        }
        let path = fill_page(&template, &world.ids);
        if path.starts_with("/scim/") {
            scim_routes += 1;
            for method in [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE] {
                let call = async |api: &Api| api.call(method.clone(), &path, json!({})).await;
                call(&world.app.anonymous).await.scim_error(401);
                call(&world.app.admin).await.scim_error(401);
                call(&full_key).await.scim_error(403);
                for caller in world.callers.iter().filter(|caller| caller.name != "scim") {
                    call(&caller.api).await.scim_error(if caller.console.is_some() {
                        401
                    } else {
                        403
                    });
                }
            }
            continue;
        }
        for (caller, console) in
            world.callers.iter().filter_map(|it| Some((it, it.console.as_ref()?)))
        {
            world.assert_discreet(caller, &Reply::to(console.request(Method::GET, &path)).await);
            let upload = console.post(&path).body("email,role\nalice@example.com,editor\n");
            if path.contains("import")
                && !(caller.may.contains(&Need::Manager) && path.contains(&world.wiki.id))
            {
                world.assert_refused(caller, &Reply::to(upload).await, true);
            }
        }
    }
    assert!(scim_routes >= 10, "only {scim_routes} routes of SCIM were found");
    assert!(world.stored().await == before, "a refusal or a read changed something");
}
