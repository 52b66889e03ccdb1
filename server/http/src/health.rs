//! Probes for a load balancer or a supervisor.

use axum::{Router, extract::State, routing::get};
use toolgate_service::Service;
use toolgate_types::Status;

use crate::web::{Json, Reply};

pub fn routes() -> Router<Service> {
    Router::new()
        .route("/healthz", get(async || Json(Status::new("ok"))))
        .route("/readyz", get(ready))
}

async fn ready(State(service): State<Service>) -> Reply<Status> {
    service.ping().await?;
    Ok(Json(Status::new("ok")))
}
