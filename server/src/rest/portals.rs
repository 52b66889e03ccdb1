//! The routes for portals, and for the names that they give tools.

use axum::{body::Body, http::StatusCode, response::Response};
use toolgate_http::web::{Json, LARGE_BODY, Outcome, Path, Query, Reply, read_body};
use toolgate_service::{
    Admin, Auditor,
    catalog::portals::{self, names},
};
use toolgate_types::{
    AliasUpdate, NewPortal, Paging, Portal, PortalList, PortalTool, PortalToolList, PortalUpdate,
    Search, ServerId, ToolId,
};
use utoipa_axum::routes;

use super::{Api, As, NoParameters, clients, paged::Pager};

pub const PORTALS: &str = "/authsec/portals";

pub fn api() -> Api {
    let one = Api::new()
        .routes(routes!(get_portal, update_portal, delete_portal))
        .routes(routes!(list_portal_tools))
        .merge(clients::api());
    Api::new()
        .nest(PORTALS, Api::new().routes(routes!(list_portals, create_portal)).nest("/{id}", one))
}

/// To be nested under a server's id.
pub fn server_api() -> Api {
    Api::new().routes(routes!(set_alias))
}

/// List the portals
#[utoipa::path(get, path = "/", responses((status = OK, body = PortalList)))]
async fn list_portals(auditor: As<Auditor>, _: Query<NoParameters>) -> Reply<PortalList> {
    Ok(Json(PortalList { portals: portals::list(&auditor).await? }))
}

/// Create a portal, which is one URL for many applications
#[utoipa::path(post, path = "/", responses((status = CREATED, body = Portal)))]
async fn create_portal(
    admin: As<Admin>,
    _: Query<NoParameters>,
    Json(new): Json<NewPortal>,
) -> Outcome<(StatusCode, Json<Portal>)> {
    Ok((StatusCode::CREATED, Json(portals::create(&admin, new).await?)))
}

/// Read a portal
#[utoipa::path(get, path = "/", responses((status = OK, body = Portal)))]
async fn get_portal(
    auditor: As<Auditor>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
) -> Reply<Portal> {
    Ok(Json(portals::get(&auditor, id).await?))
}

/// Change a portal
#[utoipa::path(put, path = "/", request_body = PortalUpdate, responses((status = OK, body = Portal)))]
async fn update_portal(
    admin: As<Admin>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
    body: Body,
) -> Reply<Portal> {
    let body = read_body(body, LARGE_BODY).await?;
    // A program may send back what it read, with applications that have changed since.
    let update =
        Json::parse_edit(&body, &portals::get(&admin.auditor()?, id).await?, &["applications"])?;
    Ok(Json(portals::update(&admin, id, update).await?))
}

/// Delete a portal, and end its tokens
#[utoipa::path(delete, path = "/", responses((status = NO_CONTENT)))]
async fn delete_portal(
    admin: As<Admin>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
) -> Outcome<StatusCode> {
    portals::delete(&admin, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List a portal's tools, with the names that it gives them
#[utoipa::path(get, path = "/tools", params(Search, Paging), responses((status = OK, body = PortalToolList)))]
async fn list_portal_tools(
    auditor: As<Auditor>,
    Path(id): Path<ServerId>,
    Query(search): Query<Search>,
    pager: Pager,
) -> Outcome<Response> {
    pager.reply(names::list(&auditor, id, &search, &pager.paging).await?, |tools| PortalToolList {
        tools,
    })
}

/// Choose the name under which portals list a tool
#[utoipa::path(put, path = "/tools/{tool_id}/alias", responses((status = OK, body = PortalTool)))]
async fn set_alias(
    admin: As<Admin>,
    Path((id, tool)): Path<(ServerId, ToolId)>,
    _: Query<NoParameters>,
    Json(update): Json<AliasUpdate>,
) -> Reply<PortalTool> {
    Ok(Json(names::set_alias(&admin, id, tool, update).await?))
}
