//! The pages on which a person connects their own account at an upstream. They run no script.

use axum::{
    Router,
    body::Body,
    extract::{RawQuery, State},
    http::{HeaderMap, Method},
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use toolgate_app::session;
use toolgate_http::web::{Path, SMALL_BODY, read_body};
use toolgate_service::{
    Result, Service,
    catalog::connections::connect::{self, Next},
};
use toolgate_types::{CONNECT_CALLBACK, FlowPage};

use crate::authorization_pages::render;

pub fn routes() -> Router<Service> {
    Router::new()
        .route("/connect/{slug}", get(visit).post(visit))
        .route(CONNECT_CALLBACK, get(finish))
}

async fn visit(
    State(service): State<Service>,
    Path(slug): Path<String>,
    method: Method,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
    body: Body,
) -> Response {
    let cookie = session::read(&service, &headers);
    let next = async {
        let form =
            if method == Method::POST { Some(read_body(body, SMALL_BODY).await?) } else { None };
        let query = query.unwrap_or_default();
        connect::visit(&service, cookie.as_deref(), &slug, &query, form.as_deref()).await
    };
    respond(next.await)
}

async fn finish(
    State(service): State<Service>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> Response {
    let cookie = session::read(&service, &headers);
    // The code is spent once it is sent, so its tokens are stored even if the browser leaves.
    let next = tokio::spawn(async move {
        connect::finish(&service, cookie.as_deref(), &query.unwrap_or_default()).await
    });
    respond(next.await.map_err(toolgate_types::Problem::internal).flatten())
}

fn respond(next: Result<Next>) -> Response {
    match next {
        Ok(Next::Redirect(location)) => Redirect::to(&location).into_response(),
        Ok(Next::Page(page)) => render(FlowPage::Connect(*page)),
        Err(problem) => render(FlowPage::NotConnected(problem)),
    }
}
