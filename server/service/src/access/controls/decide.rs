//! What an application's controls say of one call. Deciding reads no clock and no database.

use foldhash::{HashMap, HashSet};
use sqlx::PgConnection;
use toolgate_types::{NewCallRule, NewRateLimit, Otherwise, Problem, RoleId, ScopeId, ServerId};
use uuid::Uuid;

use super::{Control, Coverage, Stored, condition::Test, wording};
use crate::{
    Result,
    mcp::arguments::{Ambiguous, Arguments},
};

/// All of one application's rules and limits.
#[derive(Default)]
pub(crate) struct Controls {
    rules: Vec<Rule>,
    limits: Vec<Limit>,
    /// The tools of each scope that a control names.
    scopes: HashMap<ScopeId, HashSet<String>>,
}

pub(crate) struct Rule {
    pub terms: NewCallRule,
    /// One for each condition.
    tests: Vec<Test>,
}

pub(crate) struct Limit {
    pub terms: NewRateLimit,
    /// Names its count of calls.
    pub counter: Uuid,
}

/// What a control needs to know of a caller.
#[derive(Clone, Copy)]
pub(crate) struct Holder<'a> {
    pub roles: &'a [RoleId],
    pub is_agent: bool,
}

/// What becomes of a call that does not meet every rule.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ruling {
    pub outcome: Otherwise,
    /// A sentence for each rule that the call does not meet, the strictest first.
    pub reasons: Vec<String>,
}

impl Rule {
    fn coverage(&self) -> Coverage<'_> {
        let NewCallRule { tools, scope_id, except_role_ids, .. } = &self.terms;
        Coverage { tools, scope: *scope_id, except_roles: except_role_ids }
    }

    /// An agent has no browser, so its owners are asked in its place.
    pub fn outcome_for(&self, holder: Holder<'_>) -> Otherwise {
        match self.terms.otherwise {
            Otherwise::Confirm if holder.is_agent => Otherwise::Approve,
            outcome => outcome,
        }
    }

    /// Says why the arguments do not meet the rule, if they do not.
    pub fn objection(&self, arguments: &Arguments<'_>) -> Result<Option<String>, Ambiguous> {
        for (test, condition) in self.tests.iter().zip(&self.terms.require) {
            if !test.holds(arguments)? {
                return Ok(Some(wording::objection(&self.terms, Some(condition))));
            }
        }
        Ok(self.tests.is_empty().then(|| wording::objection(&self.terms, None)))
    }

    pub fn requirements(&self) -> String {
        wording::requirements(&self.terms)
    }
}

impl Limit {
    fn coverage(&self) -> Coverage<'_> {
        let NewRateLimit { tools, scope_id, except_role_ids, .. } = &self.terms;
        Coverage { tools, scope: *scope_id, except_roles: except_role_ids }
    }
}

impl Controls {
    pub async fn load(db: &mut PgConnection, server: ServerId) -> Result<Self> {
        let mut controls = Self::of(super::all(db, server).await?)?;
        let coverages = controls.rules.iter().map(Rule::coverage);
        let coverages = coverages.chain(controls.limits.iter().map(Limit::coverage));
        let scopes = Vec::from_iter(coverages.filter_map(|coverage| Some(coverage.scope?.0)));
        if !scopes.is_empty() {
            let rows = sqlx::query!(
                "SELECT scope_id, name FROM tool_scopes m JOIN tools t ON t.id = m.tool_id
                 WHERE m.rs_id = $1 AND scope_id = ANY($2)",
                server.0,
                &scopes
            );
            for row in rows.fetch_all(db).await? {
                controls.scopes.entry(row.scope_id).or_default().insert(row.name);
            }
        }
        Ok(controls)
    }

