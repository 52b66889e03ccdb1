//! The routes that an MCP server's SDK calls, with that server's own credentials.

use axum::{
    extract::{FromRequestParts, Request},
    http::request::Parts,
    response::Response,
};
use toolgate_http::web::{self, Json, LARGE_BODY, Path, Reply, read_body};
use toolgate_service::{
    Service,
    enforcement::sdk::{self, Sdk},
};
use toolgate_types::{Manifest, ManifestAccepted, SdkPolicy};
use utoipa_axum::routes;

use super::{Api, SERVERS, guard};

pub fn api() -> Api {
    Api::new()
        .nest(SERVERS, Api::new().routes(routes!(sdk_policy)).routes(routes!(publish_manifest)))
}

/// Extracts the SDK that a request's Basic credentials prove, for the server in the path.
struct Caller(Sdk);

impl FromRequestParts<Service> for Caller {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, service: &Service) -> Result<Self, Response> {
        let id: String =
            Path::from_request_parts(parts, service).await.map_or(String::new(), |id| id.0);
        let sdk = Sdk::authenticate(service, web::basic(&parts.headers), Some(&id)).await;
        sdk.map(Self).map_err(|problem| guard::challenge(problem, "Basic realm=\"Toolgate\""))
    }
}

/// What each tool needs
#[utoipa::path(get, path = "/{id}/sdk-policy", responses((status = OK, body = SdkPolicy)))]
async fn sdk_policy(caller: Caller) -> Reply<SdkPolicy> {
    Ok(Json(sdk::policy(&caller.0).await?))
}

/// Publish the server's tools
#[utoipa::path(put, path = "/{id}/sdk-manifest", request_body = Manifest,
    responses((status = OK, body = ManifestAccepted)))]
async fn publish_manifest(caller: Caller, request: Request) -> Reply<ManifestAccepted> {
    super::dry_run::refuse_where_not_offered(&request)?;
    let body = request.into_body();
    let manifest = read_body(body, LARGE_BODY).await.and_then(|bytes| Json::parse(&bytes));
    Ok(Json(sdk::publish_manifest(&caller.0, manifest).await?))
}
