//! After any run of admin actions, the preview, the simulator and the review agree with real calls
//! through the gateway, for people and agents. Set `MODEL_SEED` for another run.

use std::collections::BTreeSet;

use futures::future::join_all;

use super::model::dice::Dice;
use crate::{gateway::*, support::*};

const TOOLS: [&str; 3] = ["delete_page", "edit_page", "search"];
const TARGETS: [&str; 4] = ["delete_page", "edit_page", "resources/read", "search"];
const SCOPES: [&str; 3] = [ADMIN, READ, WRITE];
/// The first is the default role, and is never deleted.
const ROLES: [&str; 3] = [VIEWER, EDITOR, "wiki:admin"];
const FEWEST_STEPS: usize = 120;
const MOST_STEPS: usize = 1_000;

/// What a run must meet for its agreement to mean something.
const CASES: [&str; 9] = [
    "a person gains",
    "a person loses",
    "an agent gains",
    "an agent loses",
    "the resources are lost",
    "a block closes a public tool",
    "an import names a blocked person",
    "an expiry takes a tool",
    "a sign-in brings a tool",
];

/// Someone with a token for every scope, so that their roles alone decide what they can call.
struct Member {
    person: Option<Person>,
    client: Client,
    access: String,
    refresh: String,
}

type Reach = BTreeSet<&'static str>;

struct World {
    app: App,
    gate: Gate,
    members: Vec<Member>,
    /// What each member could really call after the last action.
    reach: Vec<Reach>,
    blocked: BTreeSet<usize>,
    met: BTreeSet<&'static str>,
}

#[tokio::test]
async fn the_preview_the_simulator_and_the_review_agree_with_real_calls() {
    let seed = std::env::var("MODEL_SEED").map_or(1, |seed| seed.parse().unwrap());
    println!("MODEL_SEED={seed}");
    let (mut world, mut dice) = (World::new().await, Dice(seed));
    for step in 0..MOST_STEPS {
        world.act(&mut dice).await;
        world.check_simulator().await;
        world.check_review().await;
        if step >= FEWEST_STEPS && CASES.iter().all(|case| world.met.contains(case)) {
            return;
        }
    }
    panic!("MODEL_SEED={seed} met only {:?}", world.met);
}

impl World {
    async fn new() -> Self {
        let app = App::start().await;
        app.admin.switch_to_a_key().await;
        let gate = Gate::launch(&app, json!({"name": "Wiki"})).await;
        gate.update(json!({"access_token_seconds": 2_592_000})).await;
        let mut members = Vec::new();
        for name in ["ann", "bob", "cy"] {
            let (person, client) = (app.person(name).await, gate.client().await);
            gate.bind(&person, "wiki:admin").await;
            let Tokens { access, refresh, .. } =
                person.authorize(&client.asking_for(&SCOPES)).await;
            members.push(Member { person: Some(person), client, access, refresh });
        }
        for role in [VIEWER, EDITOR] {
            let client = gate.agent(role).await;
            members.push(Member {
                person: None,
                client,
                access: String::new(),
                refresh: String::new(),
            });
        }
        let mut world = Self {
            app,
            gate,
            members,
            reach: Vec::new(),
            blocked: BTreeSet::new(),
            met: BTreeSet::new(),
        };
        world.reach = world.really_call().await;
        world
    }

