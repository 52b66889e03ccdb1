//! The console's first page: what needs attention, and the day's calls.

use chrono::TimeDelta;
use toolgate_types::{CallCount, Notice, Overview, ServerDay};

use super::{monitor::calls, setup};
use crate::{Auditor, Result, Staff, identity::sso};

/// How long before an account or a key ends the overview says so.
const WARNING: TimeDelta = TimeDelta::days(14);

pub async fn get(staff: &Staff) -> Result<Overview> {
    let notices = match staff.auditor() {
        Ok(auditor) => notices(&auditor).await?,
        Err(_) => Vec::new(),
    };
    let rows = setup::overview(staff).await?;
    let now = staff.service().now();
    let mut db = staff.pool().acquire().await?;
    let mut overview = Overview { notices, servers: Vec::new(), hours: Vec::new() };
    for row in rows {
        let behind_gateway = row.server.is_behind_gateway();
        let hours = match behind_gateway {
            true => calls::count_hours(&mut db, row.server.id, now).await?,
            false => Vec::new(),
        };
        overview.servers.push(ServerDay {
            id: row.server.id,
            name: row.server.name,
            problems: row.problems,
            open_drift_count: row.open_drift_count,
            behind_gateway,
            allowed: hours.iter().map(|hour| hour.allowed).sum(),
            denied: hours.iter().map(|hour| hour.denied).sum(),
        });
        add_hours(&mut overview.hours, hours);
    }
    Ok(overview)
}

fn add_hours(total: &mut Vec<CallCount>, more: Vec<CallCount>) {
    if total.is_empty() {
        *total = more;
        return;
    }
    for (sum, hour) in total.iter_mut().zip(more) {
        sum.allowed += hour.allowed;
        sum.denied += hour.denied;
    }
}

async fn notices(auditor: &Auditor) -> Result<Vec<Notice>> {
    let now = auditor.service().now();
    let sign_in = sso::settings::get(auditor).await?;
    let row = sqlx::query!(
        r#"WITH keys AS (
               SELECT k.name, k.access, least(k.expires_at, u.expires_at) AS ends_at
               FROM api_keys k JOIN users u ON u.id = k.user_id
               WHERE k.tenant_id = $1 AND k.expires_at > $2 AND is_enabled(u, $2)
           )
           SELECT ARRAY(SELECT name FROM keys WHERE ends_at <= $3 ORDER BY ends_at) AS "keys!",
                  ARRAY(SELECT email FROM users u WHERE tenant_id = $1 AND is_enabled(u, $2)
                        AND expires_at <= $3 ORDER BY expires_at, email) AS "accounts!",
                  NOT EXISTS (SELECT FROM keys WHERE access = 'scim') AND EXISTS (
                      SELECT FROM users WHERE tenant_id = $1 AND scim IS NOT NULL AND NOT disabled)
                      AS "lacks_scim_key!""#,
        auditor.tenant().0,
        now,
        now + WARNING
    );
    let row = row.fetch_one(auditor.pool()).await?;
    let days = WARNING.num_days();
    let unread = Vec::from_iter(sign_in.group_problems.into_iter().map(|problem| problem.email));
    let no_key = "People are provisioned, but no key for SCIM works. Someone who leaves is no longer \
                  disabled here. Make a key, and give it to your provider.";
    let found = [
        (
            "/settings",
            sign_in.provider_failure.map(|it| format!("Single sign-on is failing. {}", it.cause)),
        ),
        ("/settings#api-keys", row.lacks_scim_key.then(|| no_key.to_owned())),
        (
            "/settings",
            some_of(&unread)
                .map(|who| format!("The provider's groups could not be read for {who}.")),
        ),
        (
            "/settings#api-keys",
            some_of(&row.keys).map(|keys| format!("API keys that end within {days} days: {keys}.")),
        ),
        (
            "/people",
            some_of(&row.accounts)
                .map(|who| format!("Accounts that end within {days} days: {who}.")),
        ),
    ];
    let notices = found
        .into_iter()
        .filter_map(|(path, message)| Some(Notice { message: message?, path: path.to_owned() }));
    Ok(notices.collect())
}

/// Names the first few, and counts the rest.
fn some_of(names: &[String]) -> Option<String> {
    const SHOWN: usize = 5;
    match names.len() {
        0 => None,
        1..=SHOWN => Some(names.join(", ")),
        all => Some(format!("{} and {} more", names[..SHOWN].join(", "), all - SHOWN)),
    }
}
