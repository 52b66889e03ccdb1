//! Puts into words what a person is left with when a role ends or is taken away.

use toolgate_types::{AfterExpiry, Binding, Time};

use super::api::Access;

/// Describes the access of someone with these bindings, now or from the time `at` on.
pub fn describe(access: &Access, held: &[Binding], at: Option<Time>) -> String {
    let lasts = |it: &&Binding| !it.ended && it.expires_at.zip(at).is_none_or(|(end, at)| end > at);
    let (marks, roles): (Vec<_>, Vec<_>) =
        held.iter().filter(lasts).partition(|it| Some(it.role_id) == access.blocked_role);
    if marks.iter().any(|mark| mark.blocked) {
        return "They stay blocked.".to_owned();
    }
    if !roles.is_empty() {
        let names = Vec::from_iter(roles.iter().map(|it| match it.expires_at {
            Some(_) => format!("{} until it ends", it.role_name),
            None => it.role_name.clone(),
        }));
        return format!("They keep {}.", names.join(", "));
    }
    let is_barred =
        !marks.is_empty() || held.iter().any(|it| it.after_expiry == AfterExpiry::NoAccess);
    let sign_in = match (access.policy.first_role(), access.groups.rules.is_empty()) {
        _ if is_barred => "They have no role, and signing in gives them none.".to_owned(),
        (Some(role), true) => format!("Their next sign-in gives them {}, with no end.", role.name),
        (Some(role), false) => {
            format!("Their next sign-in gives them their groups' roles, or else {}.", role.name)
        }
        (None, true) => "They have no role while the default role is off.".to_owned(),
        (None, false) => "Their next sign-in gives them their groups' roles, if any.".to_owned(),
    };
    let public = if access.preview.tools.public > 0 { " Public tools need no role." } else { "" };
    sign_in + public
}
