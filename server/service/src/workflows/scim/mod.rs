//! SCIM 2.0 (RFC 7643 and 7644), by which an identity provider keeps users and groups up to date.
//!
//! `schema` describes the attributes, and `discovery` publishes them. `filter` parses filters and
//! paths, `search` turns a filter into SQL, and `patch` applies operations to a resource's JSON.
//! `users` and `groups` then make the same changes that an admin would.

pub mod discovery;
mod error;
mod filter;
mod groups;
mod members;
mod patch;
mod projection;
mod schema;
mod search;
mod users;

pub use error::ScimError;
pub use projection::Projection;
pub use search::Search;
use serde_json::{Map, Value, json};
use toolgate_types::{Problem, Time};
use uuid::Uuid;

use self::{patch::Operation, schema::Schema};
use crate::{Provisioner, Service, catalog::snapshot::Snapshot, platform::pace::paced};

pub const ROOT: &str = "/scim/v2";

pub type Outcome<T> = Result<T, ScimError>;
type Object = Map<String, Value>;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    User,
    Group,
}

impl Kind {
    const ALL: [Self; 2] = [Self::User, Self::Group];

    fn schema(self) -> &'static Schema {
        match self {
            Self::User => &schema::USER,
            Self::Group => &schema::GROUP,
        }
    }

    fn location(self, service: &Service, id: Uuid) -> String {
        service.public_url().join(&format!("{ROOT}{}/{id}", self.schema().endpoint))
    }

    /// Adds what every resource has to its attributes.
    fn resource(
        self,
        service: &Service,
        id: Uuid,
        times: [Time; 2],
        mut attributes: Object,
    ) -> Value {
        let [created, modified] = times;
        attributes.insert("schemas".to_owned(), json!([self.schema().id]));
        attributes.insert("id".to_owned(), json!(id));
        let meta = json!({
            "resourceType": self.schema().name, "created": created, "lastModified": modified,
            "location": self.location(service, id),
        });
        attributes.insert("meta".to_owned(), meta);
        attributes.into()
    }

    fn unknown(self) -> ScimError {
        Problem::not_found(&self.schema().name.to_lowercase()).into()
    }

    pub fn parse_id(self, id: &str) -> Outcome<Uuid> {
        id.parse().map_err(|_| self.unknown())
    }
}

pub async fn get(
    provisioner: &Provisioner,
    kind: Kind,
    id: Uuid,
    shown: &Projection,
) -> Outcome<Value> {
    let mut db = Snapshot::begin(provisioner.service()).await?;
    load(provisioner, &mut db, kind, &[id], shown).await?.pop().ok_or_else(|| kind.unknown())
}

/// Lists one page of the resources of a kind. With no kind, the groups follow the users.
pub async fn list(
    provisioner: &Provisioner,
    kind: Option<Kind>,
    search: &Search,
) -> Outcome<Value> {
    paced(provisioner.service(), find(provisioner, kind, search)).await
}

async fn find(provisioner: &Provisioner, kind: Option<Kind>, search: &Search) -> Outcome<Value> {
    let mut db = Snapshot::begin(provisioner.service()).await?;
    let mut total = 0;
    let mut resources = Vec::new();
    for each in Kind::ALL.into_iter().filter(|each| kind.is_none_or(|kind| kind == *each)) {
        let skipped = (search.start - 1 - total).max(0);
        let room = search.count - resources.len() as i64;
        let found = search.run(&mut db, provisioner.actor(), each, skipped, room).await?;
        resources.extend(load(provisioner, &mut db, each, &found.ids, &search.shown).await?);
        total += found.total;
    }
    Ok(list_response(resources, total, search.start))
}

/// Returns the new resource's URL, and the resource.
pub async fn create(
    provisioner: &Provisioner,
    kind: Kind,
    body: &Value,
    shown: &Projection,
) -> Outcome<(String, Value)> {
    let attributes = kind.schema().read(body)?;
    paced(provisioner.service(), async {
        let id = match kind {
            Kind::User => users::create(provisioner.actor(), attributes).await?,
            Kind::Group => groups::create(provisioner.actor(), attributes).await?,
        };
        Ok((kind.location(provisioner.service(), id), get(provisioner, kind, id, shown).await?))
    })
    .await
}

pub async fn replace(provisioner: &Provisioner, kind: Kind, id: Uuid, body: &Value) -> Outcome<()> {
    let attributes = kind.schema().read(body)?;
    match kind {
        Kind::User => users::replace(provisioner.actor(), id, attributes).await,
        Kind::Group => groups::replace(provisioner.actor(), id, attributes).await,
    }
}

/// Applies all of the operations, or none.
pub async fn patch(provisioner: &Provisioner, kind: Kind, id: Uuid, body: &Value) -> Outcome<()> {
    let operations = Operation::read_all(kind.schema(), body)?;
    match kind {
        Kind::User => users::patch(provisioner.actor(), id, &operations).await,
        Kind::Group => groups::patch(provisioner.actor(), id, &operations).await,
    }
}

pub async fn delete(provisioner: &Provisioner, kind: Kind, id: Uuid) -> Outcome<()> {
    match kind {
        Kind::User => users::delete(provisioner.actor(), id).await,
        Kind::Group => groups::delete(provisioner.actor(), id).await,
    }
}

async fn load(
    provisioner: &Provisioner,
    db: &mut sqlx::PgConnection,
    kind: Kind,
    ids: &[Uuid],
    shown: &Projection,
) -> Outcome<Vec<Value>> {
    let resources = match kind {
        Kind::User => users::load(db, provisioner.actor(), ids).await?,
        Kind::Group => {
            groups::load(db, provisioner.actor(), ids, shown.includes("members")).await?
        }
    };
    Ok(resources.into_iter().map(|resource| shown.apply(resource)).collect())
}

fn list_response(resources: Vec<Value>, total: i64, start: i64) -> Value {
    json!({
        "schemas": ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
        "totalResults": total, "startIndex": start, "itemsPerPage": resources.len(),
        "Resources": resources,
    })
}

/// Reads a member of a JSON object. SCIM's names have no letter case.
fn field<'a>(object: &'a Value, name: &str) -> &'a Value {
    let mut fields = object.as_object().into_iter().flatten();
    fields.find(|(key, _)| key.eq_ignore_ascii_case(name)).map_or(&Value::Null, |(_, value)| value)
}
