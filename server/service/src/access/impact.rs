//! Works out who would gain and lose which tools by an edit. The edit is really made, and then
//! rolled back.

use std::collections::{BTreeSet, HashMap, HashSet};

use sqlx::PgConnection;
use toolgate_types::{
    AccessEdit, Impact, OnToolChange, RoleId, Server, ServerId, Time, ToolImpact, UserId,
};

use super::{
    agents,
    edit::make,
    policy::{Policy, Rule},
    roles,
};
use crate::{Manager, Result, catalog::transaction::ServerTransaction};

/// Says what an edit would do, without keeping it. The answer assumes that the server is launched
/// and not paused.
pub async fn preview(manager: &Manager, id: ServerId, edit: AccessEdit) -> Result<Impact> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let impact = of(&mut tx, edit).await?;
    tx.db.rollback().await?;
    Ok(impact)
}

/// Makes an edit without committing it, and says what it did.
pub(super) async fn of(tx: &mut ServerTransaction, edit: AccessEdit) -> Result<Impact> {
    let before = AccessState::load(tx).await?;
    make(tx, edit).await?;
    Ok(compare(&before, &AccessState::load(tx).await?))
}

#[derive(PartialEq, Eq, Hash)]
enum Caller {
    Person(UserId),
    Agent(String),
}

/// A caller's unexpired roles, or `None` for one who is refused even the public tools.
type Held<'a> = Option<&'a [RoleId]>;

/// Who can call what on one server at one moment. The callers are the agents, and the enabled people
/// who hold a binding or have connected a client. A role that a portal is about to give counts as held.
pub(crate) struct AccessState {
    policy: Policy,
    /// The policy as it would be with every change approved, if any tool is held.
    approved: Option<Policy>,
    roles: HashMap<RoleId, Vec<String>>,
    callers: HashMap<Caller, Option<Vec<RoleId>>>,
}

impl AccessState {
    pub async fn load(tx: &mut ServerTransaction) -> Result<Self> {
        let server = tx.reload().await?;
        Self::read(&mut tx.db, server, tx.now).await
    }

    pub async fn read(db: &mut PgConnection, server: Server, now: Time) -> Result<Self> {
        let people = sqlx::query!(
            r#"SELECT u.id, bool_or(blocks) AS "blocked!",
                      array_remove(array_agg(DISTINCT role_id ORDER BY role_id), NULL) AS "roles!: Vec<RoleId>"
               FROM (SELECT user_id, role_id, binding_blocks(b, $2) AS blocks
                     FROM role_bindings b WHERE rs_id = $1 AND binding_is_live(b, $2)
                     UNION ALL
                     SELECT user_id, CASE WHEN rs_id <> $1 THEN welcome_role(user_id, $1) END, false FROM grants g
                     WHERE rs_id IN (SELECT doors($1)) AND grant_covers(g, $1) AND grant_is_live(g, $2)) known
               JOIN users u ON u.id = user_id WHERE is_enabled(u, $2) GROUP BY u.id"#,
            server.id.0,
            now
        );
        let people = people.fetch_all(&mut *db).await?.into_iter();
        let people =
            people.map(|row| (Caller::Person(row.id), (!row.blocked).then_some(row.roles)));
        let agents = agents::all(db, server.id).await?.into_iter().map(|agent| {
            (Caller::Agent(agent.client_id), (!agent.blocked).then(|| Vec::from_iter(agent.role)))
        });
        let roles = roles::all(db, server.id).await?;
        let policy = Policy::load_with_families(db, &server).await?;
        let approved = match policy.tools.values().any(|rule| *rule == Rule::Held) {
            true => {
                let unheld = Server { on_tool_change: OnToolChange::Notify, ..server };
                Some(Policy::load(db, &unheld).await?)
            }
            false => None,
        };
        Ok(Self {
            policy,
            approved,
            roles: roles.into_iter().map(|role| (role.id, role.scopes)).collect(),
            callers: people.chain(agents).collect(),
        })
    }

