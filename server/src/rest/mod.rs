//! The REST API. A route is served and described from one declaration.

mod access;
mod clients;
mod controls;
mod document;
mod dry_run;
mod group_rules;
mod groups;
mod guard;
mod inbox;
mod login;
mod monitor;
mod owners;
mod paged;
mod people;
mod policy_file;
mod portals;
mod proofs;
mod questions;
mod scopes;
mod sdk;
mod servers;
mod setup;
mod sign_in;
mod tools;
mod upstreams;
mod users;

use axum::{Router, middleware::from_fn_with_state};
pub use document::openapi;
use proofs::As;
pub use questions::csv_file;
use toolgate_service::Service;
use utoipa_axum::router::OpenApiRouter;

type Api = OpenApiRouter<Service>;

/// The query of a route that takes no parameters, and refuses any that it is given. `dry_run=true`
/// has been refused by then, and `dry_run=false` asks for nothing.
#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct NoParameters {
    #[serde(default, rename = "dry_run")]
    _dry_run: bool,
}

const SERVERS: &str = "/authsec/resource-servers";

pub fn routes(service: Service) -> Router<Service> {
    // Cross-site logins are refused, or any web page could use up the sign-in attempts that its
    // visitor's address is allowed.
    let own_site =
        from_fn_with_state(service.clone(), toolgate_http::web::refuse_cross_site_writes);
    let login = Router::from(login::api()).route_layer(own_site);
    let admin = Router::from(admin_api()).route_layer(from_fn_with_state(service, guard::staff));
    admin.merge(sdk::api()).merge(login)
}

fn admin_api() -> Api {
    let one_server = servers::one()
        .merge(setup::api())
        .merge(tools::api())
        .merge(scopes::api())
        .merge(access::api())
        .merge(group_rules::api())
        .merge(controls::api())
        .merge(owners::api())
        .merge(policy_file::api())
        .merge(questions::api())
        .merge(monitor::server_api())
        .merge(upstreams::server_api())
        .merge(portals::server_api())
        .merge(clients::api());
    users::api()
        .merge(people::api())
        .merge(groups::api())
        .merge(inbox::api())
        .merge(sign_in::api())
        .merge(upstreams::commands_api())
        .merge(portals::api())
        .merge(monitor::audit_api())
        .nest(SERVERS, servers::all().nest("/{id}", one_server))
}
