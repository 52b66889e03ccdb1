//! The compiled policy of one server: what the SDKs fetch, and what decisions are made from.

mod decide;
pub mod file;

use std::collections::BTreeMap;

use sqlx::PgConnection;
use toolgate_types::{PROMPTS, RESOURCES, ScopeId, Server};

use crate::{
    Result,
    catalog::{pins::holds_changes, scopes},
};

pub(crate) use decide::{Allowed, Denied};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Policy {
    pub launched: bool,
    pub tools: BTreeMap<String, Rule>,
}

/// What a caller needs in order to call one tool.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rule {
    /// The tool needs a valid token, and no scope.
    Public,
    /// The tool needs at least one of these scopes.
    AnyOf(Vec<String>),
    /// The tool has no scope and is not public, so nobody can call it.
    Unmapped,
    /// The tool has changed since it was pinned, and is denied until an admin approves it.
    Held,
}

impl Rule {
    pub fn new(is_held: bool, is_public: bool, scopes: Vec<String>) -> Self {
        match scopes {
            _ if is_held => Self::Held,
            _ if is_public => Self::Public,
            scopes if scopes.is_empty() => Self::Unmapped,
            scopes => Self::AnyOf(scopes),
        }
    }

    /// The rule for resources or prompts, which one scope opens or none.
    pub async fn of_family(db: &mut PgConnection, scope: Option<ScopeId>) -> Result<Self> {
        let scope = scopes::string_of(db, scope).await?;
        Ok(scope.map_or(Self::Unmapped, |scope| Self::AnyOf(vec![scope])))
    }
}

impl Policy {
    pub async fn load(db: &mut PgConnection, server: &Server) -> Result<Self> {
        let rows = sqlx::query!(
            r#"SELECT name, is_public, (is_pinned AND change = 'confirmed') IS TRUE AS "changed!",
                      ARRAY(SELECT s.scope_string FROM tool_scopes m JOIN scopes s ON s.id = m.scope_id
                            WHERE m.tool_id = t.id ORDER BY 1) AS "scopes!"
               FROM tools t WHERE rs_id = $1"#,
            server.id.0
        );
        let tools = rows.fetch_all(db).await?.into_iter().map(|row| {
            (row.name, Rule::new(row.changed && holds_changes(server), row.is_public, row.scopes))
        });
        Ok(Self { launched: server.state.is_ready(), tools: tools.collect() })
    }

    /// Like [`Self::load`], for answers to an admin. Behind the gateway, resources and prompts stand
    /// among the tools, under the names that the call log gives them.
    pub async fn load_with_families(db: &mut PgConnection, server: &Server) -> Result<Self> {
        let mut policy = Self::load(db, server).await?;
        if server.is_behind_gateway() {
            for (name, scope) in
                [(RESOURCES, server.resources_scope_id), (PROMPTS, server.prompts_scope_id)]
            {
                let rule = Rule::of_family(db, scope).await?;
                policy.tools.entry(name.to_owned()).or_insert(rule);
            }
        }
        Ok(policy)
    }

    /// Gives each tool that someone could call, with the scopes that open it. A public tool has no
    /// scopes, and before launch no tool is callable.
    pub fn callable(&self) -> impl Iterator<Item = (&str, &[String])> {
        self.tools.iter().filter(|_| self.launched).filter_map(|(name, rule)| match rule {
            Rule::Public => Some((name.as_str(), [].as_slice())),
            Rule::AnyOf(scopes) => Some((name.as_str(), scopes.as_slice())),
            Rule::Unmapped | Rule::Held => None,
        })
    }
}
