//! Makes a server match a file, by the same steps that an admin would take one by one.

use std::collections::HashMap;

use toolgate_types::{
    AccessPolicyUpdate, AppliedPolicy, Mapping, MappingDelta, NewGroupRule, NewScope, PolicyFile,
    Problem, PublicSwitch, RoleId, RoleUpdate, Scope, ScopeId, ScopeUpdate, Server, ServerId,
};

use super::{FamilyScope, controls, facts};
use crate::{
    Manager, Result,
    access::{
        block, default_role, group_rules,
        impact::{AccessState, compare},
        roles,
    },
    catalog::{scopes, tools, transaction::ServerTransaction},
    identity::groups,
    platform::input,
};

/// Applies the whole file in one transaction, or none of it. A dry run makes the same changes, and
/// rolls them back.
pub async fn apply(
    manager: &Manager,
    id: ServerId,
    file: PolicyFile,
    dry_run: bool,
) -> Result<AppliedPolicy> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    if file.server != tx.server.slug {
        let rule = format!("must be {}, the slug of this server.", tx.server.slug);
        return Err(Problem::invalid("server", rule));
    }
    groups::lock(&mut tx.db, tx.tenant).await?;
    let before = super::load(&mut tx.db, &tx.server).await?;
    let controls_before = controls::facts(&mut tx.db, id).await?;
    let access_before = AccessState::load(&mut tx).await?;

    let scope_ids = write_scopes(&mut tx, &file).await?;
    write_tools(&mut tx, &file, &scope_ids).await?;
    let role_ids = write_roles(&mut tx, &file, &scope_ids).await?;
    write_group_rules(&mut tx, &file, &role_ids).await?;
    controls::write(&mut tx, &file, &scope_ids, &role_ids).await?;
    for role in roles::all(&mut tx.db, id).await? {
        if !role_ids.values().any(|kept| *kept == role.id)
            && !block::is_blocked_role(&tx.server, &role)
        {
            roles::delete(&mut tx, role.id).await?;
        }
    }
    let scopes = scopes::all(&mut tx.db, id).await?;
    let families = family_scopes(&tx.server, &scopes);
    for scope in scopes {
        if !file.scopes.contains_key(&scope.scope_string) {
            scopes::delete(&mut tx, scope.id).await?;
        }
    }

    let after = super::load(&mut tx.db, &tx.server).await?;
    let controls_after = controls::facts(&mut tx.db, id).await?;
    let diff = super::diff(
        &facts(&before, &families, controls_before),
        &facts(&after, &families, controls_after),
    );
    let impact = compare(&access_before, &AccessState::load(&mut tx).await?);
    if dry_run {
        tx.db.rollback().await?;
    } else {
        tx.commit().await?;
    }
    Ok(AppliedPolicy {
        diff,
        impact,
        more_at_sign_in: super::gives_more_at_sign_in(&before, &after),
    })
}

fn family_scopes(server: &Server, scopes: &[Scope]) -> Vec<FamilyScope> {
    let families = [("resources", server.resources_scope_id), ("prompts", server.prompts_scope_id)];
    let opened = families.into_iter().filter_map(|(family, opener)| {
        let scope = scopes.iter().find(|scope| Some(scope.id) == opener)?;
        Some(FamilyScope { family, scope: scope.scope_string.clone() })
    });
    opened.collect()
}

pub(super) fn unknown(field: &str, name: &str, what: &str) -> Problem {
    Problem::invalid(field, format!("names {name:?}, which is not {what}."))
}

async fn write_scopes(
    tx: &mut ServerTransaction,
    file: &PolicyFile,
) -> Result<HashMap<String, ScopeId>> {
    let known = scopes::all(&mut tx.db, tx.server.id).await?.into_iter();
    let mut known: HashMap<_, _> = known.map(|scope| (scope.scope_string.clone(), scope)).collect();
    let mut ids = HashMap::new();
    for (name, scope) in &file.scopes {
        if input::scope_string("scopes", name)? != *name {
            return Err(Problem::invalid("scopes", format!("has spaces around {name:?}.")));
        }
        let display_name = Some(scope.display_name.clone());
        let description = Some(scope.description.clone());
        let risk_level = Some(scope.risk_level);
        let written = match known.remove(name) {
            Some(before) => {
                let update = ScopeUpdate { display_name, description, risk_level };
                scopes::edit(tx, before, update).await?
            }
            None => {
                let scope_string = name.clone();
                scopes::add(tx, NewScope { scope_string, display_name, description, risk_level })
                    .await?
            }
        };
        ids.insert(name.clone(), written.id);
    }
    Ok(ids)
}

