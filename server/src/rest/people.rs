//! The routes that look across applications: the overview, what a person or an agent can reach,
//! offboarding, and adding many people at once.

use axum::{
    body::Body,
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use toolgate_http::web::{Json, Outcome, Path, Query, Reply, read_body};
use toolgate_service::{
    Admin, Auditor, Staff,
    access::import,
    identity::users,
    workflows::{agents, overview, people},
};
use toolgate_types::{
    AgentAccess, AgentList, InvitationList, InvitationRequest, MAX_IMPORT_BYTES, Offboarding,
    Overview, PeopleImport, PeopleImportOptions, PersonAccess, UserId,
};
use utoipa_axum::routes;

use super::{Api, As, NoParameters, dry_run::DryRun, questions::wants_csv};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(get_overview))
        .routes(routes!(user_access))
        .routes(routes!(offboard_user))
        .routes(routes!(import_users))
        .routes(routes!(invite_users))
        .routes(routes!(list_agents))
        .routes(routes!(agent_access))
        .routes(routes!(offboard_agent))
}

/// What needs attention, and the calls of the last 24 hours
#[utoipa::path(get, path = "/authsec/overview", responses((status = OK, body = Overview)))]
async fn get_overview(staff: As<Staff>, _: Query<NoParameters>) -> Reply<Overview> {
    Ok(Json(overview::get(&staff).await?))
}

/// All that a person can reach, and why
#[utoipa::path(get, path = "/authsec/users/{user_id}/access", responses((status = OK, body = PersonAccess)))]
async fn user_access(
    auditor: As<Auditor>,
    Path(user): Path<UserId>,
    _: Query<NoParameters>,
) -> Reply<PersonAccess> {
    Ok(Json(people::access(&auditor, user).await?))
}

/// Disable a person, end all that they have, and list it
#[utoipa::path(post, path = "/authsec/users/{user_id}/offboard", params(DryRun),
    responses((status = OK, body = Offboarding)))]
async fn offboard_user(
    admin: As<Admin>,
    Path(user): Path<UserId>,
    Query(run): Query<DryRun>,
) -> Reply<Offboarding> {
    Ok(Json(people::offboard(&admin, user, run.dry_run).await?))
}

/// Add people with their groups and ends from a CSV, TSV or xlsx file, all or nothing
#[utoipa::path(post, path = "/authsec/users/import", params(PeopleImportOptions),
    request_body(content((String = "text/csv"), (String = "application/octet-stream"))),
    responses((status = OK, body = PeopleImport)))]
async fn import_users(
    admin: As<Admin>,
    Query(options): Query<PeopleImportOptions>,
    body: Body,
) -> Reply<PeopleImport> {
    let file = read_body(body, MAX_IMPORT_BYTES).await?;
    Ok(Json(import::people::import(&admin, file, &options).await?))
}

/// Make a link for everyone who has never had a way to sign in
#[utoipa::path(post, path = "/authsec/users/invitations", request_body = Option<InvitationRequest>,
    responses((status = OK, content((InvitationList = "application/json"), (String = "text/csv")))))]
async fn invite_users(
    admin: As<Admin>,
    _: Query<NoParameters>,
    headers: HeaderMap,
    body: Body,
) -> Outcome<Response> {
    let invitations = users::invite_all(&admin, Json::optional(body).await?).await?;
    if wants_csv(&headers) {
        let file = users::invitations_csv(&invitations)?;
        return Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], file).into_response());
    }
    Ok(Json(InvitationList { invitations }).into_response())
}

/// List the agents of every application and portal
#[utoipa::path(get, path = "/authsec/agents", responses((status = OK, body = AgentList)))]
async fn list_agents(auditor: As<Auditor>, _: Query<NoParameters>) -> Reply<AgentList> {
    Ok(Json(AgentList { agents: agents::list(&auditor).await? }))
}

/// All that an agent can reach
#[utoipa::path(get, path = "/authsec/agents/{client_id}/access", responses((status = OK, body = AgentAccess)))]
async fn agent_access(
    auditor: As<Auditor>,
    Path(client): Path<String>,
    _: Query<NoParameters>,
) -> Reply<AgentAccess> {
    Ok(Json(agents::access(&auditor, &client).await?))
}

/// Delete an agent, and list the roles that ended
#[utoipa::path(post, path = "/authsec/agents/{client_id}/offboard", params(DryRun),
    responses((status = OK, body = Offboarding)))]
async fn offboard_agent(
    admin: As<Admin>,
    Path(client): Path<String>,
    Query(run): Query<DryRun>,
) -> Reply<Offboarding> {
    Ok(Json(agents::offboard(&admin, &client, run.dry_run).await?))
}
