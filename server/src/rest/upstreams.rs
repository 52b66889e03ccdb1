//! The routes for commands, and for people's connections to an upstream.

use axum::http::StatusCode;
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{
    Admin, Auditor, Manager, Staff,
    catalog::{commands, connections},
};
use toolgate_types::{CommandList, CommandOutput, ConnectionList, ServerId, UserId};
use utoipa_axum::routes;

use super::{Api, As, NoParameters};

pub fn commands_api() -> Api {
    Api::new().routes(routes!(list_commands))
}

/// To be nested under a server's id.
pub fn server_api() -> Api {
    Api::new()
        .routes(routes!(command_output))
        .routes(routes!(list_connections))
        .routes(routes!(end_connection))
        .routes(routes!(lend_connection, take_back_connection))
}

/// List the commands that this tenant may put behind the gateway
#[utoipa::path(get, path = "/authsec/commands", responses((status = OK, body = CommandList)))]
async fn list_commands(auditor: As<Auditor>, _: Query<NoParameters>) -> Reply<CommandList> {
    Ok(Json(commands::list(&auditor).await?))
}

/// Read the last lines that the server's command wrote to stderr
#[utoipa::path(get, path = "/command-output", responses((status = OK, body = CommandOutput)))]
async fn command_output(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
) -> Reply<CommandOutput> {
    Ok(Json(commands::output(&staff, id).await?))
}

/// List who has connected an account of their own
#[utoipa::path(get, path = "/connections", responses((status = OK, body = ConnectionList)))]
async fn list_connections(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
) -> Reply<ConnectionList> {
    Ok(Json(ConnectionList { connections: connections::list(&staff, id).await? }))
}

/// End a person's connection, and revoke it upstream
#[utoipa::path(delete, path = "/connections/{user_id}", responses((status = NO_CONTENT)))]
async fn end_connection(
    manager: As<Manager>,
    Path((id, user)): Path<(ServerId, UserId)>,
    _: Query<NoParameters>,
) -> Outcome<StatusCode> {
    connections::end(&manager, id, user).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Have scans use the calling admin's own connection
#[utoipa::path(put, path = "/lent-connection", responses((status = NO_CONTENT)))]
async fn lend_connection(
    admin: As<Admin>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
) -> Outcome<StatusCode> {
    connections::lend(&admin, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Have scans use the stored headers again
#[utoipa::path(delete, path = "/lent-connection", responses((status = NO_CONTENT)))]
async fn take_back_connection(
    admin: As<Admin>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
) -> Outcome<StatusCode> {
    connections::take_back(&admin, id).await?;
    Ok(StatusCode::NO_CONTENT)
}
