//! The groups that an identity provider puts people in.

use uuid::Uuid;

/// The spelling by which two names of a group are compared.
/// Keycloak may put a slash before a name, and Entra ID's ids are GUIDs.
pub(crate) fn key(group: &str) -> String {
    let group = group.strip_prefix('/').unwrap_or(group);
    if group.len() == 36 && Uuid::try_parse(group).is_ok() {
        return group.to_lowercase();
    }
    group.to_owned()
}
