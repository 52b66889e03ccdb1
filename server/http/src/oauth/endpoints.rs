//! The OAuth routes that programs call. They answer in JSON, and fail with the RFCs' error codes.

use axum::{
    body::Body,
    extract::State,
    http::{
        HeaderMap, HeaderValue, StatusCode,
        header::{CONTENT_TYPE, WWW_AUTHENTICATE},
    },
    response::{IntoResponse, Response},
};
use serde_json::Value;
use toolgate_service::{
    Service,
    enforcement::sdk::{self, Sdk},
    oauth::{self, ClientRequest, OauthError, Params, Tokens, clients},
};

use crate::web::{self, Json, SMALL_BODY, read_body};

pub struct Failure(OauthError);

impl<E: Into<OauthError>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0.status).unwrap_or(StatusCode::BAD_REQUEST);
        let mut response =
            (status, web::retry_after(self.0.retry_after), Json(self.0)).into_response();
        if status == StatusCode::UNAUTHORIZED {
            let challenge = HeaderValue::from_static("Basic realm=\"Toolgate\"");
            response.headers_mut().insert(WWW_AUTHENTICATE, challenge);
        }
        response
    }
}

async fn read(headers: &HeaderMap, body: Body) -> Result<ClientRequest, Failure> {
    let form = Params::from_body(&read_body(body, SMALL_BODY).await?);
    Ok(ClientRequest { form, basic: web::basic(headers) })
}

pub async fn metadata(State(service): State<Service>) -> Json<Value> {
    Json(oauth::metadata(&service))
}

pub async fn jwks(State(service): State<Service>) -> Json<Value> {
    Json(oauth::jwks(&service).await)
}

pub async fn token(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Tokens>, Failure> {
    Ok(Json(oauth::token(&service, &read(&headers, body).await?).await?))
}

pub async fn revoke(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<(), Failure> {
    Ok(oauth::revoke(&service, &read(&headers, body).await?).await?)
}

/// Adapts [`introspect`] to the router. Most introspections take the shortcut in `Site` instead.
pub async fn routed_introspect(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Failure> {
    introspect(&service, &headers, body).await
}

pub async fn introspect(
    service: &Service,
    headers: &HeaderMap,
    body: Body,
) -> Result<Response, Failure> {
    let ClientRequest { form, basic } = read(headers, body).await?;
    let sdk = Sdk::authenticate(service, basic, None).await?;
    let mut response = Response::new(sdk::introspect(&sdk, form.require("token")?).await?.into());
    *response.headers_mut() = HeaderMap::with_capacity(12);
    let json = const { HeaderValue::from_static("application/json") };
    response.headers_mut().insert(CONTENT_TYPE, json);
    Ok(response)
}

pub async fn register(
    State(service): State<Service>,
    body: Body,
) -> Result<(StatusCode, Json<Value>), Failure> {
    let body = read_body(body, SMALL_BODY).await;
    Ok((StatusCode::CREATED, Json(clients::register(&service, body).await?)))
}
