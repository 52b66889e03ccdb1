//! The roles of an application that can be asked for, and what each would give someone.

use std::collections::BTreeSet;

use sqlx::PgConnection;
use toolgate_types::{OfferedRole, Role, Server};

use crate::{
    Result,
    access::{controls::Controls, policy::Policy, roles},
};

pub(crate) struct Menu {
    pub policy: Policy,
    controls: Controls,
    /// Each role that has a scope, with the tools that it opens, the smallest first.
    roles: Vec<(Role, Vec<String>)>,
}

impl Menu {
    pub async fn load(db: &mut PgConnection, server: &Server) -> Result<Self> {
        let policy = Policy::load_with_families(db, server).await?;
        let controls = Controls::load(db, server.id).await?;
        let each =
            roles::all(db, server.id).await?.into_iter().filter(|role| !role.scopes.is_empty());
        let mut roles = Vec::from_iter(each.map(|role| {
            let tools = policy.opened_by(&role.scopes.iter().cloned().collect());
            (role, tools)
        }));
        roles.sort_by_cached_key(|(role, tools)| {
            (tools.len(), controls.lifted_by(role.id).len(), role.scopes.len())
        });
        Ok(Self { policy, controls, roles })
    }

    /// Each role, with what it would add for someone who holds these scopes.
    pub fn offers(&self, held: &BTreeSet<String>) -> impl Iterator<Item = (&Role, OfferedRole)> {
        self.roles.iter().map(move |(role, tools)| {
            let is_new = |tool: &&String| self.policy.rule(tool).decide(held).is_err();
            let offered = OfferedRole {
                id: role.id,
                name: role.name.clone(),
                tools: tools.iter().filter(is_new).cloned().collect(),
                lifts: self.controls.lifted_by(role.id),
            };
            (role, offered)
        })
    }
}
