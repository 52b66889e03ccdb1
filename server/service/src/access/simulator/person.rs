//! Gathers what the simulator's answer for a person depends on.

use std::collections::BTreeSet;

use sqlx::PgConnection;
use toolgate_types::{
    Binding, GroupRule, PROMPTS, Question, RESOURCES, RegistrationMode, Role, RoleId, Time, User,
};
use uuid::Uuid;

use super::Call;
use crate::{
    Result, Staff,
    access::{
        at_sign_in::{self, Expected},
        bindings::{self, Filter},
        group_rules, roles,
    },
    catalog::tools::traits,
    identity::users,
};

pub(super) struct Facts {
    pub call: Call,
    pub email: String,
    /// The person's account, or `None` if the address has none.
    pub user: Option<User>,
    pub roles: Vec<Role>,
    pub rules: Vec<GroupRule>,
    pub blocked: bool,
    /// The person's bindings that are unexpired at the time in question.
    pub held: Vec<HeldRole>,
    /// The person's bindings that have expired by that time.
    pub ended: Vec<HeldRole>,
    /// What their next sign-in would bring: the roles of their last known groups, or else the default
    /// role if they hold none.
    pub coming: Vec<HeldRole>,
    /// A sign-in would give them no role, whatever their groups and the default role are.
    pub gets_nothing: bool,
    /// Their scopes by `held` or, if that is empty, by `coming`.
    pub scopes: BTreeSet<String>,
    /// The scopes that their live grants cover, to the client if one is named. `None` with no grant.
    pub consented: Option<BTreeSet<String>>,
    /// Whether the named client has a grant at the application's own URL, and not only at a portal.
    pub is_connected_directly: bool,
    /// An admin has removed one of their roles, and they are still signed in from before that.
    pub has_old_login: bool,
    pub client: ClientLookup,
}

/// A role that the person holds, has held, or would get at their next sign-in.
pub(super) struct HeldRole {
    pub id: RoleId,
    pub name: String,
    pub expires_at: Option<Time>,
    /// The groups whose rules give the role.
    pub groups: Vec<String>,
}

/// What was found out about the client that the question names.
pub(super) enum ClientLookup {
    NotAsked,
    /// No client with that id may use the server.
    Unknown,
    Found(ClientFacts),
}

pub(super) struct ClientFacts {
    pub name: String,
    pub mode: RegistrationMode,
    pub blocked: bool,
    /// The portal at which it is blocked, unless the person has connected it some other way.
    pub blocked_at: Option<String>,
    /// It can act for a person, which an agent alone cannot.
    pub for_people: bool,
}

