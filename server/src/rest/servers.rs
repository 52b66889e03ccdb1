//! The routes that register, change and delete resource servers.

use axum::{body::Body, http::StatusCode};
use toolgate_http::web::{Json, LARGE_BODY, Outcome, Path, Reply, read_body};
use toolgate_service::{Admin, Manager, Staff, catalog::servers, workflows::setup};
use toolgate_types::{
    NewServer, RegisteredServer, RotatedSecret, ServerId, ServerReport, ServerUpdate,
};
use utoipa_axum::routes;

use super::{Api, As};

/// The routes of the collection of servers.
pub fn all() -> Api {
    Api::new().routes(routes!(list_servers, register_server))
}

/// The routes of a single server, to be nested under its id.
pub fn one() -> Api {
    Api::new()
        .routes(routes!(get_server, update_server, delete_server))
        .routes(routes!(rotate_secret))
}

/// List the resource servers
#[utoipa::path(get, path = "/", responses((status = OK, body = Vec<ServerReport>)))]
async fn list_servers(staff: As<Staff>) -> Reply<Vec<ServerReport>> {
    let rows = setup::overview(&staff).await?.into_iter();
    Ok(Json(rows.map(|row| ServerReport { server: row.server, problems: row.problems }).collect()))
}

/// Register a resource server
#[utoipa::path(post, path = "/", responses((status = CREATED, body = RegisteredServer)))]
async fn register_server(
    admin: As<Admin>,
    Json(new): Json<NewServer>,
) -> Outcome<(StatusCode, Json<RegisteredServer>)> {
    Ok((StatusCode::CREATED, Json(setup::register(&admin, new).await?)))
}

/// Read a resource server
#[utoipa::path(get, path = "/", responses((status = OK, body = ServerReport)))]
async fn get_server(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<ServerReport> {
    Ok(Json(setup::report(&staff, id).await?))
}

/// Change or pause a resource server
#[utoipa::path(put, path = "/", request_body = ServerUpdate, responses((status = OK, body = ServerReport)))]
async fn update_server(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    body: Body,
) -> Reply<ServerReport> {
    let body = read_body(body, LARGE_BODY).await?;
    // A program may send back what it read, with problems that have changed since.
    let update = Json::parse_edit(&body, &servers::get(&manager, id).await?, &["problems"])?;
    servers::update(&manager, id, update).await?;
    Ok(Json(setup::report(&manager, id).await?))
}

/// Delete a resource server, and keep its history
#[utoipa::path(delete, path = "/", responses((status = NO_CONTENT)))]
async fn delete_server(admin: As<Admin>, Path(id): Path<ServerId>) -> Outcome<StatusCode> {
    servers::delete(&admin, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Replace the introspection secret at once
#[utoipa::path(post, path = "/rotate-introspection-secret",
    responses((status = OK, body = RotatedSecret)))]
async fn rotate_secret(admin: As<Admin>, Path(id): Path<ServerId>) -> Reply<RotatedSecret> {
    Ok(Json(servers::rotate_secret(&admin, id).await?))
}
