//! The one handler that every server function is called through. It authenticates the caller,
//! limits the body, and gives each error its proper status.

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{Request, State},
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
    routing::post,
};
use leptos::prelude::provide_context;
use toolgate_app::{MEMBER_FUNCTIONS, PUBLIC_FUNCTIONS};
use toolgate_http::web::{LARGE_BODY, SMALL_BODY, read_body, unreadable};
use toolgate_service::{Service, Staff, catalog::servers, mcp::json};
use toolgate_types::{Problem, ProblemKind, ServerId};

use super::{Audience, refuse};

/// The path of every server function. Each takes a POST.
pub fn server_fn_paths() -> Vec<&'static str> {
    let mut paths: Vec<_> =
        leptos::server_fn::axum::server_fn_paths().map(|(path, _)| path).collect();
    paths.sort_unstable();
    paths
}

pub(super) fn routes() -> Router<Service> {
    server_fn_paths()
        .into_iter()
        .fold(Router::new(), |router, path| router.route(path, post(handle)))
}

async fn handle(State(service): State<Service>, request: Request) -> Response {
    let mut response = call(service, request).await.unwrap_or_else(refuse);
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

/// By convention, an argument named `id` is a server's id or a portal's. This answers 404 if it is
/// another tenant's or another owner's, whatever else is sent.
async fn refuse_foreign_server(staff: &Staff, body: &[u8]) -> Result<(), Problem> {
    #[derive(serde::Deserialize)]
    struct Arguments {
        id: ServerId,
    }
    match serde_json::from_slice(body) {
        Ok(Arguments { id }) => servers::require_door(staff, id).await,
        Err(_) => Ok(()),
    }
}

async fn call(service: Service, mut request: Request) -> Result<Response, Problem> {
    let audience = Audience::of(request.uri().path(), PUBLIC_FUNCTIONS, MEMBER_FUNCTIONS);
    audience.admit(&service, &mut request).await?;
    let limit = if audience == Audience::Staff { LARGE_BODY } else { SMALL_BODY };
    let (mut parts, body) = request.into_parts();
    let body = read_body(body, limit).await?;
    json::weigh(&body).map_err(unreadable)?;
    if let Some(staff) = parts.extensions.get::<Staff>() {
        refuse_foreign_server(staff, &body).await?;
    }
    // Leptos would answer a caller that accepts HTML with a redirect to its `Referer`.
    parts.headers.remove(header::ACCEPT);

    let request = Request::from_parts(parts, Body::from(body));
    let context = move || provide_context(service.clone());
    let response = leptos_axum::handle_server_fns_with_context(context, request).await;
    let response = response.into_response();
    // Leptos gives every error the status 500.
    if response.status() == StatusCode::INTERNAL_SERVER_ERROR {
        let body = to_bytes(response.into_body(), usize::MAX).await.unwrap_or_default();
        return Err(serde_json::from_slice(&body).unwrap_or_else(|_| {
            Problem::new(ProblemKind::Internal, "Toolgate failed to answer. Try again.")
        }));
    }
    Ok(response)
}
