//! The compiled policy of one server: what the SDKs fetch, and what decisions are made from.

mod decide;
pub mod file;

use std::collections::BTreeMap;

pub(crate) use decide::{Allowed, Denied};
use sqlx::PgConnection;
use toolgate_types::Server;

use crate::{Result, catalog::pins::holds_changes};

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
            let rule = match row.scopes {
                _ if row.changed && holds_changes(server) => Rule::Held,
                _ if row.is_public => Rule::Public,
                scopes if scopes.is_empty() => Rule::Unmapped,
                scopes => Rule::AnyOf(scopes),
            };
            (row.name, rule)
        });
        Ok(Self { launched: server.state.is_ready(), tools: tools.collect() })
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
