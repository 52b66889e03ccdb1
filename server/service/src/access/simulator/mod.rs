//! The simulator says whether a person, through a given client, may call a tool, and why. It
//! changes nothing.

mod explain;

use std::collections::BTreeSet;

use sqlx::PgConnection;
use toolgate_types::{
    AccessPolicy, GroupRule, Problem, ProblemKind, Question, RegistrationMode, Server, ServerId,
    Simulation, Time, User,
};

use super::{Standing, default_role, group_rules};
use crate::{
    Admin, Result, access::policy::Policy, catalog::snapshot::Snapshot, identity::users,
    platform::input,
};

/// Everything that the simulator's answer depends on.
struct Facts {
    server: Server,
    policy: Policy,
    access: AccessPolicy,
    tool: String,
    email: String,
    /// The person's account, or `None` if the address has none.
    user: Option<User>,
    /// The person's bindings that are unexpired at the time in question.
    bindings: Vec<RoleBinding>,
    /// The person's bindings that have expired by that time.
    expired: Vec<RoleBinding>,
    /// The bindings that the person's last known groups would bring at their next sign-in.
    at_next_sign_in: Vec<RoleBinding>,
    rules: Vec<GroupRule>,
    /// The scopes of the person's bindings or, if they have none, of the roles that a sign-in would
    /// bring.
    scopes: BTreeSet<String>,
    client: ClientLookup,
}

/// What was found out about the client that the question names.
enum ClientLookup {
    /// The question names no client.
    NotAsked,
    /// No client with that id may use the server.
    Unknown,
    Found(ClientFacts),
}

/// A role that the person holds, has held, or would get at their next sign-in.
struct RoleBinding {
    role: String,
    expires_at: Option<Time>,
    /// The groups whose rules give the role.
    groups: Vec<String>,
    manual: bool,
    /// Whether it gives its role at the time in question.
    live: bool,
}

struct ClientFacts {
    name: String,
    mode: RegistrationMode,
    blocked: bool,
    /// The scopes that the person's live grants to this client cover, if they have any.
    consented: Option<Vec<String>>,
}

pub async fn simulate(admin: &Admin, id: ServerId, question: Question) -> Result<Simulation> {
    let Snapshot { mut db, server } = Snapshot::take(admin, id).await?;
    let tool = input::name("tool", &question.tool)?;
    let at = question.at.map_or(Ok(admin.service().now()), |at| input::time("at", at))?;
    let email = question.email.as_deref();
    let user = match users::find(&mut db, admin.tenant(), question.user_id, email).await {
        Err(problem) if problem.kind == ProblemKind::NotFound && question.user_id.is_none() => None,
        found => Some(found?),
    };
    let user_id = user.as_ref().map(|user| user.id);

    let held = sqlx::query_as!(
        RoleBinding,
        r#"SELECT r.name AS role, b.expires_at, b.assignment_source = 'manual' AS "manual!",
                  ARRAY(SELECT jsonb_array_elements_text(assignment_metadata->'groups')) AS "groups!",
                  binding_is_live(b, $3) AS "live!"
           FROM role_bindings b JOIN roles r ON r.id = b.role_id
           WHERE b.user_id = $1 AND b.rs_id = $2 ORDER BY r.name"#,
        user_id.map(|id| id.0),
        id.0,
        at
    );
    let held = held.fetch_all(&mut *db).await?.into_iter();
    let (bindings, expired): (Vec<_>, _) = held.partition(|held| held.live);
    let access = default_role::load(&mut db, id).await?;
    let at_next_sign_in = sqlx::query_as!(
        RoleBinding,
        r#"SELECT r.name AS role, NULL::timestamptz AS expires_at, false AS "manual!", true AS "live!",
                  array_agg(m.group_name ORDER BY m.group_name) AS "groups!"
           FROM group_matches m JOIN roles r ON r.id = m.role_id
           WHERE m.user_id = $1 AND m.rs_id = $2 AND $3 GROUP BY r.name ORDER BY r.name"#,
        user_id.map(|id| id.0),
        id.0,
        // A manual binding to a role with no scopes is a block, which no rule overcomes.
        !bindings.iter().filter(|held| held.manual).any(|held| {
            access.role_options.iter().any(|role| role.name == held.role && role.scopes.is_empty())
        })
    );
    let at_next_sign_in = at_next_sign_in.fetch_all(&mut *db).await?;
    let rules = group_rules::all(&mut db, id).await?;
    let scopes = match user_id {
        Some(user) if !bindings.is_empty() => {
            Standing::load(&mut db, id, Some(user), "", at).await?.role_scopes
        }
        _ if !at_next_sign_in.is_empty() => {
            let roles = access.role_options.iter();
            let roles =
                roles.filter(|role| at_next_sign_in.iter().any(|held| held.role == role.name));
            roles.flat_map(|role| role.scopes.clone()).collect()
        }
        _ => access.first_role().iter().flat_map(|role| role.scopes.clone()).collect(),
    };
    let client = match &question.client_id {
        Some(client_id) => find_client(&mut db, id, client_id, user.as_ref(), at).await?,
        None => ClientLookup::NotAsked,
    };
    let email =
        user.as_ref().map_or(email.unwrap_or_default().trim(), |user| &user.email).to_owned();
    let policy = Policy::load(&mut db, &server).await?;
    Ok(Facts {
        server,
        policy,
        access,
        tool,
        email,
        user,
        bindings,
        expired,
        at_next_sign_in,
        rules,
        scopes,
        client,
    }
    .explain())
}

async fn find_client(
    db: &mut PgConnection,
    server: ServerId,
    client_id: &str,
    user: Option<&User>,
    at: Time,
) -> Result<ClientLookup, Problem> {
    let facts = sqlx::query_as!(
        ClientFacts,
        r#"SELECT client_name AS name, registration_type AS mode,
                  EXISTS (SELECT FROM server_clients
                          WHERE rs_id = $1 AND client_id = $2 AND blocked) AS "blocked!",
                  (SELECT array_agg(DISTINCT scope) FROM grants g, unnest(scopes) AS scope
                   WHERE rs_id = $1 AND client_id = $2 AND user_id = $3
                     AND grant_is_live(g, $4)) AS consented
           FROM clients WHERE client_id = $2 AND (rs_id IS NULL OR rs_id = $1)"#,
        server.0,
        input::at_most("client_id", client_id, 2_000)?,
        user.map(|user| user.id.0),
        at
    );
    Ok(facts.fetch_optional(db).await?.map_or(ClientLookup::Unknown, ClientLookup::Found))
}