    /// A person who is not listed could still sign in and call the public tools. An agent that is
    /// not listed does not exist.
    fn held(&self, caller: &Caller) -> Held<'_> {
        match self.callers.get(caller) {
            Some(roles) => roles.as_deref(),
            None => matches!(caller, Caller::Person(_)).then_some(&[]),
        }
    }

    /// Gives the test of whether these roles pass a rule.
    fn passes(&self, held: Held<'_>) -> impl Fn(&Rule) -> bool + use<> {
        let scopes = held.map(|roles| {
            BTreeSet::from_iter(
                roles.iter().filter_map(|role| self.roles.get(role)).flatten().cloned(),
            )
        });
        move |rule| scopes.as_ref().is_some_and(|scopes| rule.decide(scopes).is_ok())
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Count {
    users: usize,
    agents: usize,
}

impl Count {
    fn add(&mut self, more: Self) {
        self.users += more.users;
        self.agents += more.agents;
    }
}

/// The tools whose rule is the same before the edit, and the same after it.
#[derive(Default)]
struct Group<'a> {
    tools: Vec<&'a String>,
    gaining: Count,
    losing: Count,
}

/// Counts the people and agents who gain and lose each tool.
pub(crate) fn compare(before: &AccessState, after: &AccessState) -> Impact {
    let rules =
        before.policy.tools.iter().map(|(tool, rule)| (tool, rule, after.policy.rule(tool)));
    let mut impact = count(before, after, rules);
    if let Some(approved) = &after.approved {
        let earlier = before.approved.as_ref().unwrap_or(&before.policy);
        let held = after.policy.tools.iter().filter(|(_, rule)| **rule == Rule::Held);
        let rules = held.map(|(tool, _)| (tool, earlier.rule(tool), approved.rule(tool)));
        impact.gained_once_approved = count(before, after, rules).gained;
    }
    impact
}

/// `rules` gives each tool with its rule before and after. For speed, callers with the same roles
/// form one cohort and tools with the same rules one group, and each such pair is decided once.
fn count<'a>(
    before: &AccessState,
    after: &AccessState,
    rules: impl Iterator<Item = (&'a String, &'a Rule, &'a Rule)>,
) -> Impact {
    let mut cohorts = HashMap::<_, Count>::new();
    for caller in HashSet::<_>::from_iter(before.callers.keys().chain(after.callers.keys())) {
        let cohort = cohorts.entry((before.held(caller), after.held(caller))).or_default();
        match caller {
            Caller::Person(_) => cohort.users += 1,
            Caller::Agent(_) => cohort.agents += 1,
        }
    }
    let mut groups = HashMap::<_, Group<'_>>::new();
    for (tool, rule, rule_after) in rules {
        groups.entry((rule, rule_after)).or_default().tools.push(tool);
    }

    let mut affected = Count::default();
    for ((held_before, held_after), cohort) in cohorts {
        let could = before.passes(held_before);
        let can = after.passes(held_after);
        let mut is_affected = false;
        for ((rule, rule_after), group) in &mut groups {
            match (could(rule), can(rule_after)) {
                (false, true) => group.gaining.add(cohort),
                (true, false) => group.losing.add(cohort),
                _ => continue,
            }
            is_affected = true;
        }
        if is_affected {
            affected.add(cohort);
        }
    }
    Impact {
        users_affected: affected.users,
        agents_affected: affected.agents,
        gained: by_tool(groups.values().map(|group| (&group.tools, group.gaining))),
        lost: by_tool(groups.values().map(|group| (&group.tools, group.losing))),
        gained_once_approved: Vec::new(),
    }
}

fn by_tool<'a>(groups: impl Iterator<Item = (&'a Vec<&'a String>, Count)>) -> Vec<ToolImpact> {
    let mut list = Vec::new();
    for (tools, Count { users, agents }) in groups.filter(|(_, count)| *count != Count::default()) {
        list.extend(tools.iter().map(|tool| ToolImpact { tool: (*tool).clone(), users, agents }));
    }
    list.sort_by(|a, b| a.tool.cmp(&b.tool));
    list
}
