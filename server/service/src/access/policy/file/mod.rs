//! Exports a server's policy as a file, and applies such a file.

mod apply;
mod controls;

use std::collections::{BTreeMap, BTreeSet};

pub use apply::apply;
use sqlx::PgConnection;
use toolgate_types::{FileDefaultRole, FileRole, FileScope, PolicyFile, Server, ServerId};

use crate::{
    Result, Staff,
    access::{block, default_role, group_rules},
    catalog::{scopes, snapshot::Snapshot},
};

pub async fn export(staff: &Staff, id: ServerId) -> Result<PolicyFile> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    load(&mut db, &server).await
}

async fn load(db: &mut PgConnection, server: &Server) -> Result<PolicyFile> {
    let matrix = scopes::load_matrix(db, server.clone()).await?;
    let mut tools = BTreeMap::<_, BTreeSet<_>>::new();
    for tool in &matrix.tools {
        for scope in &tool.scopes {
            tools.entry(scope.scope_id).or_default().insert(tool.name.clone());
        }
    }
    let scopes = matrix.scopes.into_iter().map(|scope| {
        let entry = FileScope {
            display_name: scope.display_name,
            description: scope.description,
            risk_level: scope.risk_level,
            tools: tools.remove(&scope.id).unwrap_or_default(),
        };
        (scope.scope_string, entry)
    });
    let access = default_role::load(db, server.id).await?;
    let rules = group_rules::all(db, server.id).await?;
    let roles = access.role_options.into_iter().filter_map(|role| {
        let own = rules.iter().filter(|rule| rule.role_id == role.id);
        let groups: BTreeSet<_> = own.map(|rule| rule.group.clone()).collect();
        let in_use = !groups.is_empty() || access.default_role_id == Some(role.id);
        (in_use || !block::is_blocked_role(server, &role))
            .then(|| (role.name, FileRole { scopes: role.scopes.into_iter().collect(), groups }))
    });
    let public = matrix.tools.into_iter().filter(|tool| tool.is_public);
    let (call_rules, rate_limits) = controls::export(db, server.id).await?;
    Ok(PolicyFile {
        call_rules,
        rate_limits,
        server: server.slug.clone(),
        public_tools: public.map(|tool| tool.name).collect(),
        scopes: scopes.collect(),
        roles: roles.collect(),
        default_role: FileDefaultRole {
            enabled: access.enabled,
            role: access.default_role_name.unwrap_or_default(),
        },
    })
}

/// The scope that opens a server's resources, or its prompts. A file does not hold these mappings,
/// but one ends when a file deletes its scope.
struct FamilyScope {
    family: &'static str,
    scope: String,
}

/// The policy as lines of text, so that two policies can be compared line by line.
fn facts(file: &PolicyFile, families: &[FamilyScope], controls: Vec<String>) -> BTreeSet<String> {
    let FileDefaultRole { enabled, role } = &file.default_role;
    let state = if *enabled { "on" } else { "off" };
    let mut facts = BTreeSet::from([format!("default role: {role}, {state}")]);
    facts.extend(controls);
    facts.extend(file.public_tools.iter().map(|tool| format!("public tool {tool}")));
    for (name, FileScope { display_name, description, risk_level, tools }) in &file.scopes {
        facts.insert(format!("scope {name}: {display_name:?}, {risk_level} risk, {description:?}"));
        facts.extend(tools.iter().map(|tool| format!("scope {name} opens {tool}")));
    }
    for FamilyScope { family, scope } in families {
        if file.scopes.contains_key(scope) {
            facts.insert(format!("scope {scope} opens the {family}"));
        }
    }
    for (name, FileRole { scopes, groups }) in &file.roles {
        facts.insert(format!("role {name}"));
        facts.extend(scopes.iter().map(|scope| format!("role {name} has {scope}")));
        facts.extend(groups.iter().map(|group| format!("role {name} goes to the group {group}")));
    }
    facts
}

/// Whether a sign-in could bring a role that it did not before, as the default or by a group rule.
fn gives_more_at_sign_in(before: &PolicyFile, after: &PolicyFile) -> bool {
    let old = &before.default_role;
    let new = &after.default_role;
    let had = |role, group| {
        before.roles.get(role).is_some_and(|it: &FileRole| it.groups.contains::<String>(group))
    };
    new.enabled && (!old.enabled || old.role != new.role)
        || after.roles.iter().any(|(name, role)| role.groups.iter().any(|group| !had(name, group)))
}

fn diff(before: &BTreeSet<String>, after: &BTreeSet<String>) -> Vec<String> {
    let sign = |fact| if after.contains(fact) { '+' } else { '-' };
    before.symmetric_difference(after).map(|fact| format!("{} {fact}", sign(fact))).collect()
}
