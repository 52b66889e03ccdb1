//! The changes that give or take access, and so have a preview.

use std::collections::HashSet;

use toolgate_types::{AccessEdit, Impact, Problem, PublicSwitch, ServerId, ToolImpact};

use super::{bindings, block, group_rules, impact, roles};
use crate::{
    Manager, Result,
    catalog::{scopes, servers, tools, transaction::ServerTransaction},
    identity::groups,
};

pub async fn apply(manager: &Manager, id: ServerId, edit: AccessEdit) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    make(&mut tx, edit).await?;
    tx.commit().await
}

/// Like [`apply`]. It fails if the edit now gives or takes a tool that its preview did not name.
/// The numbers may differ, since people sign in all the time.
pub async fn apply_as_shown(
    manager: &Manager,
    id: ServerId,
    edit: AccessEdit,
    shown: &Impact,
) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    if let AccessEdit::RemoveBindings(user, role) = edit {
        block::refuse_removal(&mut tx, user, role).await?;
    }
    check_as_shown(&impact::of(&mut tx, edit).await?, shown)?;
    tx.commit().await
}

/// Fails if `impact` gives or takes a tool that `shown` does not name.
pub(crate) fn check_as_shown(impact: &Impact, shown: &Impact) -> Result<()> {
    let covers = |shown: &[ToolImpact], now: &[ToolImpact]| {
        let shown: HashSet<_> = shown.iter().map(|it| &it.tool).collect();
        now.iter().all(|it| shown.contains(&it.tool))
    };
    if !covers(&shown.gained, &impact.gained)
        || !covers(&shown.lost, &impact.lost)
        || !covers(&shown.gained_once_approved, &impact.gained_once_approved)
    {
        return Err(Problem::changed_since_shown("What this would do"));
    }
    Ok(())
}

/// Makes the edit without committing it, so that a preview can roll it back.
pub(super) async fn make(tx: &mut ServerTransaction, edit: AccessEdit) -> Result<()> {
    match edit {
        AccessEdit::DeleteScope(scope) => scopes::delete(tx, scope).await,
        AccessEdit::MapTools(delta) => scopes::map_tools(tx, delta).await,
        AccessEdit::UpdateRole(role, update) => roles::edit(tx, role, update).await.map(drop),
        AccessEdit::DeleteTool(tool) => tools::delete(tx, tool).await,
        AccessEdit::MakePrivate(tool) => {
            tools::switch(tx, tool, PublicSwitch { is_public: false, ..PublicSwitch::default() })
                .await
                .map(drop)
        }
        AccessEdit::MakePublic(tool, switch) => {
            tools::switch(tx, tool, PublicSwitch { is_public: true, ..switch }).await.map(drop)
        }
        AccessEdit::OpenFamilies { resources, prompts } => {
            servers::open_families(tx, resources, prompts).await
        }
        AccessEdit::RemoveBindings(user, role) => bindings::remove(tx, user, role).await,
        AccessEdit::AddGroupRule(new) => group_rules::insert(tx, new).await.map(drop),
        AccessEdit::DeleteGroupRule(rule) => group_rules::delete(tx, rule).await,
        AccessEdit::Block(user) => block::block(tx, user).await,
        AccessEdit::BlockAddress(email) => block::block_address(tx, &email).await,
        AccessEdit::Unblock(user) => {
            groups::lock(&mut tx.db, tx.tenant).await?;
            block::unblock(tx, user).await?;
            group_rules::give_to(tx, user).await
        }
        AccessEdit::DeleteRole(role) => roles::delete(tx, role).await,
    }
}
