//! Toolgate's HTTP routes. Each only reads its request and calls a function of the service crate.
#![recursion_limit = "256"]

pub mod console;
mod gateway;
mod health;
pub mod listener;
pub mod metrics;
mod oauth;
pub mod request_id;
mod rest;
mod site;
mod web;

use axum::{middleware::from_fn_with_state, routing::get};
pub use rest::openapi;
pub use site::Site;
use toolgate_service::Service;

/// Builds everything that Toolgate serves on its main listener.
pub fn router(service: Service) -> Site {
    let for_browsers = console::routes(service.clone())
        .merge(oauth::pages().with_state(service.clone()))
        .layer(from_fn_with_state(service.clone(), web::refuse_cross_site_writes));
    let router = health::routes()
        .route("/openapi.json", get(async || axum::Json(openapi())))
        .merge(oauth::routes())
        .merge(gateway::routes())
        .merge(rest::routes(service.clone()))
        .with_state(service.clone())
        .merge(for_browsers)
        .fallback(web::no_such_path)
        .method_not_allowed_fallback(web::no_such_method)
        .layer(from_fn_with_state(service.clone(), web::finishing));
    Site::with_shortcuts(router, service)
}
