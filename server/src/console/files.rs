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
    Service, Staff,
    access::{import, review},
    catalog::servers,
};
use toolgate_types::{
    DATE_ORDER_FIELD, ImportOptions, ImportOutcome, ImportResult, ImportReview, MAX_IMPORT_BYTES,
    PeopleImport, PeopleImportOptions, Problem, ServerId, SkipReason,
};

use crate::rest;

/// How much of each of an import's lists is sent back. 100,000 rows would stall the page.
const SHOWN_ROWS: usize = 100;

pub(super) fn routes() -> Router<Service> {
    Router::new()
        .route("/applications/{id}/access-review.csv", get(access_review))
        .route("/applications/{id}/import", post(upload))
        .route("/import/people", post(upload_people))
}

async fn access_review(
    State(service): State<Service>,
    Path(id): Path<ServerId>,
    request: Request,
) -> Outcome<Response> {
    let cookie = session::read(&service, request.headers());
    let staff = Staff::from_cookie(&service, cookie.as_deref()).await?;
    Ok(rest::csv_file(review::whole(&staff, id).await?))
}

async fn upload(
    State(service): State<Service>,
    Path(id): Path<ServerId>,
    Query(options): Query<ImportOptions>,
    request: Request,
) -> Reply<ImportReview> {
    let cookie = session::read(&service, request.headers());
    let manager = Staff::from_cookie(&service, cookie.as_deref()).await?.manager(id)?;
    servers::get(&manager, id).await?;
    let file = read_body(request.into_body(), MAX_IMPORT_BYTES).await?;
    let mut review = import::review(&manager, id, file, &options).await?;
    match &mut review.outcome {
        ImportOutcome::Accepted(result) => abridge(result),
        ImportOutcome::Refused(problem) => ask_for_date_order(problem),
    }
    Ok(Json(review))
}

async fn upload_people(
    State(service): State<Service>,
    Query(options): Query<PeopleImportOptions>,
    request: Request,
) -> Reply<PeopleImport> {
    let cookie = session::read(&service, request.headers());
    let admin = Staff::from_cookie(&service, cookie.as_deref()).await?.admin()?;
    let file = read_body(request.into_body(), MAX_IMPORT_BYTES).await?;
    Ok(Json(import::people::import(&admin, file, &options).await?))
}

/// Keeps the start of each list, with what the admin must not miss at the front.
fn abridge(result: &mut ImportResult) {
    result.changes.sort_by_key(|change| !change.lengthens());
    result.skipped.sort_by_key(|skipped| skipped.reason != SkipReason::Blocked);
    result.rows.truncate(SHOWN_ROWS);
    result.changes.truncate(SHOWN_ROWS);
    result.ended.truncate(SHOWN_ROWS);
    result.disabled.truncate(SHOWN_ROWS);
    result.skipped.truncate(SHOWN_ROWS);
    result.other_roles.truncate(SHOWN_ROWS);
}

/// Names `date_order` as the field at fault if a row's date is ambiguous, so that the import dialog
/// knows to offer that choice.
fn ask_for_date_order(problem: &mut Problem) {
    if problem.errors.iter().any(|error| error.ambiguous_date) {
        problem.field = Some(DATE_ORDER_FIELD.to_owned());
    }
}
