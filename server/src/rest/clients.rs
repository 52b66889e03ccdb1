//! The OAuth clients of a server or a portal.

use axum::{
    body::Body,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{Manager, Staff, oauth::clients};
use toolgate_types::{
    Client, ClientEdit, ClientUpdate, ConnectionLog, CreatedClient, Impact, NewClient, OrImpact,
    Paging, RedirectApproval, Search, ServerId,
};
use utoipa_axum::routes;

use super::{Api, As, dry_run::LenientDryRun, paged::Pager};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(list_clients, create_client))
        .routes(routes!(update_client, delete_client))
        .routes(routes!(approve_redirects))
        .routes(routes!(rotate_client_secret))
        .routes(routes!(connection_log))
}

/// List the clients
#[utoipa::path(get, path = "/clients", params(Search, Paging), responses((status = OK, body = Vec<Client>)))]
async fn list_clients(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    Query(search): Query<Search>,
    pager: Pager,
) -> Outcome<Response> {
    pager.reply(clients::list(&staff, id, &search, &pager.paging).await?, |clients| clients)
}

/// Pre-register a client
#[utoipa::path(post, path = "/clients", responses((status = CREATED, body = CreatedClient)))]
async fn create_client(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Json(new): Json<NewClient>,
) -> Outcome<(StatusCode, Json<CreatedClient>)> {
    Ok((StatusCode::CREATED, Json(clients::create(&manager, id, new).await?)))
}

/// Block a client, or change its redirects or an agent's role
#[utoipa::path(put, path = "/clients/{client_id}", params(LenientDryRun),
    responses((status = OK, body = OrImpact<Client>)))]
async fn update_client(
    manager: As<Manager>,
    Path((id, client)): Path<(ServerId, String)>,
    Query(run): Query<LenientDryRun>,
    Json(update): Json<ClientUpdate>,
) -> Reply<OrImpact<Client>> {
    Ok(Json(if run.dry_run {
        OrImpact::DryRun(clients::preview(&manager, id, &client, ClientEdit::Update(update)).await?)
    } else {
        OrImpact::Done(clients::update(&manager, id, &client, update).await?)
    }))
}

/// Delete a pre-registered client, and end its tokens
#[utoipa::path(delete, path = "/clients/{client_id}", params(LenientDryRun),
    responses((status = NO_CONTENT), (status = OK, body = Impact)))]
async fn delete_client(
    manager: As<Manager>,
    Path((id, client)): Path<(ServerId, String)>,
    Query(run): Query<LenientDryRun>,
) -> Outcome<Response> {
    if run.dry_run {
        let impact = clients::preview(&manager, id, &client, ClientEdit::Delete).await?;
        return Ok(Json(impact).into_response());
    }
    clients::delete(&manager, id, &client).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// Replace a pre-registered client's secret
#[utoipa::path(post, path = "/clients/{client_id}/rotate-secret",
    responses((status = OK, body = CreatedClient)))]
async fn rotate_client_secret(
    manager: As<Manager>,
    Path((id, client)): Path<(ServerId, String)>,
) -> Reply<CreatedClient> {
    Ok(Json(clients::rotate_secret(&manager, id, &client).await?))
}

/// Trust the redirects that a client's document has added
#[utoipa::path(put, path = "/clients/{client_id}/approve-redirects", request_body = Option<RedirectApproval>,
    responses((status = OK, body = Client)))]
async fn approve_redirects(
    manager: As<Manager>,
    Path((id, client)): Path<(ServerId, String)>,
    body: Body,
) -> Reply<Client> {
    Ok(Json(clients::approve_redirects(&manager, id, &client, Json::optional(body).await?).await?))
}

/// Why clients failed to connect, newest first
#[utoipa::path(get, path = "/connection-log", params(Paging), responses((status = OK, body = ConnectionLog)))]
async fn connection_log(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    pager: Pager,
) -> Outcome<Response> {
    pager.reply(clients::connection_log::list(&staff, id, &pager.paging).await?, |entries| {
        ConnectionLog { entries }
    })
}
