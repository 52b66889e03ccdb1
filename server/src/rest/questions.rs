//! The routes that explain who can do what, and why: the simulator and the access review.

use std::iter;

use axum::{
    body::Body,
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use futures::stream;
use serde_json::json;
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{
    Staff,
    access::{
        review::{self, Review},
        simulator,
    },
};
use toolgate_types::{AccessReview, Paging, Question, Search, ServerId, Simulation};
use utoipa_axum::routes;

use super::{Api, As, paged::Pager};

pub fn api() -> Api {
    Api::new().routes(routes!(simulate)).routes(routes!(access_review))
}

/// May this person or agent call this tool?
#[utoipa::path(post, path = "/simulate", responses((status = OK, body = Simulation)))]
async fn simulate(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    Json(question): Json<Question>,
) -> Reply<Simulation> {
    Ok(Json(simulator::simulate(&staff, id, question).await?))
}

/// Each person and agent with the tools that they can reach
///
/// Everyone is listed, unless `q`, `limit` or `cursor` asks for a page. The CSV is always whole.
#[utoipa::path(get, path = "/access-review", params(Search, Paging),
    responses((status = OK, content((AccessReview = "application/json"), (String = "text/csv")))))]
async fn access_review(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    Query(search): Query<Search>,
    headers: HeaderMap,
    pager: Pager,
) -> Outcome<Response> {
    if wants_csv(&headers) {
        return Ok(csv_file(review::whole(&staff, id).await?));
    }
    if search != Search::default() || pager.paging != Paging::default() {
        let (page, agents) = review::page(&staff, id, &search, &pager.paging).await?;
        return pager.reply(page, |people| AccessReview { people, agents });
    }
    let review = review::whole(&staff, id).await?;
    let end = format!(r#"],"agents":{}}}"#, json!(review.agents));
    let people = review.people().enumerate().map(|(n, person)| {
        serde_json::to_string(&person).map(|json| if n == 0 { json } else { format!(",{json}") })
    });
    let parts = iter::once(Ok(r#"{"people":["#.to_owned())).chain(people).chain([Ok(end)]);
    Ok(([(header::CONTENT_TYPE, "application/json")], Body::from_stream(stream::iter(parts)))
        .into_response())
}

pub(super) fn wants_csv(headers: &HeaderMap) -> bool {
    let accepted = headers.get(header::ACCEPT).and_then(|value| value.to_str().ok());
    accepted.is_some_and(|types| types.to_ascii_lowercase().contains("text/csv"))
}

pub fn csv_file(review: Review) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename=\"{}-access-review.csv\"", review.slug),
        ),
    ];
    (headers, Body::from_stream(stream::iter(review.csv()))).into_response()
}
