//! A control governs single calls that a role allows. It is a rule on their arguments, or a rate limit.
//!
//! | Module | Holds |
//! |---|---|
//! | `edit`, `check` | saving one, and what it must be to be saved |
//! | `decide` | what an application's controls say of one call |
//! | `condition`, `folder`, `host` | the operators |
//! | `schema` | the arguments that tools declare, and the rules that have lost theirs |
//! | `wording`, `trial` | a control as a sentence, and an unsaved rule tried on a sample |

mod check;
mod condition;
mod decide;
mod edit;
mod folder;
mod host;
pub(crate) mod schema;
#[cfg(test)]
mod tests;
mod trial;
mod wording;

use std::collections::HashMap;

pub(crate) use decide::{Controls, Holder, Limit, Ruling};
pub use edit::{create, delete, update};
pub(crate) use edit::{forget_role, remove, save};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use toolgate_types::{
    CallRule, ControlId, NewCallRule, NewRateLimit, RateLimit, RoleId, ScopeId, ServerId,
};
pub use trial::{Covered, Trial, covered, try_out};
use uuid::Uuid;
pub(crate) use wording::{pace, sentence, unreadable};

use super::roles;
use crate::{
    Result, Staff,
    catalog::{scopes, snapshot::Snapshot},
};

/// It is stored in this form.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Control {
    Rule(NewCallRule),
    Limit(NewRateLimit),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Rule,
    Limit,
}

/// Which calls a control is about.
#[derive(Clone, Copy)]
pub struct Coverage<'a> {
    pub tools: &'a [String],
    pub scope: Option<ScopeId>,
    pub except_roles: &'a [RoleId],
}

impl Coverage<'_> {
    fn is_every_tool(&self) -> bool {
        self.tools.is_empty() && self.scope.is_none()
    }
}

impl Control {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Rule(_) => Kind::Rule,
            Self::Limit(_) => Kind::Limit,
        }
    }

    pub fn coverage(&self) -> Coverage<'_> {
        let (Self::Rule(NewCallRule { tools, scope_id, except_role_ids, .. })
        | Self::Limit(NewRateLimit { tools, scope_id, except_role_ids, .. })) = self;
        Coverage { tools, scope: *scope_id, except_roles: except_role_ids }
    }

    /// The control in the one form in which it is stored and compared.
    pub(crate) fn tidied(mut self) -> Self {
        if let Self::Rule(rule) = &mut self {
            rule.name = rule.name.trim().to_owned();
            rule.message = rule
                .message
                .as_deref()
                .map(str::trim)
                .filter(|it| !it.is_empty())
                .map(str::to_owned);
        }
        let (tools, roles) = self.lists_mut();
        tools.sort();
        tools.dedup();
        roles.sort();
        roles.dedup();
        self
    }

    fn lists_mut(&mut self) -> (&mut Vec<String>, &mut Vec<RoleId>) {
        let (Self::Rule(NewCallRule { tools, except_role_ids, .. })
        | Self::Limit(NewRateLimit { tools, except_role_ids, .. })) = self;
        (tools, except_role_ids)
    }
}

pub(crate) struct Stored {
    pub id: ControlId,
    pub control: Control,
    /// Names a limit's count of calls.
    counter: Uuid,
}

/// A server's controls, the oldest first.
pub(crate) async fn all(db: &mut PgConnection, server: ServerId) -> Result<Vec<Stored>> {
    let rows = sqlx::query!(
        "SELECT id, definition, counter FROM call_controls WHERE rs_id = $1 ORDER BY id",
        server.0
    );
    let rows = rows.fetch_all(db).await?.into_iter();
    Ok(rows
        .map(|row| Stored { id: row.id, control: row.definition.0, counter: row.counter })
        .collect())
}

/// The names of a server's scopes and roles, which a control holds by their ids.
pub(crate) struct Names {
    pub scopes: HashMap<ScopeId, String>,
    pub roles: HashMap<RoleId, String>,
}

impl Names {
    pub async fn load(db: &mut PgConnection, server: ServerId) -> Result<Self> {
        let scopes = scopes::all(db, server).await?.into_iter();
        let roles = roles::all(db, server).await?.into_iter();
        Ok(Self {
            scopes: scopes.map(|scope| (scope.id, scope.scope_string)).collect(),
            roles: roles.map(|role| (role.id, role.name)).collect(),
        })
    }

    pub fn scope_of(&self, coverage: Coverage<'_>) -> Option<String> {
        self.scopes.get(&coverage.scope?).cloned()
    }

    /// The roles that are exempt, in the order of their names.
    pub fn roles_of(&self, coverage: Coverage<'_>) -> Vec<String> {
        let names = coverage.except_roles.iter().filter_map(|id| self.roles.get(id).cloned());
        let mut names = Vec::from_iter(names);
        names.sort();
        names
    }
}

/// A control as the API and the console show it.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Described {
    Rule(CallRule),
    Limit(RateLimit),
}

impl Described {
    fn new(id: ControlId, control: Control, names: &Names) -> Self {
        let sentence = wording::sentence(&control, names);
        match control {
            Control::Rule(rule) => Self::Rule(CallRule { id, rule, sentence }),
            Control::Limit(limit) => Self::Limit(RateLimit { id, limit, sentence }),
        }
    }
}

pub async fn list(staff: &Staff, id: ServerId) -> Result<(Vec<CallRule>, Vec<RateLimit>)> {
    let Snapshot { mut db, .. } = Snapshot::take(staff, id).await?;
    let names = Names::load(&mut db, id).await?;
    let mut lists = (Vec::new(), Vec::new());
    for stored in all(&mut db, id).await? {
        match Described::new(stored.id, stored.control, &names) {
            Described::Rule(rule) => lists.0.push(rule),
            Described::Limit(limit) => lists.1.push(limit),
        }
    }
    Ok(lists)
}
