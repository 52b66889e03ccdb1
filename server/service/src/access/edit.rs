//! The changes that can take access away, and so have a preview.

use toolgate_types::{AccessEdit, PublicSwitch, ServerId};

use super::{bindings, block, group_rules, roles};
use crate::{
    Admin, Result,
    catalog::{scopes, tools, transaction::Change},
};

pub async fn apply(admin: &Admin, id: ServerId, edit: AccessEdit) -> Result<()> {
    let mut change = Change::begin(admin, id).await?;
    make(&mut change, edit).await?;
    change.commit().await
}

pub(super) async fn make(change: &mut Change, edit: AccessEdit) -> Result<()> {
    match edit {
        AccessEdit::DeleteScope(scope) => scopes::delete(change, scope).await,
        AccessEdit::MapTools(delta) => scopes::map_tools(change, delta).await,
        AccessEdit::UpdateRole(role, update) => roles::edit(change, role, update).await.map(drop),
        AccessEdit::DeleteTool(tool) => tools::delete(change, tool).await,
        AccessEdit::MakePrivate(tool) => {
            tools::switch(change, tool, PublicSwitch { is_public: false, confirmation_token: None })
                .await
                .map(drop)
        }
        AccessEdit::RemoveBindings(user, role) => bindings::remove(change, user, role).await,
        AccessEdit::DeleteGroupRule(rule) => group_rules::delete(change, rule).await,
        AccessEdit::Block(user) => block::block(change, user).await,
        AccessEdit::DeleteRole(role) => roles::delete(change, role).await,
    }
}
