//! Rules and rate limits in a policy file, where they name their scope and their roles.

use std::collections::HashMap;

use sqlx::PgConnection;
use toolgate_types::{
    FileCallRule, FileRateLimit, NewCallRule, NewRateLimit, PolicyFile, Problem, RoleId, ScopeId,
    ServerId,
};

use super::apply::unknown;
use crate::{
    Result,
    access::controls::{self, Control, Kind, Names, Stored},
    catalog::transaction::ServerTransaction,
};

/// A list that would be empty is left out, so that the file of an application with no controls is one that
/// the first release reads.
pub(super) async fn export(
    db: &mut PgConnection,
    server: ServerId,
) -> Result<(Option<Vec<FileCallRule>>, Option<Vec<FileRateLimit>>)> {
    let names = Names::load(db, server).await?;
    let (mut rules, mut limits) = (None::<Vec<_>>, None::<Vec<_>>);
    for Stored { control, .. } in controls::all(db, server).await? {
        let scope = names.scope_of(control.coverage());
        let except_roles = names.roles_of(control.coverage());
        match control {
            Control::Rule(NewCallRule { name, tools, require, otherwise, message, .. }) => {
                let rule =
                    FileCallRule { name, tools, scope, except_roles, otherwise, message, require };
                rules.get_or_insert_default().push(rule);
            }
            Control::Limit(NewRateLimit { calls, seconds, per, tools, .. }) => {
                limits.get_or_insert_default().push(FileRateLimit {
                    calls,
                    seconds,
                    per,
                    tools,
                    scope,
                    except_roles,
                });
            }
        }
    }
    Ok((rules, limits))
}

/// A line for each control, for the diff.
pub(super) async fn facts(db: &mut PgConnection, server: ServerId) -> Result<Vec<String>> {
    let names = Names::load(db, server).await?;
    let each = controls::all(db, server).await?.into_iter().map(|Stored { control, .. }| {
        let sentence = controls::sentence(&control, &names);
        match control {
            Control::Rule(NewCallRule { name, message: Some(message), .. }) => {
                format!("rule {name}: {sentence} It says {message:?}")
            }
            Control::Rule(NewCallRule { name, .. }) => format!("rule {name}: {sentence}"),
            Control::Limit(_) => format!("rate limit: {sentence}"),
        }
    });
    Ok(each.collect())
}

pub(super) async fn write(
    tx: &mut ServerTransaction,
    file: &PolicyFile,
    scope_ids: &HashMap<String, ScopeId>,
    role_ids: &HashMap<String, RoleId>,
) -> Result<()> {
    let ids = |scope: &Option<String>, roles: &[String]| -> Result<_> {
        let scope = scope.as_ref().map(|name| {
            scope_ids.get(name).copied().ok_or_else(|| unknown("scope", name, "under scopes"))
        });
        let roles = roles.iter().map(|name| {
            role_ids.get(name).copied().ok_or_else(|| unknown("except_roles", name, "under roles"))
        });
        Ok((scope.transpose()?, roles.collect::<Result<Vec<_>>>()?))
    };
    if let Some(rules) = &file.call_rules {
        let wanted = rules.iter().cloned().map(|rule| {
            let FileCallRule { name, tools, scope, except_roles, otherwise, message, require } =
                rule;
            let (scope_id, except_role_ids) = ids(&scope, &except_roles)?;
            Ok(Control::Rule(NewCallRule {
                name,
                tools,
                scope_id,
                except_role_ids,
                require,
                otherwise,
                message,
            }))
        });
        replace(tx, Kind::Rule, "call_rules", wanted.collect()).await?;
    }
    if let Some(limits) = &file.rate_limits {
        let wanted = limits.iter().cloned().map(
            |FileRateLimit { calls, seconds, per, tools, scope, except_roles }| {
                let (scope_id, except_role_ids) = ids(&scope, &except_roles)?;
                Ok(Control::Limit(NewRateLimit {
                    calls,
                    seconds,
                    per,
                    tools,
                    scope_id,
                    except_role_ids,
                }))
            },
        );
        replace(tx, Kind::Limit, "rate_limits", wanted.collect()).await?;
    }
    Ok(())
}

/// Makes the controls of one kind those that are wanted. One that stays the same is not touched, so a
/// limit keeps its count.
async fn replace(
    tx: &mut ServerTransaction,
    kind: Kind,
    list: &str,
    wanted: Vec<Result<Control>>,
) -> Result<()> {
    let within = |place: usize| {
        move |problem: Problem| match problem.field {
            Some(field) => Problem {
                error: format!("{list}[{place}].{}", problem.error),
                field: Some(format!("{list}[{place}].{field}")),
                ..problem
            },
            None => problem,
        }
    };
    let names = Names::load(&mut tx.db, tx.server.id).await?;
    let mut unwanted = controls::all(&mut tx.db, tx.server.id).await?;
    unwanted.retain(|stored| stored.control.kind() == kind);
    let mut different = Vec::new();
    for (place, control) in wanted.into_iter().enumerate() {
        let control = control.map_err(within(place))?.tidied();
        match unwanted.iter().position(|stored| stored.control == control) {
            Some(same) => _ = unwanted.remove(same),
            None => different.push((place, control)),
        }
    }
    let mut saves = Vec::new();
    for (place, control) in different {
        let earlier = unwanted.iter().position(|stored| is_version_of(&stored.control, &control));
        saves.push((place, earlier.map(|earlier| unwanted.remove(earlier)), control));
    }
    for stored in unwanted {
        controls::remove(tx, &names, &stored).await?;
    }
    for (place, before, control) in saves {
        controls::save(tx, &names, before.as_ref(), control).await.map_err(within(place))?;
    }
    Ok(())
}

/// A rule is known by its name, and a limit by what it counts.
fn is_version_of(old: &Control, new: &Control) -> bool {
    match (old, new) {
        (Control::Rule(old), Control::Rule(new)) => old.name == new.name,
        (Control::Limit(old), Control::Limit(new)) => {
            (old.per, &old.tools, old.scope_id) == (new.per, &new.tools, new.scope_id)
        }
        _ => false,
    }
}
