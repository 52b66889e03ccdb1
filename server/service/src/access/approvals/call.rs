//! The gateway's side of an approval.

use std::sync::Arc;

use serde_json::json;
use toolgate_types::{ApprovalId, ApprovalStatus, AuditAction, ServerId, TenantId, Time, UserId};
use uuid::Uuid;

use super::LIFETIME;
use crate::{
    Result, Service, Settings,
    access::controls::Ruling,
    history::audit::{self, Entry},
    platform::{
        crypto::{Purpose, digest},
        live::{Cacheable, Cached, Current, Loaded},
    },
};

pub(crate) const MAX_ARGUMENT_BYTES: usize = 256 << 10;
/// How many approvals one caller may be waiting for.
pub(crate) const MAX_PENDING: i64 = 20;

/// A call that needs a yes.
pub(crate) struct Call<'a> {
    pub tenant: TenantId,
    pub server: ServerId,
    pub user: Option<UserId>,
    pub client_id: &'a str,
    pub tool: &'a str,
    /// Names the tool's definition.
    pub definition: String,
    /// In their canonical form.
    pub arguments: &'a str,
    pub ruling: &'a Ruling,
}

/// What has been asked and answered about one call, the newest first.
pub(crate) struct Answers(Vec<Answer>);

pub(crate) struct Answer {
    pub id: ApprovalId,
    pub status: ApprovalStatus,
    pub next_round: Option<Vec<u8>>,
    pub decided_by: Option<String>,
    pub expires_at: Time,
}

impl Answers {
    pub fn live(&self, now: Time) -> impl Iterator<Item = &Answer> {
        self.0.iter().filter(move |answer| answer.expires_at > now)
    }
}

impl Cacheable for Answers {
    /// The call's fingerprint.
    type Key = String;

    fn capacity(_: &Settings) -> u32 {
        20_000
    }

    fn weight(&self) -> u32 {
        u32::try_from(1 + self.0.len()).unwrap_or(u32::MAX)
    }
}

impl Call<'_> {
    /// It holds the kind of yes too, so that the caller's own never stands in for another person's.
    pub fn fingerprint(&self) -> String {
        let Self { server, user, client_id, tool, definition, .. } = self;
        let parts = json!([
            server,
            user,
            client_id,
            tool,
            definition,
            self.ruling.outcome,
            self.arguments_sha256()
        ]);
        hex::encode(digest(parts.to_string()))
    }

    fn arguments_sha256(&self) -> String {
        hex::encode(digest(self.arguments))
    }

    /// Gives the request that is open for this call, and makes it if there is none. It gives `None` if
    /// the caller has too many.
    pub async fn ask(&self, service: &Service) -> Result<Option<ApprovalId>> {
        let (now, fingerprint) = (service.now(), self.fingerprint());
        let user = self.user.map(|id| id.0);
        let mut db = service.pool().begin().await?;
        sqlx::query!(
            "SELECT FROM pg_advisory_xact_lock(hashtext('toolgate approvals'), hashtext(coalesce($1::uuid::text, $2)))",
            user,
            self.client_id
        )
        .execute(&mut *db)
        .await?;
        let known = sqlx::query!(
            r#"SELECT (SELECT id FROM approvals WHERE fingerprint = $1 AND status NOT IN ('used', 'waived') AND expires_at > $2
                       ORDER BY id DESC LIMIT 1) AS "open: ApprovalId",
                      (SELECT count(*) FROM approvals
                       WHERE tenant_id = $3 AND status = 'pending' AND expires_at > $2
                         AND user_id IS NOT DISTINCT FROM $4 AND ($4 IS NOT NULL OR client_id = $5)) AS "pending!""#,
            fingerprint,
            now,
            self.tenant.0,
            user,
            self.client_id
        );
        let known = known.fetch_one(&mut *db).await?;
        if known.open.is_some() || known.pending >= MAX_PENDING {
            return Ok(known.open);
        }
        let id = ApprovalId(Uuid::now_v7());
        let hash = self.arguments_sha256();
        let caller = sqlx::query!(
            "INSERT INTO approvals (id, tenant_id, rs_id, user_id, client_id, tool, kind, fingerprint, reasons,
                                    arguments_sha256, sealed_arguments, created_at, expires_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)
             RETURNING (SELECT email FROM users WHERE id = $4),
                       (SELECT client_name FROM clients WHERE client_id = $5)",
            id.0,
            self.tenant.0,
            self.server.0,
            user,
            self.client_id,
            self.tool,
            self.ruling.outcome.as_str(),
            fingerprint,
            &self.ruling.reasons,
            hash,
            service.secret_key().seal(Purpose::CallArguments, id, self.arguments.as_bytes())?,
            now,
            now + LIFETIME
        )
        .fetch_one(&mut *db)
        .await?;
        let detail = json!({
            "approval_id": id, "user_id": self.user, "email": caller.email, "client_id": self.client_id,
            "client_name": caller.client_name, "tool": self.tool,
            "kind": self.ruling.outcome, "arguments_sha256": hash,
        });
        let entry = Entry::new(self.tenant, now, AuditAction::ApprovalRequested, detail);
        audit::record(&mut db, entry.by(self.user).on(self.server)).await?;
        db.commit().await?;
        Ok(Some(id))
    }
}