async fn write_tools(
    tx: &mut ServerTransaction,
    file: &PolicyFile,
    scope_ids: &HashMap<String, ScopeId>,
) -> Result<()> {
    let known = tools::select(&mut tx.db, &tx.server, None).await?;
    let ids: HashMap<_, _> = known.iter().map(|tool| (&tool.name, tool.id)).collect();
    let find = |field: &str, name: &String| {
        ids.get(name).copied().ok_or_else(|| unknown(field, name, "a tool of this server"))
    };
    // All old mappings are removed and the file's are added, and only the net effect is written.
    // Those of a scope that is about to be deleted are left to go with it, as one drift event.
    let old = known.iter().flat_map(|tool| tool.scopes.iter().map(move |scope| (tool.id, scope)));
    let mut mappings: Vec<_> = old
        .filter(|(_, scope)| file.scopes.contains_key(&scope.scope_string))
        .map(|(tool_id, scope)| Mapping { tool_id, scope_id: scope.scope_id, remove: Some(true) })
        .collect();
    for (name, scope) in &file.scopes {
        for tool in &scope.tools {
            let tool_id = find(&format!("scopes.{name}.tools"), tool)?;
            mappings.push(Mapping { tool_id, scope_id: scope_ids[name], remove: None });
        }
    }
    scopes::map_tools(tx, MappingDelta { mappings, scan_generation: None }).await?;

    file.public_tools.iter().try_for_each(|tool| find("public_tools", tool).map(drop))?;
    for tool in &known {
        let is_public = file.public_tools.contains(&tool.name);
        if is_public != tool.is_public {
            let confirmation_token = Some(tool.name.clone());
            let switch = PublicSwitch { is_public, confirmation_token, scan_generation: None };
            tools::switch(tx, tool.id, switch).await?;
        }
    }
    Ok(())
}

async fn write_roles(
    tx: &mut ServerTransaction,
    file: &PolicyFile,
    scope_ids: &HashMap<String, ScopeId>,
) -> Result<HashMap<String, RoleId>> {
    let known = roles::all(&mut tx.db, tx.server.id).await?.into_iter();
    let mut known: HashMap<_, _> = known.map(|role| (role.name.to_lowercase(), role)).collect();
    let mut ids = HashMap::new();
    for (name, role) in &file.roles {
        let scopes = role.scopes.iter().map(|scope| {
            let missing = || unknown(&format!("roles.{name}.scopes"), scope, "under scopes");
            scope_ids.get(scope).copied().ok_or_else(missing)
        });
        let scopes = scopes.collect::<Result<Vec<_>>>()?;
        let written = match known.remove(&name.trim().to_lowercase()) {
            Some(role) if block::is_blocked_role(&tx.server, &role) && !scopes.is_empty() => {
                let rule = "must be empty, since this is the role of blocked people.";
                return Err(Problem::invalid(&format!("roles.{name}.scopes"), rule));
            }
            Some(role) => {
                let update =
                    RoleUpdate { name: Some(name.clone()), scope_ids: Some(scopes), shown: None };
                roles::edit(tx, role.id, update).await?
            }
            None => roles::add(tx, name, &scopes).await?,
        };
        ids.insert(name.clone(), written.id);
    }
    let enabled = file.default_role.enabled;
    let role = &file.default_role.role;
    let id = ids.get(role).ok_or_else(|| unknown("default_role.role", role, "under roles"))?;
    default_role::write(
        tx,
        AccessPolicyUpdate { enabled, default_role_id: Some(*id), shown: None },
    )
    .await?;
    Ok(ids)
}

/// Adds the new rules before it deletes the unwanted ones, so that a person who matches both an old
/// and a new rule keeps the role.
async fn write_group_rules(
    tx: &mut ServerTransaction,
    file: &PolicyFile,
    role_ids: &HashMap<String, RoleId>,
) -> Result<()> {
    let mut unwanted = group_rules::all(&mut tx.db, tx.server.id).await?;
    for (name, role) in &file.roles {
        for group in &role.groups {
            let role_id = role_ids[name];
            let key = groups::key(group.trim());
            let before = unwanted.len();
            unwanted.retain(|rule| rule.role_id != role_id || groups::key(&rule.group) != key);
            if unwanted.len() == before {
                group_rules::insert(tx, NewGroupRule { group: group.clone(), role_id }).await?;
            }
        }
    }
    for rule in unwanted {
        group_rules::delete(tx, rule.id).await?;
    }
    Ok(())
}
