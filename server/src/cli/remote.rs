//! The client with which a command calls the REST API of a running Toolgate.

use std::time::Duration;

use reqwest::{Method, RequestBuilder, redirect::Policy};
use secrecy::{ExposeSecret, SecretString};
use serde::de::DeserializeOwned;
use toolgate_service::{PublicUrl, platform::outbound::OutboundError};
use toolgate_types::{Problem, Server};

use super::environment;
use crate::failure::{Failure, Result};

const SERVERS: &str = "/authsec/resource-servers";

pub struct Remote {
    http: reqwest::Client,
    url: PublicUrl,
    key: SecretString,
}

fn failed(error: reqwest::Error) -> Failure {
    Failure::new(OutboundError::from(error).to_string())
}

impl Remote {
    pub fn new(url: PublicUrl) -> Result<Self> {
        let mut http = reqwest::Client::builder().redirect(Policy::none());
        if url.is_loopback() {
            http = http.no_proxy();
        }
        let http = http.timeout(Duration::from_secs(120)).build().map_err(failed)?;
        Ok(Self { http, url, key: environment::api_key()? })
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, self.url.join(path)).bearer_auth(self.key.expose_secret())
    }

    pub async fn send<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        let answer = request.send().await.map_err(failed)?;
        let status = answer.status();
        let body = answer.bytes().await.map_err(failed)?;
        let foreign =
            |_| Failure::new(format!("{} answered {status}, and not as Toolgate does.", self.url));
        if status.is_success() {
            return serde_json::from_slice(&body).map_err(foreign);
        }
        Err(Failure::new(serde_json::from_slice::<Problem>(&body).map_err(foreign)?.error))
    }

    /// Finds the server whose slug or id is `named`, and returns its path in the REST API.
    pub async fn server_path(&self, named: &str) -> Result<String> {
        let servers: Vec<Server> = self.send(self.request(Method::GET, SERVERS)).await?;
        match servers.iter().find(|server| server.slug == named || named.parse() == Ok(server.id)) {
            Some(server) => Ok(format!("{SERVERS}/{}", server.id)),
            None => {
                let slugs = Vec::from_iter(servers.iter().map(|server| &*server.slug)).join(", ");
                Err(Failure::new(format!("No server has the slug {named}. There are: {slugs}.")))
            }
        }
    }
}
