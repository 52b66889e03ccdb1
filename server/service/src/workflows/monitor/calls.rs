//! Reading the call log.

use sqlx::PgConnection;
use toolgate_types::{
    Call, CallCount, CallFilter, CallOutcome, Page, Paging, RecentCall, ServerId, Time, UserId,
};

use crate::{
    Result, Staff, catalog::snapshot::Snapshot, history::calls::LOST, platform::paging::Window,
};

/// How many calls a person's or an agent's page shows.
const RECENT: i64 = 25;

/// What a call counts as that was allowed to start, and then denied while it ran.
#[derive(PartialEq)]
enum CutCalls {
    Allowed,
    Denied,
}

/// Lists the calls, newest first. It also gives the number of calls that were left out of the log.
/// The filter goes by whether a call was allowed to start.
pub async fn list(
    staff: &Staff,
    id: ServerId,
    filter: &CallFilter,
    paging: &Paging,
) -> Result<(Page<Call>, i64)> {
    select(staff, id, filter, CutCalls::Allowed, paging).await
}

/// Like [`list`], but the filter counts a call that was cut off as denied.
pub async fn list_by_result(
    staff: &Staff,
    id: ServerId,
    filter: &CallFilter,
    paging: &Paging,
) -> Result<(Page<Call>, i64)> {
    select(staff, id, filter, CutCalls::Denied, paging).await
}

async fn select(
    staff: &Staff,
    id: ServerId,
    filter: &CallFilter,
    cut_calls: CutCalls,
    paging: &Paging,
) -> Result<(Page<Call>, i64)> {
    let window = Window::<i64>::new(paging)?;
    let mut snapshot = Snapshot::take(staff, id).await?;
    let found = sqlx::query_scalar!(
        "SELECT seq FROM calls WHERE rs_id = $1 AND seq < $2
           AND ($3::bool IS NULL OR $3 = (allowed AND ($5 OR outcome IS DISTINCT FROM 'denied')))
         ORDER BY seq DESC LIMIT $4",
        id.0,
        window.after.unwrap_or(i64::MAX),
        filter.allowed,
        window.rows(),
        cut_calls == CutCalls::Allowed
    );
    let found = found.fetch_all(&mut *snapshot.db).await?;
    let calls = describe(&mut snapshot.db, &found, staff.service().now()).await?;
    let page = window.page(found.into_iter().zip(calls.into_iter().map(|it| it.call)));
    let dropped = sqlx::query_scalar!("SELECT calls_dropped FROM gateways WHERE rs_id = $1", id.0);
    Ok((page, dropped.fetch_optional(&mut *snapshot.db).await?.unwrap_or(0)))
}

/// A person's last calls on every application, newest first.
pub(in crate::workflows) async fn of_person(
    db: &mut PgConnection,
    user: UserId,
    now: Time,
) -> Result<Vec<RecentCall>> {
    let found = sqlx::query_scalar!(
        "SELECT seq FROM calls WHERE user_id = $1 ORDER BY seq DESC LIMIT $2",
        user.0,
        RECENT
    );
    let found = found.fetch_all(&mut *db).await?;
    describe(db, &found, now).await
}

/// Like [`of_person`], for an agent.
pub(in crate::workflows) async fn of_agent(
    db: &mut PgConnection,
    client_id: &str,
    now: Time,
) -> Result<Vec<RecentCall>> {
    let found = sqlx::query_scalar!(
        "SELECT seq FROM calls WHERE client_id = $1 AND user_id IS NULL ORDER BY seq DESC LIMIT $2",
        client_id,
        RECENT
    );
    let found = found.fetch_all(&mut *db).await?;
    describe(db, &found, now).await
}

/// Reads the calls that have these numbers, newest first.
async fn describe(db: &mut PgConnection, numbers: &[i64], now: Time) -> Result<Vec<RecentCall>> {
    let rows = sqlx::query!(
        r#"SELECT at, user_id AS "user_id: UserId", client_id, tool, allowed, reason, duration_ms,
                  id, scope, outcome, running_until, portal_id AS "portal_id: ServerId",
                  rs_id AS "server_id: ServerId",
                  (SELECT name FROM resource_servers WHERE id = rs_id) AS server_name,
                  (SELECT name FROM resource_servers WHERE id = portal_id) AS portal_name,
                  (SELECT email FROM users WHERE id = user_id) AS email,
                  (SELECT deleted_at FROM users WHERE id = user_id) IS NOT NULL AS "deleted!",
                  (SELECT client_name FROM clients WHERE client_id = calls.client_id) AS client_name
           FROM calls WHERE seq = ANY($1) ORDER BY seq DESC"#,
        numbers
    );
    let calls = rows.fetch_all(db).await?.into_iter().map(|row| {
        let running = row.running_until.is_some_and(|until| until > now);
        let (outcome, reason) = match row.running_until {
            None => (row.outcome, row.reason),
            Some(_) if running => {
                (None, format!("{} It has not ended, and may have run.", row.reason))
            }
            Some(_) => (Some(CallOutcome::Failed), format!("{} {LOST}", row.reason)),
        };
        let call = Call {
            id: row.id,
            at: row.at,
            user_id: row.user_id,
            email: row.email,
            user_deleted: row.deleted,
            client_id: row.client_id,
            client_name: row.client_name,
            tool: row.tool,
            allowed: row.allowed,
            reason,
            duration_ms: row.duration_ms,
            scope: row.scope,
            outcome,
            running,
            portal_id: row.portal_id,
            portal_name: row.portal_name,
        };
        RecentCall {
            server_id: row.server_id,
            server_name: row.server_name.unwrap_or_default(),
            call,
        }
    });
    Ok(calls.collect())
}

/// Counts the allowed and the denied calls in each of the last 24 hours, oldest first. A call
/// that was cut off counts as denied.
pub async fn by_hour(staff: &Staff, id: ServerId) -> Result<Vec<CallCount>> {
    let mut snapshot = Snapshot::take(staff, id).await?;
    count_hours(&mut snapshot.db, id, staff.service().now()).await
}

pub(in crate::workflows) async fn count_hours(
    db: &mut PgConnection,
    id: ServerId,
    now: Time,
) -> Result<Vec<CallCount>> {
    // The calls that were cut off are counted apart, so that each count reads only an index.
    let counts = sqlx::query_as!(
        CallCount,
        r#"SELECT hour AS "hour!", allowed - cut AS "allowed!", denied + cut AS "denied!"
           FROM date_trunc('hour', $2::timestamptz, 'UTC') AS last,
                generate_series(last - interval '23 hours', last, interval '1 hour') AS hour,
                LATERAL (SELECT count(*) FILTER (WHERE allowed) AS allowed,
                                count(*) FILTER (WHERE NOT allowed) AS denied
                         FROM calls
                         WHERE rs_id = $1 AND at >= hour AND at < hour + interval '1 hour') counts,
                LATERAL (SELECT count(*) AS cut FROM calls
                         WHERE rs_id = $1 AND at >= hour AND at < hour + interval '1 hour'
                           AND allowed AND outcome = 'denied') cut_calls
           ORDER BY hour"#,
        id.0,
        now
    );
    Ok(counts.fetch_all(db).await?)
}
