//! What a server function knows about the request that it serves.

use http::{HeaderValue, header::SET_COOKIE, request::Parts};
use leptos::{prelude::*, reactive::owner::with_context};
use leptos_axum::ResponseOptions;
use toolgate_service::{Admin, Auditor, Manager, Member, Service, Staff, identity::sso};
use toolgate_types::{Problem, ProblemKind, ServerId, Viewer};

use crate::session;

/// The admin, auditor or owner whom the server authenticated for this request.
pub fn staff() -> Result<Staff, Problem> {
    with_context(|request: &Parts| request.extensions.get::<Staff>().cloned())
        .flatten()
        .ok_or_else(|| Problem::unauthenticated("Sign in first."))
}

pub fn auditor() -> Result<Auditor, Problem> {
    staff()?.auditor()
}

pub fn manager(id: ServerId) -> Result<Manager, Problem> {
    staff()?.manager(id)
}

pub fn admin() -> Result<Admin, Problem> {
    staff()?.admin()
}

/// Whoever is signed in, on any page that needs a login.
pub fn viewer() -> Option<Viewer> {
    staff().map(|staff| staff.rights().clone()).or_else(|_| member().map(|it| it.viewer())).ok()
}

/// The person whom the server authenticated for a member's page or function.
pub fn member() -> Result<Member, Problem> {
    with_context(|request: &Parts| request.extensions.get::<Member>().cloned())
        .flatten()
        .ok_or_else(|| Problem::unauthenticated("Sign in first."))
}

pub fn service() -> Result<Service, Problem> {
    use_context().ok_or_else(outside_a_request)
}

/// The value of the browser's login cookie.
pub fn cookie(service: &Service) -> Option<String> {
    with_context(|request: &Parts| session::read(service, &request.headers)).flatten()
}

pub fn set_cookie(header: &str) -> Result<(), Problem> {
    let response = use_context::<ResponseOptions>().ok_or_else(outside_a_request)?;
    let header = HeaderValue::from_str(header)
        .map_err(|_| Problem::new(ProblemKind::Internal, "The login cookie is not valid."))?;
    response.append_header(SET_COOKIE, header);
    Ok(())
}

/// Ties a trip to the identity provider to this browser, and returns the URL that begins it.
pub async fn start_sso(start: sso::Start<'_>) -> Result<String, Problem> {
    let service = service()?;
    with_context(|request: &Parts| sso::check_origin(&service, session::origin(&request.headers)))
        .transpose()?;
    let browser = with_context(|request: &Parts| session::read_sso(&service, &request.headers));
    let departure = sso::start(&service, browser.flatten().as_deref(), start).await?;
    set_cookie(&session::set_sso(&service, &departure.browser))?;
    Ok(departure.url)
}

/// Gives the page being rendered the status of what went wrong on it.
pub fn set_status(kind: ProblemKind) {
    if let (Some(response), Ok(status)) =
        (use_context::<ResponseOptions>(), kind.status().try_into())
    {
        response.set_status(status);
    }
}

fn outside_a_request() -> Problem {
    Problem::new(ProblemKind::Internal, "A server function ran outside a request.")
}
