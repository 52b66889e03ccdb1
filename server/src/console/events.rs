//! Tells an open page, by server-sent events, that something has happened to its application.
//!
//! Each message is only a marker: a value that changes whenever something has happened. It is read
//! from the database, so a change on any node shows. The page then loads what it needs through its
//! server functions.

use std::{convert::Infallible, time::Duration};

use axum::{
    Json, Router,
    extract::{Path, State},
    http::{HeaderMap, StatusCode, header},
    response::{
        IntoResponse, Response, Sse,
        sse::{Event, KeepAlive},
    },
    routing::get,
};
use futures::{StreamExt, stream};
use serde_json::json;
use toolgate_app::session;
use toolgate_service::{Service, Staff, workflows::monitor::drift};
use toolgate_types::{Problem, ServerId};

use super::refuse;

const POLL_INTERVAL: Duration = Duration::from_secs(1);

pub(super) fn routes() -> Router<Service> {
    Router::new().route("/applications/{id}/events", get(events))
}

/// One page's subscription to the application with the id `id`.
struct Watch {
    service: Service,
    cookie: Option<String>,
    id: String,
}

impl Watch {
    /// Reads the current marker. It authenticates each time, so that the stream ends when the login
    /// or the reader's rights do.
    async fn marker(&self) -> Result<String, Problem> {
        let staff = Staff::from_cookie(&self.service, self.cookie.as_deref()).await?;
        let id: ServerId = self.id.parse().map_err(|_| Problem::not_found("resource server"))?;
        drift::marker(&staff, id).await
    }

    async fn next_after(&self, last: &str) -> Option<String> {
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            let marker = self.marker().await.ok()?;
            if marker != last {
                return Some(marker);
            }
        }
    }
}

async fn events(
    State(service): State<Service>,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> Response {
    let cookie = session::read(&service, &headers);
    let shutdown = service.shutdown_begun();
    let watch = Watch { service, cookie, id };
    let first = match watch.marker().await {
        Ok(marker) => marker,
        Err(problem) => return refuse(problem),
    };
    if !accepts_events(&headers) {
        let error = json!({ "error": "This is a stream. Send `Accept: text/event-stream`." });
        return (StatusCode::NOT_ACCEPTABLE, Json(error)).into_response();
    }
    let later = stream::unfold((watch, first.clone()), |(watch, last)| async move {
        let marker = watch.next_after(&last).await?;
        Some((marker.clone(), (watch, marker)))
    });
    // The first message covers what happened between the page's load and this request.
    let markers = stream::iter([first]).chain(later).take_until(shutdown);
    let events = markers.map(|marker| Ok::<_, Infallible>(Event::default().data(marker)));
    // Without this header, nginx would hold messages back.
    ([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default()))
        .into_response()
}

fn accepts_events(headers: &HeaderMap) -> bool {
    let lines = headers.get_all(header::ACCEPT).into_iter().flat_map(|line| line.to_str());
    let mut types = lines.flat_map(|line| line.split([',', ';']));
    types.any(|kind| kind.trim().eq_ignore_ascii_case("text/event-stream"))
}
