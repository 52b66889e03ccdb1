//! The changes that can take access away, and so have a preview.

use toolgate_types::{AccessEdit, PublicSwitch, ServerId};

use super::{bindings, block, group_rules, roles};
use crate::{
    Admin, Result,
    catalog::{scopes, tools, transaction::ServerTransaction},
};

pub async fn apply(admin: &Admin, id: ServerId, edit: AccessEdit) -> Result<()> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    make(&mut tx, edit).await?;
    tx.commit().await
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
        AccessEdit::RemoveBindings(user, role) => bindings::remove(tx, user, role).await,
        AccessEdit::DeleteGroupRule(rule) => group_rules::delete(tx, rule).await,
        AccessEdit::Block(user) => block::block(tx, user).await,
        AccessEdit::DeleteRole(role) => roles::delete(tx, role).await,
    }
}
