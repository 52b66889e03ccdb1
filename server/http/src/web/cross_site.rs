//! Protects the routes that a browser's cookie authenticates from cross-site request forgery.

use axum::{
    extract::{Request, State},
    http::header,
    middleware::Next,
    response::Response,
};
use toolgate_service::Service;
use toolgate_types::{Problem, ProblemKind};

use super::Outcome;

/// Refuses a write that `Sec-Fetch-Site` or `Origin` shows to come from another site. A request
/// with neither header does not come from a browser, and so is let through.
pub async fn refuse_cross_site_writes(
    State(service): State<Service>,
    request: Request,
    next: Next,
) -> Outcome<Response> {
    let headers = request.headers();
    let own = match (headers.get("sec-fetch-site"), headers.get(header::ORIGIN)) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some(origin)) => origin == service.public_url().as_str(),
        (None, None) => true,
    };
    if !own && !request.method().is_safe() {
        let error = format!("This came from another site. Open {} instead.", service.public_url());
        return Err(Problem::new(ProblemKind::Forbidden, error).into());
    }
    Ok(next.run(request).await)
}
