//! Each of the product's answers, compared with the model's.

use futures::future::join_all;

use super::{
    dice::Dice,
    naive::{Model, Name, Names, TICK, TOOLS, USERS},
    world::World,
};
use crate::support::{Json, Value, json};

impl World<'_> {
    pub async fn check(&mut self, dice: &mut Dice) {
        self.check_simulator(dice).await;
        self.check_sdk().await;
        self.check_review().await;
    }

    fn meet<const N: usize>(&mut self, cases: [(Name, bool); N]) {
        self.met.extend(cases.into_iter().filter(|(_, met)| *met).map(|(case, _)| case));
    }

    /// One question about each user, since all of them at each step would take minutes.
    async fn check_simulator(&mut self, dice: &mut Dice) {
        let now = self.model.now;
        let questions: [_; USERS] = std::array::from_fn(|user| {
            (user, dice.pick(&TOOLS), now + dice.pick(&[0, 0, TICK, 2 * TICK]))
        });
        let replies = join_all(questions.map(|(user, tool, at)| {
            let person = &self.people[user];
            let mut question = match dice.one_in(2) {
                true => json!({"user_id": person.id, "tool": tool}),
                false => json!({"email": person.email, "tool": tool}),
            };
            if at != now {
                question["at"] = json!(self.time(at));
            }
            self.server.post("/simulate", question)
        }))
        .await;

        for ((user, tool, at), reply) in questions.into_iter().zip(replies) {
            let (answer, allowed) = (reply.ok(), self.model.may_call(user, tool, at));
            assert_eq!(answer["allowed"], allowed, "user {user}, {tool}, minute {at}: {answer}");
            assert_ne!(answer["steps"], json!([]));
            let passed = answer["steps"].items().iter().all(|step| step["passed"] == true);
            assert_eq!(passed, allowed, "the steps contradict the verdict: {answer}");
            self.met.insert(why(&self.model, user, tool, at));
            let differs = allowed != self.model.may_call(user, tool, now);
            self.meet([("another answer at a later time", differs)]);
        }
    }

    /// Decides as an SDK does, from the policy and an introspection.
    async fn check_sdk(&mut self) {
        let (model, policy) = (self.model.clone(), self.server.policy().await);
        for user in 0..USERS {
            let Some(issued) = &model.users[user].token else { continue };
            let answer = self.server.introspect(&self.tokens[&user]).await;
            let scopes = (answer["active"] == true).then(|| answer["scope"].words());
            let expected = model.token_scopes(user);
            assert_eq!(json!(scopes), json!(expected), "the token of user {user}");

            for tool in TOOLS {
                let needs = policy["tools"].get(tool).map(Json::texts);
                let allowed = scopes.as_ref().zip(needs).is_some_and(|(has, needs)| {
                    needs.is_empty() || needs.iter().any(|scope| has.contains(scope))
                });
                let should = expected.as_ref().is_some_and(|scopes| model.opens(tool, scopes));
                assert_eq!(allowed, should, "user {user}, {tool}: {policy}");
            }

            let (role, left) = (model.scopes_now(user), expected.unwrap_or_default());
            let usable = model.is_open() && !model.users[user].revoked;
            let ended = model.users[user].bindings.iter().any(|(role, end)| {
                end.is_some_and(|end| end < model.now)
                    && !model.roles[role].is_disjoint(&(issued - &left))
            });
            self.meet([
                ("a binding expired under a token", usable && ended),
                ("a token narrower than the role", !left.is_empty() && left != role),
                ("a token with fewer scopes than at first", !left.is_empty() && left != *issued),
                ("a token with no scope left", usable && left.is_empty() && !issued.is_empty()),
            ]);
        }
    }

    async fn check_review(&mut self) {
        let model = self.model.clone();
        let mut listed = self.server.get("/access-review").await.ok()["people"].items();
        for (user, state) in model.users.iter().enumerate() {
            let (person, roles) = (&self.people[user], model.roles_at(user, model.now));
            let row = listed.iter().position(|row| row["user_id"] == person.id);
            let row = row.map(|index| listed.remove(index));
            let by_grant = model.has_public_tool() && model.is_connected(user);
            let expected = !roles.is_empty() || by_grant;
            assert_eq!(row.is_some(), expected, "user {user} in the review: {row:?}");
            let Some(row) = row else { continue };
            row.has(json!({"email": person.email, "roles": roles, "tools": model.reach(user)}));
            self.meet([
                ("reviewed with several roles", roles.len() > 1),
                ("reviewed as disabled", state.disabled),
                ("reviewed for a grant alone", roles.is_empty()),
            ]);
        }
        assert!(listed.is_empty(), "the review also lists {listed:?}");
    }

    pub fn check_impact(&mut self, before: &Model, impact: &Value) {
        let bound = (0..USERS).filter(|user| {
            before.is_connected(*user) || !before.roles_at(*user, before.now).is_empty()
        });
        let reach = Vec::from_iter(bound.map(|user| (before.reach(user), self.model.reach(user))));
        let gained = tally(reach.iter().map(|(old, new)| new - old).collect());
        let lost = tally(reach.iter().map(|(old, new)| old - new).collect());
        let affected = reach.iter().filter(|(old, new)| old != new).count();

        impact.has(json!({"users_affected": affected, "gained": gained, "lost": lost}));
        self.meet([
            ("a preview with a gain", !gained.is_empty()),
            ("a preview with a loss", !lost.is_empty()),
            ("a preview while closed", affected > 0 && !before.is_open()),
        ]);
    }
}

/// For each tool, how many of the sets hold it.
fn tally(sets: Vec<Names>) -> Vec<Value> {
    let counts = TOOLS.map(|tool| (tool, sets.iter().filter(|set| set.contains(tool)).count()));
    let counts = counts.into_iter().filter(|(_, users)| *users > 0);
    counts.map(|(tool, users)| json!({"tool": tool, "users": users})).collect()
}

/// The case that a question is an example of. A denial counts only if it has a single cause.
fn why(model: &Model, user: usize, tool: Name, at: i64) -> Name {
    let (rule, scopes) = (&model.tools[tool], model.scopes_after_sign_in(user, at));
    let lacks_scope = !rule.public && rule.scopes.is_disjoint(&scopes);
    let causes = [
        ("denied as not launched", !model.launched),
        ("denied as paused", model.paused),
        ("denied as disabled", model.users[user].disabled),
        ("denied as held", model.is_held(tool)),
        ("denied as unmapped", lacks_scope && rule.scopes.is_empty()),
        ("denied for want of a scope", lacks_scope && !rule.scopes.is_empty()),
    ];
    match Vec::from_iter(causes.into_iter().filter(|(_, applies)| *applies))[..] {
        [] if rule.public && rule.scopes.is_disjoint(&scopes) => "allowed as public",
        [] if rule.public => "allowed twice over",
        [] if rule.missing => "allowed though missing",
        [] if model.roles_at(user, at).is_empty() => "allowed by the default role to come",
        [] if !rule.scopes.is_subset(&scopes) => "allowed by one of several scopes",
        [] => "allowed",
        [(cause, _)] => cause,
        _ => "denied twice over",
    }
}
