//! Keeps the bindings that group rules give in step with people's groups. Decisions read only the
//! bindings, so each change to a group or a rule writes them before it commits.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use sqlx::PgConnection;
use toolgate_types::{AssignmentMetadata, AuditAction, ServerId, TenantId, Time, UserId};
use uuid::Uuid;

use super::bindings;
use crate::{
    Result, Service,
    history::audit::{self, Entry, ROWS_PER_ENTRY},
    platform::{database, pace::paced},
};

/// From this many people on, a sweep is planned for the tables as they are now, and gives way to calls.
const MANY: usize = 100;
/// How many people get a role between two rests.
const PIECE: usize = 500;

/// The bindings that a change can have made wrong. The caller must have locked the users' rows.
pub(crate) struct Sweep<'a> {
    pub users: &'a [Uuid],
    /// `None` for every role. Leaving the others alone keeps a role away that an admin has removed.
    pub roles: Option<&'a [Uuid]>,
    pub now: Time,
}

/// A role that someone has gained or lost.
struct Move {
    user_id: Uuid,
    email: String,
    server: ServerId,
    role: String,
    groups: Option<Value>,
}

/// Makes one person's bindings match their groups, on all of the tenant's servers. The caller must
/// have locked the user's row.
pub(crate) async fn apply(
    db: &mut PgConnection,
    tenant: TenantId,
    user: UserId,
    now: Time,
) -> Result<()> {
    let sweep = Sweep { users: &[user.0], roles: None, now };
    let given = sweep.insert(db).await?.into_iter().map(|it| {
        (it.server, AuditAction::GroupRoleAssigned, json!({ "role": it.role, "groups": it.groups }))
    });
    let taken = sweep.delete(db).await?.into_iter();
    let taken =
        taken.map(|it| (it.server, AuditAction::GroupRoleRemoved, json!({ "role": it.role })));
    let entries = taken.chain(given).map(|(server, action, detail)| {
        Entry::new(tenant, now, action, detail).by(user).on(server)
    });
    audit::record_all(db, entries.collect()).await
}

