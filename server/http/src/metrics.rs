//! Prometheus metrics, for a listener of their own. No label holds anything that a caller chose.

use std::{sync::OnceLock, time::Instant};

use axum::{
    Router, extract::State, http::header::CONTENT_TYPE, response::IntoResponse, routing::get,
};
use prometheus_client::{
    encoding::text,
    metrics::{
        counter::ConstCounter,
        family::Family,
        gauge::ConstGauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};
use toolgate_service::{Service, workflows::node};
use toolgate_types::Problem;

use crate::web::Outcome;

type Requests = Family<[(&'static str, String); 2], Histogram, fn() -> Histogram>;

/// The durations of requests, by route and status. It stays unset unless metrics are served, so
/// that nothing is spent on recording them.
static REQUESTS: OnceLock<Requests> = OnceLock::new();

fn requests() -> &'static Requests {
    let histogram = || Histogram::new(exponential_buckets(0.000_25, 4.0, 9));
    REQUESTS.get_or_init(|| Requests::new_with_constructor(histogram))
}

pub(crate) fn observe(route: &str, status: u16, started: Instant) {
    if let Some(requests) = REQUESTS.get() {
        let labels = [("route", route.to_owned()), ("status", status.to_string())];
        requests.get_or_create(&labels).observe(started.elapsed().as_secs_f64());
    }
}

pub fn router(service: Service) -> crate::Site {
    requests();
    Router::new().route("/metrics", get(scrape)).with_state(service).into()
}

async fn scrape(State(service): State<Service>) -> Outcome<impl IntoResponse> {
    let up = u64::from(service.ping().await.is_ok());
    let statistics = node::statistics(&service);
    let mut registry = Registry::with_prefix("toolgate");
    registry.register("request_seconds", "Time until an answer's head", requests().clone());
    for (name, help, value) in [
        ("database_up", "Whether the database answers", up),
        ("busy_connections", "Pooled database connections in use", statistics.busy_connections),
        ("cached_tokens", "Tokens whose decision is in memory", statistics.cached_tokens),
    ] {
        registry.register(name, help, ConstGauge::new(value.cast_signed()));
    }
    for (name, help, value) in [
        ("token_loads", "Decisions that were read from the database", statistics.token_loads),
        ("password_hashes", "Argon2 runs", statistics.password_hashes),
    ] {
        registry.register(name, help, ConstCounter::new(value));
    }
    let mut body = String::new();
    text::encode(&mut body, &registry).map_err(Problem::internal)?;
    Ok(([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], body))
}
