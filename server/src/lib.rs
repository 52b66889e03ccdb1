//! The routes that people and admins use: the console, the authorization pages, the REST API and
//! SCIM. Each only reads its request and calls a function of the service crate.
#![recursion_limit = "256"]

mod authorization_pages;
mod connect_pages;
pub mod console;
mod inbox_pages;
mod rest;
mod scim;

use axum::{middleware::from_fn_with_state, routing::get};
pub use rest::openapi;
use toolgate_http::{Site, web};
use toolgate_service::Service;

/// Builds everything that Toolgate serves on its main listener.
pub fn router(service: Service) -> Site {
    let for_browsers = console::routes(service.clone())
        .merge(authorization_pages::routes().with_state(service.clone()))
        .layer(from_fn_with_state(service.clone(), web::refuse_cross_site_writes));
    let api = rest::routes(service.clone())
        .merge(scim::routes(service.clone()))
        .route("/openapi.json", get(async || axum::Json(openapi())))
        .with_state(service.clone());
    toolgate_http::site(service, api.merge(for_browsers))
}