impl Facts {
    pub async fn load(
        db: &mut PgConnection,
        staff: &Staff,
        call: Call,
        question: &Question,
    ) -> Result<Self> {
        let server = call.server.id;
        let email = question.email.as_deref();
        let user = match (question.user_id, email) {
            (None, Some(email)) => users::find_if_any(db, staff.tenant(), email, call.at).await?,
            (id, _) => Some(users::find(db, staff.tenant(), id, email, call.at).await?),
        };
        let user_id = user.as_ref().map(|user| user.id.0);
        let bindings = match &user {
            Some(user) => {
                bindings::select(db, staff.tenant(), server, call.at, Filter::of(user.id)).await?
            }
            None => Vec::new(),
        };
        let only_reads = [RESOURCES, PROMPTS].contains(&call.tool.as_str())
            || traits::read_only(db, server).await?.contains(&call.tool);
        let row = sqlx::query!(
            r#"SELECT sign_in_gives_nothing($1, $2, $3) AS "gets_nothing!",
                      (SELECT array_remove(array_agg(DISTINCT scope), NULL)
                       FROM grants g LEFT JOIN LATERAL unnest(CASE
                           WHEN g.rs_id = $2 THEN g.scopes
                           WHEN grant_covers(g, $2) AND ($6 OR NOT reads_only) THEN $7::text[] END) AS scope ON true
                       WHERE user_id = $1 AND rs_id IN (SELECT doors($2)) AND grant_is_live(g, $5)
                         AND (g.rs_id = $2 OR $4::text IS NOT NULL OR grant_covers(g, $2))
                         AND client_id = coalesce($4, client_id)) AS consented,
                      EXISTS (SELECT FROM grants g WHERE user_id = $1 AND rs_id = $2
                              AND client_id = $4 AND grant_is_live(g, $5)) AS "is_direct!",
                      (SELECT max(sign_in_number) FROM logins WHERE user_id = $1 AND expires_at > $3)
                          <= (SELECT sign_in_count FROM binding_removals
                              WHERE user_id = $1 AND rs_id = $2) IS TRUE AS "has_old_login!""#,
            user_id,
            server.0,
            call.at,
            question.client_id,
            staff.service().now(),
            only_reads,
            &call.server.scopes_supported
        );
        let row = row.fetch_one(&mut *db).await?;
        let coming =
            at_sign_in::expected(db, server, user.as_ref().map(|it| it.id), call.at).await?;
        let coming =
            Vec::from_iter(coming.into_iter().map(|Expected { id, name, groups }| HeldRole {
                id,
                name,
                expires_at: None,
                groups,
            }));
        let held = HeldRole::those(&bindings, |binding| !binding.ended);
        let counted = if held.is_empty() { &coming } else { &held };
        let roles = roles::all(db, server).await?;
        let giving = roles.iter().filter(|role| counted.iter().any(|held| held.id == role.id));
        Ok(Self {
            email: user
                .as_ref()
                .map_or(email.unwrap_or_default().trim(), |user| &user.email)
                .to_owned(),
            user,
            rules: group_rules::all(db, server).await?,
            blocked: bindings.iter().any(|binding| binding.blocked),
            scopes: giving.flat_map(|role| role.scopes.clone()).collect(),
            roles,
            held,
            ended: HeldRole::those(&bindings, |binding| binding.ended),
            coming,
            gets_nothing: row.gets_nothing,
            consented: row.consented.map(BTreeSet::from_iter),
            is_connected_directly: row.is_direct,
            has_old_login: row.has_old_login,
            client: find_client(db, &call, user_id, question.client_id.as_deref()).await?,
            call,
        })
    }
}

impl HeldRole {
    fn those(bindings: &[Binding], test: impl Fn(&Binding) -> bool) -> Vec<Self> {
        let mut roles = Vec::from_iter(bindings.iter().filter(|it| test(it)).map(|binding| Self {
            id: binding.role_id,
            name: binding.role_name.clone(),
            expires_at: binding.expires_at,
            groups: binding.assignment_metadata.groups.clone(),
        }));
        roles.sort_by(|a, b| a.name.cmp(&b.name));
        roles
    }
}

async fn find_client(
    db: &mut PgConnection,
    call: &Call,
    user: Option<Uuid>,
    client_id: Option<&str>,
) -> Result<ClientLookup> {
    let Some(client_id) = client_id else { return Ok(ClientLookup::NotAsked) };
    let facts = sqlx::query_as!(
        ClientFacts,
        r#"SELECT client_name AS name, registration_type AS mode,
                  'authorization_code' = ANY(grant_types) AS "for_people!",
                  EXISTS (SELECT FROM server_clients
                          WHERE rs_id = $1 AND client_id = $2 AND blocked) AS "blocked!",
                  (SELECT min(s.name) FROM grants g JOIN server_clients m USING (rs_id, client_id)
                   JOIN resource_servers s ON s.id = g.rs_id
                   WHERE user_id = $3 AND client_id = $2 AND g.rs_id IN (SELECT doors($1))
                     AND grant_is_live(g, $4) HAVING bool_and(m.blocked)) AS blocked_at
           FROM clients WHERE client_id = $2 AND (rs_id IS NULL OR rs_id IN (SELECT doors($1)))"#,
        call.server.id.0,
        client_id,
        user,
        call.at
    );
    Ok(facts.fetch_optional(db).await?.map_or(ClientLookup::Unknown, ClientLookup::Found))
}
