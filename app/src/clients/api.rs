//! The server functions of the Clients tab, and the data that they take and return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{Client, ConnectionEntry, Page, Paging, ServerId};
#[cfg(feature = "ssr")]
use {
    crate::data::request::admin,
    toolgate_service::{access::roles, oauth::clients},
    toolgate_types::{
        AuthMethod, ClientUpdate, GrantType, NewClient, Problem, RedirectApproval, Role, RoleId,
        Search,
    },
};

use crate::{data::Failure, ui::Options};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Clients {
    pub clients: Page<Client>,
    /// The roles that an agent can be given.
    pub roles: Options,
    pub log: Page<ConnectionEntry>,
}

#[server(endpoint = "list_clients", input = Json)]
pub async fn list_clients(
    id: ServerId,
    q: String,
    paging: Paging,
    log_paging: Paging,
) -> Result<Clients, Failure> {
    let admin = admin()?;
    Ok(Clients {
        clients: clients::list(&admin, id, &Search { q: Some(q) }, &paging).await?,
        roles: roles::list(&admin, id).await?.into_iter().map(role_option).collect(),
        log: clients::connection_log::list(&admin, id, &log_paging).await?,
    })
}

#[cfg(feature = "ssr")]
fn role_option(role: Role) -> (String, String) {
    let scopes = match role.scopes.len() {
        1..=3 => role.scopes.join(", "),
        number => crate::ui::count(number, "scope"),
    };
    (role.id.to_string(), format!("{} ({scopes})", role.name))
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Change {
    Block(bool),
    Role(String),
    /// Approves the pending redirect URIs. It carries those that the admin was shown, so that no
    /// others are approved.
    Approve(Vec<String>),
    Delete,
}

#[server(endpoint = "change_client", input = Json)]
pub async fn change_client(id: ServerId, client_id: String, change: Change) -> Result<(), Failure> {
    let admin = admin()?;
    let update = match change {
        Change::Block(blocked) => ClientUpdate { blocked: Some(blocked), role_id: None },
        Change::Role(role) => ClientUpdate { blocked: None, role_id: Some(role_id(&role)?) },
        Change::Approve(shown) => {
            let seen = RedirectApproval { pending_redirect_uris: Some(shown) };
            return Ok(clients::approve_redirects(&admin, id, &client_id, seen).await.map(drop)?);
        }
        Change::Delete => return Ok(clients::delete(&admin, id, &client_id).await?),
    };
    Ok(clients::update(&admin, id, &client_id, update).await.map(drop)?)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Kind {
    App { redirect_uris: String, secret: bool },
    Agent { role: String },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Credentials {
    pub client_id: String,
    pub secret: Option<String>,
    pub token_url: String,
}

#[server(endpoint = "register_client", input = Json)]
pub async fn register_client(
    id: ServerId,
    client_name: String,
    kind: Kind,
) -> Result<Credentials, Failure> {
    let admin = admin()?;
    let with_secret = Some(AuthMethod::ClientSecretBasic);
    let new = match kind {
        Kind::App { redirect_uris, secret } => NewClient {
            client_name,
            redirect_uris: Some(redirect_uris.split_whitespace().map(str::to_owned).collect()),
            token_endpoint_auth_method: with_secret.filter(|_| secret),
            ..NewClient::default()
        },
        Kind::Agent { role } => NewClient {
            client_name,
            grant_types: Some(vec![GrantType::ClientCredentials]),
            token_endpoint_auth_method: with_secret,
            role_id: Some(role_id(&role)?),
            ..NewClient::default()
        },
    };
    let created = clients::create(&admin, id, new).await?;
    Ok(Credentials {
        client_id: created.client.client_id,
        secret: created.client_secret,
        token_url: admin.service().public_url().join("/oauth/token"),
    })
}

#[cfg(feature = "ssr")]
fn role_id(chosen: &str) -> Result<RoleId, Problem> {
    chosen.parse().map_err(|_| Problem::invalid("role", "must be chosen from the list."))
}
