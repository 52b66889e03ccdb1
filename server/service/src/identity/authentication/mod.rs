//! Who is asking: passwords, logins, one-time links, and the proofs of what they may do.

mod admin_token;
mod bootstrap;
mod links;
pub(crate) mod lockout;
mod logins;
mod member;
mod password;
mod proofs;
mod recovery;
mod staff;
pub(crate) mod throttle;
pub(crate) mod totp;

pub(crate) use admin_token::issue as issue_admin_token;
pub use bootstrap::bootstrap;
pub use links::inspect_link;
pub(crate) use links::{
    end_link, issue_link, issue_links, link_owner, link_tenant, redeem_link, use_link,
};
pub(crate) use logins::{Login, Method, PendingLogin, end_logins_and_grants, start as start_login};
pub use logins::{SignedIn, sign_out, viewer};
pub use member::Member;
pub use password::form_key;
pub(crate) use password::{VerifiedPassword, lock_account, uses_password};
pub(crate) use proofs::Actor;
pub use proofs::{Admin, Auditor, Manager, Provisioner};
pub use recovery::reset_admin;
pub use staff::Staff;

use crate::{Result, Service};

/// Deletes the one-time links and logins that have expired.
pub(crate) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!(
        "WITH links AS (DELETE FROM one_time_links WHERE expires_at < $1)
         DELETE FROM logins WHERE expires_at < $1",
        service.now()
    )
    .execute(service.pool())
    .await?;
    Ok(())
}
