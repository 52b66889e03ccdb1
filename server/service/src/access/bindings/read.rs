//! Reading bindings.

use sqlx::PgConnection;
use toolgate_types::{Binding, Page, Paging, Search, ServerId, TenantId, Time, UserId};
use uuid::Uuid;

use crate::{
    Result, Staff,
    catalog::{snapshot::Snapshot, transaction::ServerTransaction},
    identity::users,
    platform::paging::Window,
};

/// Lists a server's bindings in the order of their email addresses, expired ones included.
pub async fn list(
    staff: &Staff,
    id: ServerId,
    search: &Search,
    paging: &Paging,
) -> Result<Page<Binding>> {
    let window = Window::<(String, Uuid)>::new(paging)?;

    let mut snapshot = Snapshot::take(staff, id).await?;
    let filter = Filter {
        users: None,
        search: &search.text().to_lowercase(),
        after: window.after.clone().unwrap_or_default(),
        rows: Some(window.rows()),
    };
    let found = select(&mut snapshot.db, staff.tenant(), id, staff.service().now(), filter).await?;
    Ok(window.page(found.into_iter().map(|it| ((it.email.clone(), it.role_id.0), it))))
}

/// Lists all the bindings of the person with this address, who need not have an account.
pub async fn of_address(staff: &Staff, id: ServerId, email: &str) -> Result<Vec<Binding>> {
    let mut snapshot = Snapshot::take(staff, id).await?;
    let user =
        users::find_if_any(&mut snapshot.db, staff.tenant(), email, staff.service().now()).await?;
    let Some(user) = user else { return Ok(Vec::new()) };
    select(&mut snapshot.db, staff.tenant(), id, staff.service().now(), Filter::of(user.id)).await
}

/// Lists all the bindings of these people.
pub async fn of_people(staff: &Staff, id: ServerId, people: &[UserId]) -> Result<Vec<Binding>> {
    let mut snapshot = Snapshot::take(staff, id).await?;
    let users = Some(people.iter().map(|user| user.0).collect());
    let filter = Filter { users, ..Filter::default() };
    select(&mut snapshot.db, staff.tenant(), id, staff.service().now(), filter).await
}

pub(crate) async fn of_user(tx: &mut ServerTransaction, user: UserId) -> Result<Vec<Binding>> {
    select(&mut tx.db, tx.tenant, tx.server.id, tx.now, Filter::of(user)).await
}

#[derive(Default)]
pub(crate) struct Filter<'a> {
    users: Option<Vec<Uuid>>,
    search: &'a str,
    /// The address and the role at which the previous page ended.
    after: (String, Uuid),
    rows: Option<i64>,
}

impl Filter<'_> {
    pub fn of(user: UserId) -> Self {
        Self { users: Some(vec![user.0]), ..Self::default() }
    }
}

/// Reads bindings as they stand at the time `at`.
pub(crate) async fn select(
    db: &mut PgConnection,
    tenant: TenantId,
    server: ServerId,
    at: Time,
    filter: Filter<'_>,
) -> Result<Vec<Binding>> {
    let rows = sqlx::query!(
        r#"SELECT b.user_id, u.email, b.role_id, r.name, b.assignment_source, b.assignment_metadata,
                  b.expires_at, b.after_expiry, NOT binding_is_live(b, $7) AS "ended!",
                  is_blocked(b.user_id, $1, $7) AS "blocked!"
           FROM role_bindings b JOIN users u ON u.id = b.user_id JOIN roles r ON r.id = b.role_id
           WHERE b.rs_id = $1 AND u.tenant_id = $2 AND u.email >= $3
             AND (u.email > $3 OR b.role_id > $4) AND ($8::uuid[] IS NULL OR b.user_id = ANY($8))
             AND (strpos(u.email, $5) > 0 OR strpos(lower(r.name), $5) > 0)
           ORDER BY u.email, b.role_id LIMIT $6"#,
        server.0,
        tenant.0,
        filter.after.0,
        filter.after.1,
        filter.search,
        filter.rows,
        at,
        filter.users.as_deref()
    );
    let bindings = rows.fetch_all(db).await?.into_iter().map(|row| Binding {
        user_id: row.user_id,
        email: row.email,
        role_id: row.role_id,
        role_name: row.name,
        assignment_source: row.assignment_source,
        assignment_metadata: row.assignment_metadata.0,
        expires_at: row.expires_at,
        after_expiry: row.after_expiry,
        ended: row.ended,
        blocked: row.blocked,
    });
    Ok(bindings.collect())
}