impl Sweep<'_> {
    /// Gives the roles that these people's groups lead to. `entry` makes the audit entries.
    pub async fn give<'e>(
        &self,
        db: &mut PgConnection,
        service: &Service,
        entry: impl Fn(AuditAction, Value) -> Entry<'e>,
    ) -> Result<()> {
        let mut given = Vec::new();
        if self.users.len() < MANY {
            given = self.insert(db).await?;
        } else {
            for users in self.users.chunks(PIECE) {
                given.extend(paced(service, Sweep { users, ..*self }.insert(db)).await?);
            }
        }
        audit::record_all(db, entries(&given, |detail| entry(AuditAction::GroupRolesGiven, detail)))
            .await
    }

    /// Takes the roles that no group of theirs leads to any more, and says how many those were. The
    /// default role does not take their place before the next sign-in.
    pub async fn take<'e>(
        &self,
        db: &mut PgConnection,
        entry: impl Fn(AuditAction, Value) -> Entry<'e>,
    ) -> Result<usize> {
        let taken = self.delete(db).await?;
        let mut losers = BTreeMap::<_, Vec<_>>::new();
        for it in &taken {
            losers.entry(it.server).or_default().push(it.user_id);
        }
        for (server, users) in losers {
            bindings::note_removal_on(db, server, &users).await?;
        }
        audit::record_all(
            db,
            entries(&taken, |detail| entry(AuditAction::GroupRolesTaken, detail)),
        )
        .await?;
        Ok(taken.len())
    }

    async fn plan(&self, db: &mut PgConnection) -> Result<()> {
        if self.users.len() >= MANY {
            database::plan_anew(db).await?;
        }
        Ok(())
    }

    /// Each person is looked up alone and by their id only, here and below, so that the time grows
    /// with their number whatever the planner believes about the tables.
    async fn insert(&self, db: &mut PgConnection) -> Result<Vec<Move>> {
        self.plan(db).await?;
        let given = sqlx::query_as!(
            Move,
            r#"WITH due AS MATERIALIZED (
                   SELECT person, d.* FROM unnest($1::uuid[]) AS person, LATERAL (
                       SELECT rs_id, role_id, jsonb_agg(DISTINCT group_name ORDER BY group_name) AS groups,
                              (SELECT bool_or(b.role_id = m.role_id AND binding_is_live(b, $3))
                               FROM role_bindings b WHERE b.user_id = person) IS TRUE AS is_held
                       FROM group_matches m
                       WHERE user_id = person AND known_until > $3
                         AND ($2::uuid[] IS NULL OR role_id = ANY($2))
                       GROUP BY rs_id, role_id HAVING NOT sign_in_gives_nothing(person, rs_id, $3)) d
               ), written AS (
                   INSERT INTO role_bindings AS b
                       (tenant_id, rs_id, user_id, role_id, assignment_source, assignment_metadata)
                   SELECT (SELECT tenant_id FROM resource_servers WHERE id = rs_id), rs_id, person, role_id,
                          'group_rule', $4::jsonb || jsonb_build_object('groups', groups)
                   FROM due
                   ON CONFLICT (user_id, rs_id, role_id) DO UPDATE
                   SET assignment_source = 'group_rule', expires_at = NULL,
                       after_expiry = 'default_role', is_block = false,
                       assignment_metadata = excluded.assignment_metadata
                           || jsonb_strip_nulls(jsonb_build_object('previous_end', b.expires_at))
                   WHERE NOT binding_is_live(b, $3) OR b.assignment_source = 'group_rule'
                     AND b.assignment_metadata->'groups' <> excluded.assignment_metadata->'groups'
               )
               SELECT person AS "user_id!", (SELECT email FROM users WHERE id = person) AS "email!",
                      rs_id AS "server!: ServerId", (SELECT name FROM roles WHERE id = role_id) AS "role!",
                      groups
               FROM due WHERE NOT is_held"#,
            self.users,
            self.roles,
            self.now,
            json!(AssignmentMetadata::new(self.now, None))
        );
        Ok(given.fetch_all(db).await?)
    }

    /// A binding that stays is left with the groups that still give it.
    async fn delete(&self, db: &mut PgConnection) -> Result<Vec<Move>> {
        self.plan(db).await?;
        let taken = sqlx::query_as!(
            Move,
            r#"WITH held AS MATERIALIZED (
                   SELECT h.* FROM unnest($1::uuid[]) AS person, LATERAL (
                       SELECT ctid AS place, assignment_metadata->'groups' AS former,
                              (SELECT jsonb_agg(DISTINCT group_name ORDER BY group_name) FROM group_matches m
                               WHERE m.user_id = person AND m.role_id = b.role_id AND known_until > $3) AS groups
                       FROM role_bindings b
                       WHERE user_id = person AND assignment_source = 'group_rule'
                         AND ($2::uuid[] IS NULL OR role_id = ANY($2)) OFFSET 0) h
               ), kept AS (
                   UPDATE role_bindings b
                   SET assignment_metadata = jsonb_set(assignment_metadata, '{groups}', groups)
                   FROM held WHERE b.ctid = place AND groups <> former
               )
               DELETE FROM role_bindings b USING held WHERE b.ctid = place AND groups IS NULL
               RETURNING user_id AS "user_id: Uuid", (SELECT email FROM users WHERE id = user_id) AS "email!",
                         rs_id AS server, (SELECT name FROM roles WHERE id = role_id) AS "role!", groups"#,
            self.users,
            self.roles,
            self.now
        );
        Ok(taken.fetch_all(db).await?)
    }
}

/// Makes an entry for each role, which names the people.
fn entries<'e>(moves: &[Move], entry: impl Fn(Value) -> Entry<'e>) -> Vec<Entry<'e>> {
    let mut by_role = BTreeMap::<_, Vec<_>>::new();
    for it in moves {
        by_role.entry((it.server, &it.role)).or_default().push(&it.email);
    }
    let mut entries = Vec::new();
    for ((server, role), emails) in by_role {
        let details =
            emails.chunks(ROWS_PER_ENTRY).map(|some| json!({ "role": role, "emails": some }));
        entries.extend(details.map(|detail| entry(detail).on(server)));
    }
    entries
}
