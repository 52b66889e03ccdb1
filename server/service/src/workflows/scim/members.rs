//! What a request does to a group's members, summed up over its operations.

use std::{collections::BTreeSet, slice};

use serde_json::Value;
use uuid::Uuid;

use super::{
    Outcome, ScimError, field,
    filter::{Filter, Operator},
    patch::{Operation, Verb},
};
use crate::{access::groups::GroupChange, identity::groups::StoredGroup};

#[derive(Default)]
pub(super) struct Members {
    added: BTreeSet<Uuid>,
    removed: BTreeSet<Uuid>,
    /// Whether everyone else is removed too.
    replaces: bool,
}

impl Members {
    pub fn added(items: &[Value]) -> Outcome<Self> {
        let id = |item: &Value| user_id(&item["value"]);
        Ok(Self { added: items.iter().map(id).collect::<Outcome<_>>()?, ..Self::default() })
    }

    pub fn only(items: &[Value]) -> Outcome<Self> {
        Ok(Self { replaces: true, ..Self::added(items)? })
    }

    /// Okta removes a member by a filter, and Entra ID by a value.
    pub fn apply(&mut self, operation: &Operation) -> Outcome<()> {
        match (operation.verb, &operation.filter, operation.part) {
            (Verb::Add, None, None) => {
                for id in Self::added(&operation.items()?)?.added {
                    self.removed.remove(&id);
                    self.added.insert(id);
                }
            }
            (Verb::Replace, None, None) => *self = Self::only(&operation.items()?)?,
            (Verb::Remove, None, None) if operation.value.is_null() => *self = Self::only(&[])?,
            (Verb::Remove, None, None) => {
                let items = operation
                    .value
                    .as_array()
                    .map_or(slice::from_ref(&operation.value), Vec::as_slice);
                items.iter().try_for_each(|item| self.remove(field(item, "value")))?;
            }
            (Verb::Remove, Some(filter), None) => self.remove_passing(filter)?,
            _ => {
                return Err(ScimError::bad(
                    "mutability",
                    "A member can be added or removed, and not changed.",
                ));
            }
        }
        Ok(())
    }

    /// To pass over a value that is no id would report a removal that was not made.
    fn remove(&mut self, value: &Value) -> Outcome<()> {
        let id = user_id(value)?;
        self.added.remove(&id);
        self.removed.insert(id);
        Ok(())
    }

    fn remove_passing(&mut self, filter: &Filter) -> Outcome<()> {
        match filter {
            Filter::Compare(name, Operator::Equal, value) if name == "value" => {
                self.remove(value)?
            }
            Filter::Any(filters) => filters.iter().try_for_each(|it| self.remove_passing(it))?,
            _ => {
                return Err(ScimError::invalid_filter(
                    "Name the members to remove as value eq \"id\", joined by or.",
                ));
            }
        }
        Ok(())
    }

    /// A user who has been deleted is passed over, since a provider may go on listing them, and a
    /// refusal would also refuse the removals that came with it.
    pub async fn write(mut self, change: &mut GroupChange<'_>, group: &StoredGroup) -> Outcome<()> {
        let added = Vec::from_iter(self.added.iter().copied());
        let unknown = sqlx::query_scalar!(
            r#"SELECT wanted AS "id!" FROM unnest($2::uuid[]) AS wanted
               WHERE (SELECT tenant_id FROM users WHERE id = wanted) IS DISTINCT FROM $1 LIMIT 1"#,
            change.actor.tenant.0,
            &added
        );
        if let Some(id) = unknown.fetch_optional(&mut *change.db).await? {
            return Err(no_user(&id.to_string().into()));
        }
        if self.replaces {
            // The provider's list says nothing of someone whom it has not provisioned.
            let present = sqlx::query_scalar!(
                r#"SELECT user_id AS "id!" FROM memberships WHERE group_id = $1
                   AND (NOT is_claimed OR (SELECT scim FROM users WHERE id = user_id) IS NOT NULL)"#,
                group.id.0
            );
            let present = present.fetch_all(&mut *change.db).await?.into_iter();
            self.removed.extend(present.filter(|id| !self.added.contains(id)));
        }
        if !added.is_empty() {
            change.add(group, &added).await?;
        }
        if !self.removed.is_empty() {
            change.remove(group, &Vec::from_iter(self.removed)).await?;
        }
        Ok(())
    }
}

fn user_id(value: &Value) -> Outcome<Uuid> {
    value.as_str().and_then(|id| id.parse().ok()).ok_or_else(|| no_user(value))
}

fn no_user(id: &Value) -> ScimError {
    ScimError::invalid_value(format!(
        "No user has the id {id}. A group holds users, and no other groups."
    ))
}
