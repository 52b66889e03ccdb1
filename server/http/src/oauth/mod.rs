//! The OAuth routes that programs call. The pages that people see are in the `toolgate` crate.

mod endpoints;

use axum::{
    Router,
    routing::{any, get, post},
};
pub use endpoints::{Failure, introspect};
use toolgate_service::Service;
use tower_http::cors::{AllowHeaders, Any, CorsLayer};

pub const INTROSPECTION: &str = "/oauth/introspect";

/// The routes that clients and SDKs call. They never authenticate by cookie, so any site's script
/// may call them too.
pub fn routes() -> Router<Service> {
    let cors = CorsLayer::new().allow_origin(Any).allow_methods(Any);
    Router::new()
        .route("/.well-known/oauth-authorization-server", get(endpoints::metadata))
        // A script that probes these must be able to read the 404.
        .route("/.well-known/{*other}", any(crate::web::no_such_path))
        .route("/oauth/register", post(endpoints::register))
        .route("/oauth/jwks", get(endpoints::jwks))
        .route("/oauth/token", post(endpoints::token))
        .route("/oauth/revoke", post(endpoints::revoke))
        // This comes before the CORS layer, which would otherwise not see a preflight request.
        .method_not_allowed_fallback(crate::web::no_such_method)
        .route_layer(cors.allow_headers(AllowHeaders::mirror_request()))
        .route(INTROSPECTION, post(endpoints::routed_introspect))
}
