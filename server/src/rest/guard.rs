//! Authentication for all admin routes, before anything else of a request is read.

use axum::{
    extract::{RawPathParams, Request, State, rejection::RawPathParamsRejection},
    http::{HeaderValue, header::WWW_AUTHENTICATE},
    middleware::Next,
    response::{IntoResponse, Response},
};
use toolgate_http::web::{self, ApiError, Outcome};
use toolgate_service::{
    Service, Staff,
    catalog::{portals, servers},
};
use toolgate_types::{Problem, ProblemKind};

use super::proofs::Authenticated;

pub async fn staff(
    State(service): State<Service>,
    path: Result<RawPathParams, RawPathParamsRejection>,
    mut request: Request,
    next: Next,
) -> Outcome<Response> {
    let staff = match Staff::from_bearer(&service, web::bearer(request.headers())).await {
        Ok(staff) => staff,
        Err(problem) => return Ok(challenge(problem, "Bearer")),
    };
    // Another tenant's server is a 404, even where the body would be a 422.
    let is_portal = request.uri().path().starts_with(super::portals::PORTALS);
    let unknown = || Problem::not_found(if is_portal { "portal" } else { "resource server" });
    let path = path.map_err(|_| unknown())?;
    let door = path.iter().find(|(name, _)| *name == "id").map(|(_, id)| id.parse());
    let door = door.transpose().map_err(|_| unknown())?;
    match door {
        Some(id) if is_portal => portals::get(&staff.auditor()?, id).await.map(drop)?,
        Some(id) => servers::get(&staff, id).await.map(drop)?,
        None => {}
    }
    super::dry_run::refuse_where_not_offered(&request)?;
    request.extensions_mut().insert(Authenticated { staff, door });
    Ok(next.run(request).await)
}

/// Turns a problem into a response. A 401 also says how to authenticate (RFC 9110, section 11.6.1).
pub fn challenge(problem: Problem, scheme: &'static str) -> Response {
    let unauthenticated = problem.kind == ProblemKind::Unauthenticated;
    let mut response = ApiError(problem).into_response();
    if unauthenticated {
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static(scheme));
    }
    response
}
