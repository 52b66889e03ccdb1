//! A server's OAuth clients.

use axum::{body::Body, http::StatusCode, response::Response};
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::oauth::clients;
use toolgate_types::{
    Client, ClientUpdate, ConnectionLog, CreatedClient, NewClient, Paging, RedirectApproval,
    Search, ServerId,
};
use utoipa_axum::routes;

use super::{Api, Auth, paged::Pager};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(list_clients, create_client))
        .routes(routes!(update_client, delete_client))
        .routes(routes!(approve_redirects))
        .routes(routes!(connection_log))
}

/// List the clients
#[utoipa::path(get, path = "/clients", params(Search, Paging), responses((status = OK, body = Vec<Client>)))]
async fn list_clients(
    admin: Auth,
    Path(id): Path<ServerId>,
    Query(search): Query<Search>,
    pager: Pager,
) -> Outcome<Response> {
    pager.reply(clients::list(&admin, id, &search, &pager.paging).await?, |clients| clients)
}

/// Pre-register a client
#[utoipa::path(post, path = "/clients", responses((status = CREATED, body = CreatedClient)))]
async fn create_client(
    admin: Auth,
    Path(id): Path<ServerId>,
    Json(new): Json<NewClient>,
) -> Outcome<(StatusCode, Json<CreatedClient>)> {
    Ok((StatusCode::CREATED, Json(clients::create(&admin, id, new).await?)))
}

/// Block a client, or change an agent's role
#[utoipa::path(put, path = "/clients/{client_id}", responses((status = OK, body = Client)))]
async fn update_client(
    admin: Auth,
    Path((id, client)): Path<(ServerId, String)>,
    Json(update): Json<ClientUpdate>,
) -> Reply<Client> {
    Ok(Json(clients::update(&admin, id, &client, update).await?))
}

/// Delete a pre-registered client, and end its tokens
#[utoipa::path(delete, path = "/clients/{client_id}", responses((status = NO_CONTENT)))]
async fn delete_client(
    admin: Auth,
    Path((id, client)): Path<(ServerId, String)>,
) -> Outcome<StatusCode> {
    clients::delete(&admin, id, &client).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Trust the redirects that a client's document has added
#[utoipa::path(put, path = "/clients/{client_id}/approve-redirects", request_body = Option<RedirectApproval>,
    responses((status = OK, body = Client)))]
async fn approve_redirects(
    admin: Auth,
    Path((id, client)): Path<(ServerId, String)>,
    body: Body,
) -> Reply<Client> {
    Ok(Json(clients::approve_redirects(&admin, id, &client, Json::optional(body).await?).await?))
}

/// Why clients failed to connect, newest first
#[utoipa::path(get, path = "/connection-log", params(Paging), responses((status = OK, body = ConnectionLog)))]
async fn connection_log(admin: Auth, Path(id): Path<ServerId>, pager: Pager) -> Outcome<Response> {
    pager.reply(clients::connection_log::list(&admin, id, &pager.paging).await?, |entries| {
        ConnectionLog { entries }
    })
}