    /// A rule that cannot be read fails the whole load, so that no call goes unchecked.
    pub(super) fn of(stored: Vec<Stored>) -> Result<Self> {
        let mut controls = Self::default();
        for Stored { id, control, counter } in stored {
            match control {
                Control::Rule(terms) => {
                    let tests = terms.require.iter().map(Test::of).collect::<Result<_, _>>();
                    let tests = tests.map_err(|(field, why)| {
                        Problem::internal(format!("rule {id}: {field} {why}"))
                    })?;
                    controls.rules.push(Rule { terms, tests });
                }
                Control::Limit(terms) => controls.limits.push(Limit { terms, counter }),
            }
        }
        Ok(controls)
    }

    pub fn count(&self) -> usize {
        self.rules.len() + self.limits.len()
    }

    pub fn has_rules(&self) -> bool {
        !self.rules.is_empty()
    }

    pub fn rule_names(&self) -> impl Iterator<Item = &String> {
        self.rules.iter().map(|rule| &rule.terms.name)
    }

    /// Whether any call could wait for a yes.
    pub fn can_ask(&self) -> bool {
        self.rules.iter().any(|rule| rule.terms.otherwise != Otherwise::Deny)
    }

    pub fn rules_for(&self, tool: &str, roles: &[RoleId]) -> impl Iterator<Item = &Rule> {
        self.rules.iter().filter(move |rule| self.covers(rule.coverage(), tool, roles))
    }

    pub fn limits_for(&self, tool: &str, roles: &[RoleId]) -> impl Iterator<Item = &Limit> {
        self.limits.iter().filter(move |limit| self.covers(limit.coverage(), tool, roles))
    }

    /// Names the rules and the limits that cover any of these tools for someone with these roles.
    pub fn restrictions<'a>(
        &self,
        tools: impl Iterator<Item = &'a String> + Clone,
        roles: &[RoleId],
    ) -> Vec<String> {
        let binds = |coverage| tools.clone().any(|tool| self.covers(coverage, tool, roles));
        self.names_where(binds)
    }

    /// Names the rules and the limits from which a role exempts.
    pub fn lifted_by(&self, role: RoleId) -> Vec<String> {
        self.names_where(|coverage| coverage.except_roles.contains(&role))
    }

    fn names_where<'a>(&'a self, test: impl Fn(Coverage<'a>) -> bool) -> Vec<String> {
        let rules = self
            .rules
            .iter()
            .filter(|rule| test(rule.coverage()))
            .map(|rule| rule.terms.name.clone());
        let limits = self.limits.iter().filter(|limit| test(limit.coverage()));
        rules.chain(limits.map(|limit| wording::pace(&limit.terms))).collect()
    }

    /// Applies every rule that covers the call. Gives `None` if it meets them all.
    pub fn judge(
        &self,
        tool: &str,
        holder: Holder<'_>,
        arguments: &Arguments<'_>,
    ) -> Result<Option<Ruling>, Ambiguous> {
        let mut objections = Vec::new();
        for rule in self.rules_for(tool, holder.roles) {
            let Some(reason) = rule.objection(arguments)? else { continue };
            match rule.outcome_for(holder) {
                Otherwise::Deny => {
                    return Ok(Some(Ruling { outcome: Otherwise::Deny, reasons: vec![reason] }));
                }
                outcome => objections.push((outcome, reason)),
            }
        }
        objections.sort_by_key(|(outcome, _)| std::cmp::Reverse(*outcome));
        let strictest = objections.first().map(|(outcome, _)| *outcome);
        let reasons = objections.into_iter().map(|(_, reason)| reason).collect();
        Ok(strictest.map(|outcome| Ruling { outcome, reasons }))
    }

    fn covers(&self, coverage: Coverage<'_>, tool: &str, roles: &[RoleId]) -> bool {
        let is_in_scope = |scope| self.scopes.get(&scope).is_some_and(|tools| tools.contains(tool));
        (coverage.is_every_tool()
            || coverage.tools.binary_search_by(|named| named.as_str().cmp(tool)).is_ok()
            || coverage.scope.is_some_and(is_in_scope))
            && !coverage.except_roles.iter().any(|role| roles.contains(role))
    }
}
