//! Works out whom a change to signing in affects, by comparing the tenant before and after it.

use sqlx::PgConnection;
use toolgate_types::{AffectedPeople, AffectedPerson, SignInImpact, Time};
use uuid::Uuid;

use crate::{Admin, Result};

const MAX_NAMED: usize = 200;

/// Who could sign in, and what was connected, before a change.
pub(super) struct Before {
    now: Time,
    sure: Vec<Uuid>,
    unproven: Vec<Uuid>,
    /// The current logins, with their users.
    logins: Vec<Uuid>,
    login_users: Vec<Uuid>,
    /// The live grants that a client has used, and those among them with no maximum age.
    grants: Vec<Uuid>,
    unlimited_grants: Vec<Uuid>,
}

impl Before {
    pub async fn read(db: &mut PgConnection, admin: &Admin) -> Result<Self> {
        let before = sqlx::query_as!(
            Self,
            r#"SELECT $2::timestamptz AS "now!",
                      coalesce(sure, '{}') AS "sure!", coalesce(unproven, '{}') AS "unproven!",
                      coalesce(logins, '{}') AS "logins!", coalesce(users, '{}') AS "login_users!",
                      coalesce(grants, '{}') AS "grants!",
                      coalesce(unlimited, '{}') AS "unlimited_grants!"
               FROM (SELECT array_agg(user_id) FILTER (WHERE prospect = 'sure') AS sure,
                            array_agg(user_id) FILTER (WHERE prospect = 'unproven') AS unproven
                     FROM sign_in_prospects WHERE tenant_id = $1) people,
                    (SELECT array_agg(l.id) AS logins, array_agg(user_id) AS users
                     FROM logins l JOIN users u ON u.id = user_id
                     WHERE tenant_id = $1 AND l.expires_at > $2) signed_in,
                    (SELECT array_agg(id) AS grants,
                            array_agg(id) FILTER (WHERE grant_end(g) IS NULL) AS unlimited
                     FROM grants g WHERE tenant_id = $1 AND grant_is_live(g, $2)
                       AND last_used_at IS NOT NULL) connected"#,
            admin.tenant().0,
            admin.service().now()
        );
        Ok(before.fetch_one(db).await?)
    }

    /// What the transaction has changed since [`Self::read`].
    pub async fn compare(self, db: &mut PgConnection, admin: &Admin) -> Result<SignInImpact> {
        let anyone = [self.sure.as_slice(), &self.unproven].concat();
        let row = sqlx::query!(
            r#"WITH ended AS (
                   SELECT * FROM unnest($2::uuid[], $3::uuid[]) AS was (id, user_id)
                   WHERE NOT EXISTS (SELECT FROM logins WHERE id = was.id)
               )
               SELECT max_grant_days,
                      (SELECT count(DISTINCT user_id) FROM ended) AS "signed_out!",
                      EXISTS (SELECT FROM ended WHERE id = $4) AS "signs_you_out!",
                      (SELECT count(DISTINCT (user_id, rs_id, client_id))
                       FROM unnest($5::uuid[]) AS id JOIN grants g USING (id)
                       WHERE NOT grant_is_live(g, $7)) AS "ended!",
                      (SELECT count(DISTINCT (user_id, rs_id, client_id))
                       FROM unnest($6::uuid[]) AS id JOIN grants g USING (id)
                       WHERE grant_end(g) > $7) AS "limited!"
               FROM tenants WHERE id = $1"#,
            admin.tenant().0,
            &self.logins,
            &self.login_users,
            admin.login().map(|id| id.0),
            &self.grants,
            &self.unlimited_grants,
            self.now
        );
        let row = row.fetch_one(&mut *db).await?;
        let count = |number: i64| usize::try_from(number).unwrap_or_default();
        Ok(SignInImpact {
            locked_out: having(db, &anyone, "none").await?,
            unproven: having(db, &self.sure, "unproven").await?,
            signed_out: count(row.signed_out),
            signs_you_out: row.signs_you_out,
            clients_ended: count(row.ended),
            clients_limited: count(row.limited),
            max_grant_days: row.max_grant_days,
        })
    }
}

/// Those of the users who have this prospect of signing in.
async fn having(db: &mut PgConnection, users: &[Uuid], prospect: &str) -> Result<AffectedPeople> {
    let found = sqlx::query_as!(
        AffectedPerson,
        r#"SELECT u.id, u.email, u.admin, u.totp_step IS NOT NULL AS "totp_enabled!"
           FROM unnest($1::uuid[]) AS named JOIN users u ON u.id = named
           JOIN sign_in_prospects p ON p.user_id = u.id
           WHERE p.prospect = $2 ORDER BY u.admin DESC, u.email"#,
        users,
        prospect
    );
    let mut people = found.fetch_all(db).await?;
    let count = people.len();
    people.truncate(MAX_NAMED);
    Ok(AffectedPeople { count, people })
}

/// Whether a change would lock out or disconnect someone whom its preview did not show. Logins come
/// and go all the time and cost only a sign-in, so their number is not compared.
pub(super) fn exceeds(impact: &SignInImpact, shown: &SignInImpact) -> bool {
    let has_more = |now: &AffectedPeople, shown: &AffectedPeople| {
        now.count > shown.count || now.people.iter().any(|person| !shown.people.contains(person))
    };
    has_more(&impact.locked_out, &shown.locked_out)
        || has_more(&impact.unproven, &shown.unproven)
        || impact.clients_ended > shown.clients_ended
}
