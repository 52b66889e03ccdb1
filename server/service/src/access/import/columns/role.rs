//! Finds the column of roles.

use super::{ABOUT_THE_PERSON, Guess, name, named, only, prefer, says, those};
use crate::access::import::{Context, headings::ROLE, table::Column};

const ABOUT_ACCESS: &[&str] =
    &["role*", "rolle*", "rôle*", "access", "permission*", "privilege*", "entitlement*", "rights"];
/// The words of headings whose roles are not the ones to give.
const NOT_TO_GIVE: &[&str] =
    &["old", "previous", "prior", "former", "requested", "removed", "revoked", "denied"];

pub(super) fn guess<'a>(free: &[&'a Column], context: &Context) -> Guess<'a> {
    let is_role = |cell: &str| context.roles.get(cell).is_some();
    let has_role = |column: &Column| column.filled().any(is_role);
    let by_name = prefer(named(free, ROLE), has_role);
    let free = those(free, |column| !says(column, NOT_TO_GIVE));
    let likely = those(&free, |column| says(column, ABOUT_ACCESS) && column.is_mostly(is_role));
    if by_name
        .iter()
        .any(|column| has_role(column) && (likely.is_empty() || !says(column, NOT_TO_GIVE)))
    {
        return only(&by_name);
    }
    if !likely.is_empty() {
        return only(&likely);
    }
    if context.options.role.is_some() {
        return only(&those(&by_name, |column| !column.is_empty()));
    }
    if !by_name.is_empty() {
        return only(&by_name);
    }
    only(&those(&free, |column| !says(column, ABOUT_THE_PERSON) && column.is_wholly(is_role)))
}

/// Checks that the roles come from exactly one place: a column, or the role named for everyone.
pub(super) fn check_source(column: Option<&Column>, context: &Context) -> Result<(), String> {
    match (column, &context.options.role) {
        (Some(_), None) => Ok(()),
        (None, Some(role)) => context.roles.find(role.trim()).map(|_| ()),
        (None, None) => {
            Err("No column names this application's roles. Choose the role that everyone in the \
                 file gets."
                .to_owned())
        }
        (Some(column), Some(_)) => Err(format!(
            "The file has a role column, {}. Leave out role to use it, or set role_column=none to \
             give everyone the same role.",
            name(column)
        )),
    }
}
