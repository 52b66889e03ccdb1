//! The listener, and the routes that MCP traffic takes: the gateway, introspection and the OAuth
//! endpoints. Each route only reads its request and calls a function of the service crate.
//!
//! This is a crate of its own so that it can be optimised in a build where the console and the
//! admin API, which are many times its size, are not.
#![recursion_limit = "256"]

mod gateway;
mod health;
pub mod listener;
pub mod metrics;
mod oauth;
pub mod request_id;
pub mod runner;
mod site;
pub mod web;

use axum::{Router, middleware::from_fn_with_state};
pub use site::Site;
use toolgate_service::Service;

/// Joins this crate's routes with `others`, and adds what every route gets.
pub fn site(service: Service, others: Router) -> Site {
    let for_fallback = service.clone();
    let router = health::routes()
        .merge(oauth::routes())
        .merge(gateway::routes())
        .with_state(service.clone())
        .merge(others)
        .fallback(move |uri| gateway::no_such_path(for_fallback, uri))
        .method_not_allowed_fallback(web::no_such_method)
        .layer(from_fn_with_state(service.clone(), web::finishing));
    Site::with_shortcuts(router, service)
}
