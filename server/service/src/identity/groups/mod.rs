//! Groups of people. One name is one group, whether an admin, the provider's claims or SCIM brings
//! its members. `access::groups` makes the changes that move roles.

mod read;
mod stored;

pub use read::{get, list, members};
pub(crate) use read::{of_user, owned, roles};
pub(crate) use stored::{StoredGroup, lock, note_claimed, wait_if_new};

use sqlx::PgConnection;
use toolgate_types::TenantId;
use uuid::Uuid;

use crate::Result;

/// The spelling by which two names of a group are compared.
/// Keycloak may put a slash before a name, and Entra ID's ids are GUIDs.
pub(crate) fn key(group: &str) -> String {
    let group = group.strip_prefix('/').unwrap_or(group);
    if is_object_id(group) { group.to_lowercase() } else { group.to_owned() }
}

pub(crate) fn is_object_id(text: &str) -> bool {
    text.len() == 36 && Uuid::try_parse(text).is_ok()
}

/// Whether any group leads to a role on one of the tenant's servers.
pub(crate) async fn give_roles(db: &mut PgConnection, tenant: TenantId) -> Result<bool> {
    let any = sqlx::query!(
        "SELECT g.id FROM group_rules g JOIN resource_servers s ON s.id = g.rs_id
         WHERE s.tenant_id = $1 AND s.deleted_at IS NULL LIMIT 1",
        tenant.0
    );
    Ok(any.fetch_optional(db).await?.is_some())
}
