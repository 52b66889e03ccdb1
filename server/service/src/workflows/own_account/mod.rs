//! What a person sees and changes of their own account.

pub(super) mod clients;
mod credentials;
mod overview;
mod portals;
mod reader;
mod servers;

pub use credentials::{
    begin_totp, change_password, confirm_totp, disable_totp, renew_recovery_codes, unlink,
};
pub use overview::overview;
pub(super) use reader::Reader;
use serde_json::json;
use toolgate_types::{AuditAction, ServerId};

use crate::{Member, Result, history::audit, identity::authentication, oauth::grants};

/// Revokes all of the person's grants to one client on one server.
pub async fn disconnect(member: &Member, server: ServerId, client_id: &str) -> Result<()> {
    let user = member.id();
    let now = member.service.now();
    let mut db = member.service.pool().begin().await?;
    for grant in grants::Grant::lock_unrevoked(&mut db, user, server, client_id).await? {
        grant.revoke(&mut db, "the person disconnected it", now).await?;
    }
    Ok(db.commit().await?)
}

/// Ends every login, this one too, and every grant.
pub async fn sign_out_everywhere(member: &Member) -> Result<()> {
    let user = member.id();
    let now = member.service.now();
    let mut db = member.service.pool().begin().await?;
    authentication::end_logins_and_grants(&mut db, user, now).await?;
    let detail = json!({ "user_id": user, "email": member.login.email });
    audit::by_user(&mut db, user, now, AuditAction::UserSignedOutEverywhere, detail).await?;
    Ok(db.commit().await?)
}
