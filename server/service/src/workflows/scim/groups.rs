//! Groups. SCIM sees only those that it has made, or has taken over by their name or object id.

use serde_json::{Value, json};
use sqlx::PgConnection;
use toolgate_types::{GroupId, GroupSource};
use uuid::Uuid;

use super::{
    Kind, Object, Outcome,
    members::Members,
    patch::Operation,
    schema::{self, EXTERNAL_ID},
};
use crate::{
    access::groups::GroupChange,
    identity::{
        authentication::Actor,
        groups::{self, StoredGroup},
    },
    platform::input,
};

const NAME: &str = "displayName";
const MEMBERS: &str = "members";

/// People who are in a group only by a claim are not listed, or the provider would not add them.
pub(super) async fn load(
    db: &mut PgConnection,
    actor: Actor<'_>,
    ids: &[Uuid],
    with_members: bool,
) -> Outcome<Vec<Value>> {
    let rows = sqlx::query!(
        r#"SELECT id, name, external_id, created_at, modified_at,
                  ARRAY(SELECT user_id FROM group_members WHERE $3 AND group_id = g.id ORDER BY 1) AS "members!"
           FROM groups g WHERE tenant_id = $1 AND id = ANY($2) AND source = 'scim' ORDER BY created_at, id"#,
        actor.tenant.0,
        ids,
        with_members
    );
    let groups = rows.fetch_all(db).await?.into_iter().map(|row| {
        let mut attributes = attributes(&row.name, row.external_id.as_deref());
        let members = row
            .members
            .iter()
            .map(|id| json!({ "value": id, "$ref": Kind::User.location(actor.service, *id) }));
        attributes.insert(MEMBERS.to_owned(), members.collect());
        Kind::Group.resource(actor.service, row.id.0, [row.created_at, row.modified_at], attributes)
    });
    Ok(groups.collect())
}

fn attributes(name: &str, external_id: Option<&str>) -> Object {
    let all = [(NAME, Some(name)), (EXTERNAL_ID, external_id)].into_iter();
    all.filter_map(|(name, text)| Some((name.to_owned(), text?.into()))).collect()
}

/// A group of that name that an admin or a claim has made is taken over, with its members.
pub(super) async fn create(actor: Actor<'_>, new: Object) -> Outcome<Uuid> {
    let name = name(&new)?;
    let mut change = GroupChange::begin(actor).await?;
    let group =
        match StoredGroup::with_key(&mut change.db, actor.tenant, &groups::key(&name)).await? {
            Some(group) if group.source == GroupSource::Scim => {
                return Err(StoredGroup::taken(&name).into());
            }
            Some(group) => group,
            None => change.create(&name, GroupSource::Scim).await?,
        };
    write(change, &group, &new, Members::added(listed(&new))?).await?;
    Ok(group.id.0)
}

pub(super) async fn replace(actor: Actor<'_>, id: Uuid, new: Object) -> Outcome<()> {
    let mut change = GroupChange::begin(actor).await?;
    let group = find(&mut change, id).await?;
    write(change, &group, &new, Members::only(listed(&new))?).await
}

/// A change of members takes as long as the people that it names, whatever the group's size.
pub(super) async fn patch(actor: Actor<'_>, id: Uuid, operations: &[Operation]) -> Outcome<()> {
    let mut change = GroupChange::begin(actor).await?;
    let group = find(&mut change, id).await?;
    let mut patched = attributes(&group.name, group.external_id.as_deref());
    let mut members = Members::default();
    for operation in operations {
        match operation.attribute.name {
            MEMBERS => members.apply(operation)?,
            _ => operation.apply(&mut patched)?,
        }
    }
    write(change, &group, &schema::GROUP.read(&patched.into())?, members).await
}

pub(super) async fn delete(actor: Actor<'_>, id: Uuid) -> Outcome<()> {
    let mut change = GroupChange::begin(actor).await?;
    let group = find(&mut change, id).await?;
    change.delete(&group).await?;
    Ok(change.commit().await?)
}

async fn find(change: &mut GroupChange<'_>, id: Uuid) -> Outcome<StoredGroup> {
    let group = StoredGroup::find(&mut change.db, change.actor.tenant, GroupId(id)).await?;
    Some(group)
        .filter(|group| group.source == GroupSource::Scim)
        .ok_or_else(|| Kind::Group.unknown())
}

async fn write(
    mut change: GroupChange<'_>,
    before: &StoredGroup,
    new: &Object,
    members: Members,
) -> Outcome<()> {
    let after = StoredGroup {
        name: name(new)?,
        source: GroupSource::Scim,
        external_id: new.get(EXTERNAL_ID).and_then(Value::as_str).map(str::to_owned),
        ..before.clone()
    };
    change.rename(before, &after).await?;
    members.write(&mut change, &after).await?;
    Ok(change.commit().await?)
}

fn name(group: &Object) -> Outcome<String> {
    Ok(input::name(NAME, group.get(NAME).and_then(Value::as_str).unwrap_or_default())?)
}

fn listed(group: &Object) -> &[Value] {
    group.get(MEMBERS).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}