    /// Makes one random change. Where it has a preview, that must be what the calls then show.
    async fn act(&mut self, dice: &mut Dice) {
        self.restore_what_was_deleted().await;
        let gate = &self.gate;
        let who = dice.below(3);
        let person = self.members[who].person.as_ref().unwrap();
        let agent = &self.members[3 + dice.below(2)].client;
        let (tool, scope, role) = (dice.pick(&TOOLS), dice.pick(&SCOPES), dice.pick(&ROLES));
        let bindings = format!("/role-bindings/{}", person.id);
        let choice = dice.below(22);
        println!("action {choice}: {}, {tool}, {scope}, {role}", person.email);
        let mut case = None;

        let previewed = match choice {
            0..=2 => {
                let mapping = gate.mapping(tool, scope, dice.one_in(3)).await;
                Some((Method::PUT, "/tool-scope-map".into(), json!({"mappings": [mapping]})))
            }
            3 | 4 => {
                let switch = json!({"is_public": dice.one_in(2), "confirmation_token": tool});
                Some((Method::POST, format!("{}/public", gate.tool_path(tool).await), switch))
            }
            5 | 6 => {
                let chosen = SCOPES.into_iter().filter(|_| !dice.one_in(3));
                let ids = join_all(chosen.map(|scope| gate.scope_id(scope))).await;
                Some((
                    Method::PUT,
                    format!("/roles/{}", gate.role_id(role).await),
                    json!({"scope_ids": ids}),
                ))
            }
            7 if role != VIEWER => {
                Some((Method::DELETE, format!("/roles/{}", gate.role_id(role).await), Value::Null))
            }
            7 | 8 => Some((
                Method::DELETE,
                format!("/scopes/{}", gate.scope_id(scope).await),
                Value::Null,
            )),
            9..=11 => {
                self.blocked.remove(&who);
                let binding = json!({
                    "user_id": person.id, "role_id": gate.role_id(role).await,
                    "expires_at": (!dice.one_in(3)).then(|| self.app.now() + TimeDelta::minutes(30)),
                    "after_expiry": dice.pick(&["default_role", "no_access"]),
                });
                Some((Method::POST, "/role-bindings".into(), binding))
            }
            12 => {
                self.blocked.remove(&who);
                Some((Method::DELETE, bindings, Value::Null))
            }
            13 if self.blocked.remove(&who) => {
                Some((Method::DELETE, format!("{bindings}/block"), Value::Null))
            }
            13 => {
                self.blocked.insert(who);
                let has_public =
                    gate.matrix().await["tools"].items().iter().any(|it| it["is_public"] == true);
                case = has_public.then_some("a block closes a public tool");
                Some((Method::POST, format!("{bindings}/block"), Value::Null))
            }
            14 | 15 => {
                let change =
                    json!({"role_id": gate.role_id(role).await, "blocked": dice.one_in(5)});
                Some((Method::PUT, agent.path(), change))
            }
            16 => {
                gate.update(json!({"resources_scope_id": gate.scope_id(scope).await})).await;
                None
            }
            17 => {
                let file = format!("email,role,expires_at\n{},{role},\n", person.email);
                Reply::to(gate.request(Method::POST, "/role-bindings/import").body(file))
                    .await
                    .ok();
                self.met.extend(
                    self.blocked.contains(&who).then_some("an import names a blocked person"),
                );
                None
            }
            18 => {
                gate.put("/access-policy", json!({"enabled": !dice.one_in(3)})).await.ok();
                None
            }
            19 | 20 => {
                let page = person.sign_in(&self.members[who].client).await;
                assert!(page.status < 500 && !page.asks_to_sign_in(), "{page}");
                case = Some("a sign-in brings a tool");
                None
            }
            _ => {
                self.app.advance(TimeDelta::hours(1));
                case = Some("an expiry takes a tool");
                None
            }
        };
        let mut preview = None;
        if let Some((method, path, body)) = previewed {
            preview = Some(
                gate.call(method.clone(), &format!("{path}?dry_run=true"), body.clone()).await.ok(),
            );
            let reply = gate.call(method, &path, body).await;
            assert!(reply.status < 300, "{reply}");
        }

        let after = self.really_call().await;
        let before = std::mem::replace(&mut self.reach, after);
        self.met.extend(case.filter(|_| before != self.reach));
        for who in &self.blocked {
            assert_eq!(self.reach[*who], Reach::new(), "member {who} is blocked");
        }
        if let Some(preview) = preview {
            self.check_preview(&before, &preview);
        }
    }

    async fn restore_what_was_deleted(&self) {
        let (scopes, roles) =
            (self.gate.read().await["scopes_supported"].texts(), self.gate.roles().await);
        for scope in SCOPES.into_iter().filter(|scope| !scopes.contains(&scope.to_string())) {
            self.gate.add_scope(scope).await;
        }
        for role in
            ROLES.into_iter().filter(|role| !roles.items().iter().any(|it| it["name"] == *role))
        {
            self.gate.add_role(role, &SCOPES).await;
        }
    }

