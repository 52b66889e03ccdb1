//! The files that the console sends and saves, which a server function would have to wrap.

use axum::{
    Router,
    extract::{Request, State},
    response::Response,
    routing::{get, post},
};
use toolgate_app::session;
use toolgate_service::{
    Admin, Service,
    access::{import, review},
    catalog::servers,
};
use toolgate_types::{ImportOptions, ImportResult, MAX_IMPORT_BYTES, ServerId};

use crate::{
    rest,
    web::{Json, Outcome, Path, Query, Reply, read_body},
};

/// A preview needs no more, and 100,000 would stall the page.
const SHOWN_ROWS: usize = 100;

pub(super) fn routes() -> Router<Service> {
    Router::new()
        .route("/applications/{id}/access-review.csv", get(access_review))
        .route("/applications/{id}/import", post(upload))
}

async fn access_review(
    State(service): State<Service>,
    Path(id): Path<ServerId>,
    request: Request,
) -> Outcome<Response> {
    let cookie = session::read(&service, request.headers());
    let admin = Admin::from_cookie(&service, cookie.as_deref()).await?;
    Ok(rest::csv_file(review::whole(&admin, id).await?))
}

async fn upload(
    State(service): State<Service>,
    Path(id): Path<ServerId>,
    Query(options): Query<ImportOptions>,
    request: Request,
) -> Reply<ImportResult> {
    let cookie = session::read(&service, request.headers());
    let admin = Admin::from_cookie(&service, cookie.as_deref()).await?;
    servers::get(&admin, id).await?;
    let file = read_body(request.into_body(), MAX_IMPORT_BYTES).await?;
    let mut result = import::import(&admin, id, file, &options).await?;
    result.rows.truncate(SHOWN_ROWS);
    Ok(Json(result))
}
