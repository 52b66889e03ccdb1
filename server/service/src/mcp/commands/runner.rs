//! Both ends of the link between a node and a runner, which runs commands for all nodes.
//!
//! It is Streamable HTTP with two more headers: the shared secret, and an order that says which entry
//! is meant and for whom. The runner has no database, and decides nothing.

use std::{sync::Arc, time::Duration};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use bytes::Bytes;
use http::{
    HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode, header::AUTHORIZATION,
    request::Parts,
};
use http_body_util::{BodyExt, Limited};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::json;
use toolgate_types::{CommandList, CommandOutput, ServerId};
use url::Url;

use super::{Choice, Host, Tenant};
use crate::{
    mcp::{
        headers::SESSION_ID,
        transport::{Answer, Party, Sent},
    },
    platform::{
        crypto::{base64url, constant_time_eq, digest},
        outbound::{ConnectionPool, Origin, Outbound, OutboundError},
    },
};

const ORDER: HeaderName = HeaderName::from_static("x-toolgate-order");
/// Every answer of a runner's has this header, which tells it from a proxy's or a stranger's.
const OUTCOME: HeaderName = HeaderName::from_static("x-toolgate-outcome");
const ASK_LIMIT: Duration = Duration::from_secs(10);
const MAX_REPORT_BYTES: usize = 8 << 20;

#[derive(Serialize, Deserialize)]
enum Order {
    Send(Choice, Box<Party>),
    List(Tenant),
    Output(ServerId),
}

#[derive(Serialize, Deserialize)]
enum Outcome {
    Answered,
    NotOffered(String),
    NotStarted(String),
    Stopped(String),
    Busy(String),
}

fn encode(value: &impl Serialize) -> Option<HeaderValue> {
    let mut value = HeaderValue::try_from(base64url(serde_json::to_vec(value).ok()?)).ok()?;
    value.set_sensitive(true);
    Some(value)
}

fn decode<T: DeserializeOwned>(headers: &HeaderMap, name: HeaderName) -> Option<T> {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(headers.get(name)?).ok()?).ok()
}

/// A node's end.
pub struct Runner {
    pool: ConnectionPool,
    authorization: HeaderValue,
}

impl Runner {
    pub fn new(url: &Url, secret: &SecretString) -> Result<Self, OutboundError> {
        let pool = Outbound::new(false, Vec::new()).client(Origin::Operator)?.pool_for(url)?;
        let authorization = HeaderValue::try_from(format!("Bearer {}", secret.expose_secret()));
        let mut authorization = authorization.map_err(|_| OutboundError::Invalid)?;
        authorization.set_sensitive(true);
        Ok(Self { pool, authorization })
    }

    pub(super) async fn send(
        &self,
        choice: &Choice,
        party: &Party,
        method: Method,
        headers: &HeaderMap,
        body: Bytes,
    ) -> Sent {
        let session = headers.get(SESSION_ID).map(|id| (SESSION_ID, id.clone()));
        let order = Order::Send(choice.clone(), Box::new(party.clone()));
        self.order(&order, method, session.into_iter().collect(), body).await
    }

    pub(super) async fn list(&self, tenant: &Tenant) -> Result<CommandList, OutboundError> {
        self.ask(Order::List(tenant.clone())).await
    }

    pub(super) async fn output(&self, server: ServerId) -> Result<CommandOutput, OutboundError> {
        self.ask(Order::Output(server)).await
    }

    async fn ask<T: DeserializeOwned>(&self, order: Order) -> Result<T, OutboundError> {
        let asked = tokio::time::timeout(ASK_LIMIT, async {
            let answer = self.order(&order, Method::POST, HeaderMap::new(), Bytes::new()).await?;
            let body = Limited::new(answer.into_body(), MAX_REPORT_BYTES).collect().await.ok();
            let report = body.and_then(|body| serde_json::from_slice(&body.to_bytes()).ok());
            report.ok_or_else(|| self.pool.broken())
        });
        asked.await.unwrap_or_else(|_| Err(OutboundError::TimedOut("The runner".to_owned())))
    }

    async fn order(
        &self,
        order: &Order,
        method: Method,
        mut headers: HeaderMap,
        body: Bytes,
    ) -> Sent {
        headers.insert(AUTHORIZATION, self.authorization.clone());
        headers.insert(ORDER, encode(order).ok_or(OutboundError::Invalid)?);
        let answer = self.pool.send(method, headers, body).await.map_err(|error| {
            match error.may_have_arrived() {
                true => error,
                false => OutboundError::NotOffered(format!("The runner is away. {error}")),
            }
        })?;
        match decode(answer.headers(), OUTCOME) {
            Some(Outcome::Answered) => Ok(answer.map(Answer::Http)),
            Some(Outcome::NotStarted(why)) => Err(OutboundError::NotStarted(why)),
            Some(Outcome::NotOffered(why)) => Err(OutboundError::NotOffered(why)),
            Some(Outcome::Stopped(why)) => Err(OutboundError::Stopped(why)),
            Some(Outcome::Busy(why)) => Err(OutboundError::Busy(why)),
            None => Err(OutboundError::Stopped(format!(
                "What answers at the URL of --runner is no runner (HTTP {}).",
                answer.status().as_u16()
            ))),
        }
    }
}

/// The runner's end. `body` is read only once the secret has been checked.
pub async fn answer(
    host: &Arc<Host>,
    secret: &SecretString,
    request: Parts,
    bearer: Option<&str>,
    body: impl Future<Output = crate::Result<Bytes>>,
) -> Response<Answer> {
    let refuse = |status, why: &str| (Answer::empty(status), Outcome::NotOffered(why.to_owned()));
    let report = |value| (Answer::json(StatusCode::OK, value), Outcome::Answered);
    let is_known =
        bearer.is_some_and(|it| constant_time_eq(digest(it), digest(secret.expose_secret())));
    let (mut response, outcome) = match decode(&request.headers, ORDER) {
        _ if !is_known => refuse(
            StatusCode::UNAUTHORIZED,
            "The runner refused this node. Give both the same TOOLGATE_RUNNER_SECRET.",
        ),
        None => refuse(
            StatusCode::BAD_REQUEST,
            "The runner did not understand this node. Run the same version on both.",
        ),
        Some(Order::List(tenant)) => report(json!(host.list(&tenant).await).to_string()),
        Some(Order::Output(server)) => report(json!(host.output(server)).to_string()),
        Some(Order::Send(choice, party)) => {
            let sent = match body.await {
                Ok(body) => host.send(&choice, &party, request.method, request.headers, body).await,
                Err(problem) => Err(OutboundError::NotOffered(problem.error)),
            };
            let failed = |outcome| (Answer::empty(StatusCode::BAD_GATEWAY), outcome);
            match sent {
                Ok(response) => (response, Outcome::Answered),
                Err(OutboundError::NotStarted(why)) => failed(Outcome::NotStarted(why)),
                Err(OutboundError::Busy(why)) => failed(Outcome::Busy(why)),
                Err(error) if error.may_have_arrived() => {
                    failed(Outcome::Stopped(error.to_string()))
                }
                Err(error) => failed(Outcome::NotOffered(error.to_string())),
            }
        }
    };
    response.headers_mut().extend(encode(&outcome).map(|value| (OUTCOME, value)));
    response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    response
}
