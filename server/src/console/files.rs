//! The routes for the files that the console uploads and downloads. They are plain routes, because
//! a server function would have to wrap the file in its own encoding.

use axum::{
    Router,
    extract::{Request, State},
    response::Response,
    routing::{get, post},
};
use toolgate_app::session;
use toolgate_http::web::{Json, Outcome, Path, Query, Reply, read_body};
use toolgate_service::{
    Admin, Service,
    access::{import, review},
    catalog::servers,
};
use toolgate_types::{
    DATE_ORDER_FIELD, ImportOptions, ImportResult, MAX_IMPORT_BYTES, Problem, ServerId,
};

use crate::rest;

/// How many imported rows are sent back. A preview needs no more, and 100,000 would stall the page.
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
    let mut result =
        import::import(&admin, id, file, &options).await.map_err(ask_for_date_order)?;
    result.rows.truncate(SHOWN_ROWS);
    Ok(Json(result))
}

/// Names `date_order` as the field at fault if a row's date is ambiguous, so that the import dialog
/// knows to offer that choice.
fn ask_for_date_order(problem: Problem) -> Problem {
    let ambiguous = problem.errors.iter().any(|error| error.ambiguous_date);
    if ambiguous { problem.at(DATE_ORDER_FIELD) } else { problem }
}
