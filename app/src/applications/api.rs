//! The server functions that list, read and register applications.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{CommandList, ServerId, ServerOverview, ServerReport, Sharing};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{admin, staff},
    toolgate_service::{Staff, catalog::commands, workflows::setup},
    toolgate_types::{ClientFeature, Denials, NewServer, Problem},
};

use crate::data::{Answer, Failure};

#[server(endpoint = "list_applications", input = Json, output = Answer)]
pub async fn list_applications() -> Result<Vec<ServerOverview>, Failure> {
    Ok(setup::overview(&staff()?).await?)
}

#[server(endpoint = "get_application", input = Json, output = Answer)]
pub async fn get_application(id: ServerId) -> Result<ServerReport, Failure> {
    Ok(setup::report(&staff()?, id).await?)
}

#[server(endpoint = "list_commands", input = Json, output = Answer)]
pub async fn list_commands() -> Result<CommandList, Failure> {
    let admin = admin()?;
    Ok(offered(&admin).await)
}

/// A runner that is away must not keep an admin from registering a URL, so that is only a warning.
#[cfg(feature = "ssr")]
pub async fn offered(staff: &Staff) -> CommandList {
    let listed = commands::list(staff).await;
    listed.unwrap_or_else(|it| CommandList { warnings: vec![it.error], ..CommandList::default() })
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Registration {
    pub id: ServerId,
    pub introspection_secret: String,
}

#[server(endpoint = "register_application", input = Json, output = Answer)]
pub async fn register_application(
    name: String,
    url: String,
    with_sdk: bool,
    command: Option<(String, Sharing)>,
) -> Result<Registration, Failure> {
    let admin = admin()?;
    let (base, path) = split(url.trim());
    let mut new = NewServer { name, ..NewServer::default() };
    if with_sdk && command.is_none() {
        new.public_base_url = Some(base.to_owned());
        new.protected_base_path = (!path.is_empty()).then(|| path.to_owned());
    } else {
        let bare = path.is_empty() && !base.contains('?');
        let url = format!("{base}{}", if bare { "/mcp" } else { path });
        new.upstream_url = command.is_none().then_some(url);
        (new.upstream_command, new.upstream_sharing) = command.unzip();
        // The API's defaults must not change, so the console sets the safer choices itself.
        new.denials = Some(Denials::InBand);
        new.client_features = Some(vec![ClientFeature::Sampling, ClientFeature::Elicitation]);
    }
    let registered = setup::register(&admin, new).await.map_err(blame_url)?;
    Ok(Registration {
        id: registered.server.id,
        introspection_secret: registered.introspection_secret,
    })
}

/// Cuts a URL where its path starts. The service validates both halves.
#[cfg(feature = "ssr")]
fn split(url: &str) -> (&str, &str) {
    let host = url.find("://").map_or(0, |scheme| scheme + "://".len());
    url.split_at(url[host..].find('/').map_or(url.len(), |path| host + path))
}

/// Moves a problem with any of the service's three URL fields to `url`, the form's only one.
#[cfg(feature = "ssr")]
fn blame_url(problem: Problem) -> Problem {
    match problem.field.as_deref() {
        Some(field @ ("public_base_url" | "protected_base_path" | "upstream_url")) => {
            let part = if field != "protected_base_path" { "The URL" } else { "The URL's path" };
            Problem::new(problem.kind, problem.error.replacen(field, part, 1)).at("url")
        }

        _ => problem,
    }
}
