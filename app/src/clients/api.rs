//! The server functions of the Clients tab, and the data that they take and return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{Client, ConnectionEntry, Impact, Page, Paging, ServerId};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{manager, staff},
    toolgate_service::{Staff, access::roles, catalog::portals, oauth::clients},
    toolgate_types::{
        AuthMethod, ClientEdit, ClientUpdate, CreatedClient, GrantType, NewClient, Problem,
        RedirectApproval, Role, RoleId, Search,
    },
};

use crate::{
    data::{Answer, Failure},
    ui::Options,
};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Clients {
    pub clients: Page<Client>,
    /// The roles that an agent can be given.
    /// It is `None` at a portal, which has no roles.
    pub roles: Option<Options>,
    pub log: Page<ConnectionEntry>,
}

#[server(endpoint = "list_clients", input = Json, output = Answer)]
pub async fn list_clients(
    id: ServerId,
    q: String,
    paging: Paging,
    log_paging: Paging,
) -> Result<Clients, Failure> {
    let staff = staff()?;
    Ok(Clients {
        clients: clients::list(&staff, id, &Search { q: Some(q) }, &paging).await?,
        roles: match is_portal(&staff, id).await? {
            true => None,
            false => Some(roles::list(&staff, id).await?.into_iter().map(role_option).collect()),
        },
        log: clients::connection_log::list(&staff, id, &log_paging).await?,
    })
}

#[cfg(feature = "ssr")]
async fn is_portal(staff: &Staff, id: ServerId) -> Result<bool, Problem> {
    // No owner comes here with a portal's id.
    let Ok(auditor) = staff.auditor() else { return Ok(false) };
    Ok(portals::list(&auditor).await?.iter().any(|portal| portal.id == id))
}

#[cfg(feature = "ssr")]
fn role_option(role: Role) -> (String, String) {
    let scopes = match role.scopes.len() {
        1..=3 => role.scopes.join(", "),
        number => crate::ui::count(number, "scope"),
    };
    (role.id.to_string(), format!("{} ({scopes})", role.name))
}

/// The choice that takes the role from a portal's agent.
pub const NO_ROLE: &str = "none";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Change {
    Block(bool),
    Role(String),
    Delete,
}

/// Whom a change to a client affects.
#[derive(Clone, Serialize, Deserialize)]
pub struct Effect {
    /// What an agent gains and loses. It is `None` for any other client.
    pub impact: Option<Impact>,
    /// How many people have connected the client.
    pub people: usize,
}

#[server(endpoint = "preview_client_change", input = Json, output = Answer)]
pub async fn preview_change(
    id: ServerId,
    client_id: String,
    change: Change,
) -> Result<Effect, Failure> {
    let manager = manager(id)?;
    let impact = match clients::get(&manager, id, &client_id).await?.is_agent()
        && !is_portal(&manager, id).await?
    {
        true => Some(clients::preview(&manager, id, &client_id, edit(change)?).await?),
        false => None,
    };
    Ok(Effect { impact, people: clients::connected_people(&manager, id, &client_id).await? })
}

/// Makes the change. `shown` is what the admin was told that it does to an agent.
#[server(endpoint = "change_client", input = Json, output = Answer)]
pub async fn change_client(
    id: ServerId,
    client_id: String,
    change: Change,
    shown: Option<Impact>,
) -> Result<(), Failure> {
    let manager = manager(id)?;
    Ok(match (edit(change)?, shown) {
        (edit, Some(shown)) => {
            clients::apply_as_shown(&manager, id, &client_id, edit, &shown).await
        }
        (ClientEdit::Update(update), None) => {
            clients::update(&manager, id, &client_id, update).await.map(drop)
        }
        (ClientEdit::Delete, None) => clients::delete(&manager, id, &client_id).await,
    }?)
}

#[cfg(feature = "ssr")]
fn edit(change: Change) -> Result<ClientEdit, Problem> {
    let nothing = ClientUpdate::default();
    Ok(match change {
        Change::Block(on) => ClientEdit::Update(ClientUpdate { blocked: Some(on), ..nothing }),
        Change::Role(role) => {
            let role = (role != NO_ROLE).then(|| role_id(&role)).transpose()?;
            ClientEdit::Update(ClientUpdate { role_id: Some(role), ..nothing })
        }
        Change::Delete => ClientEdit::Delete,
    })
}

/// Replaces the redirects with those in `typed` or, if nothing is typed, approves the pending ones.
/// `shown` is the list that the admin saw, so that no other is replaced or approved.
#[server(endpoint = "save_client_redirects", input = Json, output = Answer)]
pub async fn save_redirects(
    id: ServerId,
    client_id: String,
    shown: Vec<String>,
    typed: Option<String>,
) -> Result<(), Failure> {
    let manager = manager(id)?;
    let Some(typed) = typed else {
        let seen = RedirectApproval { pending_redirect_uris: Some(shown) };
        return Ok(clients::approve_redirects(&manager, id, &client_id, seen).await.map(drop)?);
    };
    let update = ClientUpdate {
        redirect_uris: Some(clients::split_redirects(&typed)?),
        shown_redirect_uris: Some(shown),
        ..ClientUpdate::default()
    };
    Ok(clients::update(&manager, id, &client_id, update).await.map(drop)?)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Kind {
    App { redirect_uris: String, secret: bool, pkce: bool },
    Agent { role: Option<String> },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Credentials {
    pub client_id: String,
    pub secret: Option<String>,
    pub token_url: String,
}

#[server(endpoint = "register_client", input = Json, output = Answer)]
pub async fn register_client(
    id: ServerId,
    client_name: String,
    kind: Kind,
) -> Result<Credentials, Failure> {
    let manager = manager(id)?;
    let with_secret = Some(AuthMethod::ClientSecretBasic);
    let new = match kind {
        Kind::App { redirect_uris, secret, pkce } => NewClient {
            client_name,
            redirect_uris: Some(clients::split_redirects(&redirect_uris)?),
            pkce_required: Some(pkce),
            token_endpoint_auth_method: with_secret.filter(|_| secret),
            ..NewClient::default()
        },
        Kind::Agent { role } => NewClient {
            client_name,
            grant_types: Some(vec![GrantType::ClientCredentials]),
            token_endpoint_auth_method: with_secret,
            role_id: role.as_deref().map(role_id).transpose()?,
            ..NewClient::default()
        },
    };
    Ok(credentials(&manager, clients::create(&manager, id, new).await?))
}

#[server(endpoint = "rotate_client_secret", input = Json, output = Answer)]
pub async fn rotate_secret(id: ServerId, client_id: String) -> Result<Credentials, Failure> {
    let manager = manager(id)?;
    Ok(credentials(&manager, clients::rotate_secret(&manager, id, &client_id).await?))
}

#[cfg(feature = "ssr")]
fn credentials(staff: &Staff, created: CreatedClient) -> Credentials {
    Credentials {
        client_id: created.client.client_id,
        secret: created.client_secret,
        token_url: staff.service().public_url().join("/oauth/token"),
    }
}

#[cfg(feature = "ssr")]
fn role_id(chosen: &str) -> Result<RoleId, Problem> {
    chosen.parse().map_err(|_| Problem::invalid("role", "must be chosen from the list."))
}
