//! The REST login, which is the only REST route that needs no `Authorization` header.

use axum::{body::Body, extract::State};
use toolgate_http::web::{Json, Reply, SMALL_BODY, read_body};
use toolgate_service::{Service, workflows::sign_in};
use toolgate_types::{AdminToken, Credentials};
use utoipa_axum::routes;

use super::Api;

pub fn api() -> Api {
    Api::new().routes(routes!(login))
}

/// Exchange the password of an admin, an auditor or an owner for a token
#[utoipa::path(post, path = "/authsec/uflow/auth/admin/login", request_body = Credentials,
    responses((status = OK, body = AdminToken)))]
async fn login(State(service): State<Service>, body: Body) -> Reply<AdminToken> {
    let credentials = Json::parse(&read_body(body, SMALL_BODY).await?)?;
    Ok(Json(sign_in::admin_login(&service, credentials).await?))
}