    async fn really_call(&mut self) -> Vec<Reach> {
        let endpoint = self.gate.endpoint(&self.app);
        let reach =
            join_all(self.members.iter_mut().map(|member| member.call_everything(&endpoint))).await;
        self.gate.upstream.take();
        reach
    }

    fn check_preview(&mut self, before: &[Reach], preview: &Value) {
        let count = |test: &dyn Fn(usize) -> bool| {
            let those =
                |range: std::ops::Range<usize>| range.filter(|member| test(*member)).count();
            (those(0..3), those(3..5))
        };
        let number = |value: &Value, key: &str| value[key].as_u64().unwrap_or(0) as usize;
        for (list, old, new, [person, agent]) in [
            ("gained", before, &self.reach[..], ["a person gains", "an agent gains"]),
            ("lost", &self.reach[..], before, ["a person loses", "an agent loses"]),
        ] {
            let moved = TARGETS
                .map(|it| (it.to_owned(), count(&|n| !old[n].contains(it) && new[n].contains(it))));
            let real = Vec::from_iter(moved.into_iter().filter(|(_, counts)| *counts != (0, 0)));
            let shown = preview[list].items();
            let shown = shown
                .iter()
                .map(|it| (it["tool"].text(), (number(it, "users"), number(it, "agents"))));
            assert_eq!(Vec::from_iter(shown), real, "{list} in {preview}");
            for (target, (people, agents)) in real {
                self.met.extend((people > 0).then_some(person));
                self.met.extend((agents > 0).then_some(agent));
                self.met.extend(
                    (list == "lost" && target == "resources/read")
                        .then_some("the resources are lost"),
                );
            }
        }
        let affected = (number(preview, "users_affected"), number(preview, "agents_affected"));
        assert_eq!(affected, count(&|n| before[n] != self.reach[n]), "{preview}");
    }

    async fn check_simulator(&self) {
        for (member, reach) in self.members.iter().zip(&self.reach) {
            let user_id = member.person.as_ref().map(|person| &person.id);
            let ask = |tool| {
                self.gate.post(
                    "/simulate",
                    json!({"user_id": user_id, "client_id": member.client.id, "tool": tool}),
                )
            };
            for (target, reply) in TARGETS.into_iter().zip(join_all(TARGETS.map(ask)).await) {
                let answer = reply.ok();
                assert_eq!(answer["allowed"], reach.contains(target), "{target}: {answer}");
            }
        }
    }

    async fn check_review(&self) {
        let review = self.gate.get("/access-review").await.ok();
        for (member, reach) in self.members.iter().zip(&self.reach) {
            let (list, key, id) = match &member.person {
                Some(person) => ("people", "user_id", &person.id),
                None => ("agents", "client_id", &member.client.id),
            };
            let row = review[list].items().into_iter().find(|row| row[key] == *id);
            assert_eq!(
                row.map_or(json!([]), |row| row["tools"].clone()),
                json!(reach),
                "{id}: {review}"
            );
        }
    }
}

impl Member {
    /// Like a real client, it asks for a new token after a 401, and does not sign in again.
    async fn call_everything(&mut self, endpoint: &Endpoint) -> Reach {
        let mut caller = endpoint.bearer(&self.access);
        if caller.call("search").await.status == 401 {
            let reply = match self.person {
                Some(_) => self.client.refresh(&self.refresh).await,
                None => self.client.own_token(&[]).await,
            };
            if reply.status == 200 {
                let tokens = reply.ok();
                self.refresh = tokens["refresh_token"].as_str().unwrap_or_default().to_owned();
                caller = endpoint.bearer(&tokens["access_token"].text());
            }
        }
        let mut reach = Reach::new();
        for target in TARGETS {
            let reply = match target {
                "resources/read" => caller.send(rpc(target, json!({"uri": "wiki://home"}))).await,
                tool => caller.call(tool).await,
            };
            assert!(matches!(reply.status, 200 | 401 | 403), "{reply}");
            reach.extend((reply.status == 200).then_some(target));
        }
        reach
    }
}
