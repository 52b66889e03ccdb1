//! An admin gives one role to one person.

use serde_json::json;
use toolgate_types::{
    AfterExpiry, AuditAction, Binding, BindingPreview, NewBinding, Problem, ServerId, Time,
};

use super::{Manual, lock_users, read::of_user, write_manual};
use crate::{
    Manager, Result,
    access::{
        block,
        impact::{self, AccessState},
        roles,
    },
    catalog::transaction::ServerTransaction,
    identity::users,
    platform::input,
};

/// Gives a person a role. If they have a binding to it already, that binding becomes manual and
/// takes the new expiry and note.
pub async fn create(manager: &Manager, id: ServerId, new: NewBinding) -> Result<Binding> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let role = new.role_id;
    let after = give(&mut tx, new).await?.after;
    let binding = after.into_iter().find(|binding| binding.role_id == role);
    let binding = binding.ok_or_else(|| Problem::internal("a new binding is gone"))?;
    tx.commit().await?;
    Ok(binding)
}

/// Like [`create`]. It fails unless the person's bindings, and what the role gives, are still as
/// they were `shown`.
pub async fn create_as_shown(
    manager: &Manager,
    id: ServerId,
    new: NewBinding,
    shown: &BindingPreview,
) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let done = give_and_compare(&mut tx, new).await?;
    if done.impact != shown.impact {
        return Err(Problem::changed_since_shown("What this role gives"));
    }
    if done.before != shown.before {
        return Err(Problem::changed_since_shown("This person's access"));
    }
    tx.commit().await
}

/// Says what [`create`] would do, by doing it and rolling it back.
pub async fn preview(manager: &Manager, id: ServerId, new: NewBinding) -> Result<BindingPreview> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let preview = give_and_compare(&mut tx, new).await?;
    tx.db.rollback().await?;
    Ok(preview)
}

async fn give_and_compare(tx: &mut ServerTransaction, new: NewBinding) -> Result<BindingPreview> {
    let access = AccessState::load(tx).await?;
    let Given { before, after } = give(tx, new).await?;
    let impact = impact::compare(&access, &AccessState::load(tx).await?);
    Ok(BindingPreview { before, after, impact })
}

/// All of a person's bindings, before and after they were given a role.
pub struct Given {
    before: Vec<Binding>,
    after: Vec<Binding>,
}

pub async fn give(tx: &mut ServerTransaction, new: NewBinding) -> Result<Given> {
    let note = Some(input::prose("note", &new.note.unwrap_or_default())?).filter(|n| !n.is_empty());
    let expires_at = new.expires_at.map(|at| expiry(at, tx.now)).transpose()?;
    let role = roles::find(tx, new.role_id).await?;
    let user =
        users::find(&mut tx.db, tx.tenant, new.user_id, new.email.as_deref(), tx.now).await?;
    lock_users(&mut tx.db, &[user.id.0]).await?;
    let before = of_user(tx, user.id).await?;
    let stays_blocked = block::is_blocked_role(&tx.server, &role) && expires_at.is_none();
    if before.iter().any(|held| held.blocked) && !stays_blocked {
        if new.lift_block == Some(false) {
            return Err(Problem::conflict(format!(
                "{} is blocked. Unblock them first.",
                user.email
            )));
        }
        block::unblock(tx, user.id).await?;
    }

    let old = before.iter().find(|held| held.role_id == role.id);
    let after_expiry = new.after_expiry.or(old.map(|old| old.after_expiry));
    let manual = Manual {
        user_id: user.id,
        role_id: role.id,
        expires_at,
        after_expiry: after_expiry.unwrap_or(AfterExpiry::DefaultRole),
        note,
    };
    let mut detail = json!({
        "user_id": user.id, "email": user.email, "role": role.name,
        "expires_at": expires_at, "after_expiry": manual.after_expiry, "note": manual.note,
    });
    if let Some(old) = old {
        detail["before"] = json!({
            "expires_at": old.expires_at, "after_expiry": old.after_expiry,
            "note": old.assignment_metadata.note,
        });
    }
    if write_manual(tx, &[manual]).await? > 0 {
        tx.audit(AuditAction::BindingCreated, detail).await?;
    }
    Ok(Given { before, after: of_user(tx, user.id).await? })
}

pub fn expiry(at: Time, now: Time) -> Result<Time> {
    if at <= now {
        return Err(Problem::invalid("expires_at", "must lie in the future, or be left out."));
    }
    input::time("expires_at", at)
}