/// Comes from the cache until an answer changes, so a call that waits costs the database little.
pub(crate) async fn answers(
    service: &Service,
    current: Current,
    fingerprint: &str,
) -> Result<Arc<Cached<Answers>>> {
    let load = async || {
        let rows = sqlx::query_as!(
            Answer,
            r#"SELECT a.id, status, next_round, a.expires_at, u.email AS "decided_by?"
               FROM approvals a LEFT JOIN users u ON u.id = decided_by
               WHERE fingerprint = $1 AND a.expires_at > $2 ORDER BY a.id DESC"#,
            fingerprint,
            service.now()
        );
        let value = Answers(rows.fetch_all(service.pool()).await?);
        Ok(Loaded { value, depends_on: vec![fingerprint.to_owned()], until: None })
    };
    service.cache::<Answers>().get(service, current, fingerprint, load).await
}

/// Closes the request of a call that runs without it.
pub(crate) async fn waive(service: &Service, id: ApprovalId) -> Result<()> {
    sqlx::query!(
        "UPDATE approvals SET status = 'waived', sealed_arguments = NULL
         WHERE id = $1 AND status IN ('pending', 'approved')",
        id.0
    )
    .execute(service.pool())
    .await?;
    Ok(())
}

/// One use of an approval: for its call, or for a later round of that call.
#[derive(Clone)]
pub(crate) struct Use {
    pub id: ApprovalId,
    /// For a later round, a hash of the state that the upstream gave with its question.
    pub round: Option<Vec<u8>>,
}

impl Use {
    /// Of all who try at once, on any node, one gets `true`.
    pub async fn take(&self, service: &Service) -> Result<bool> {
        let taken = sqlx::query!(
            "UPDATE approvals SET status = 'used', next_round = NULL
             WHERE id = $1 AND expires_at > $2
               AND CASE WHEN $3::bytea IS NULL THEN status = 'approved' ELSE next_round = $3 END",
            self.id.0,
            service.now(),
            self.round
        );
        Ok(taken.execute(service.pool()).await?.rows_affected() == 1)
    }

    /// Lets this use be taken. Only whoever took the last one may call it, once they know that the
    /// upstream has not finished the call.
    pub async fn offer(&self, service: &Service) -> Result<()> {
        sqlx::query!(
            "UPDATE approvals
             SET status = CASE WHEN $2::bytea IS NULL THEN 'approved' ELSE 'used' END, next_round = $2
             WHERE id = $1",
            self.id.0,
            self.round
        )
        .execute(service.pool())
        .await?;
        Ok(())
    }
}
