//! Asks which server is meant, when the request leaves several.

use toolgate_types::{ChoosePage, FlowPage, ServerChoice};
use url::form_urlencoded::Serializer;

use super::{reply::Step, request::Request, target::infer};
use crate::{Result, Service, identity::authentication::Login, oauth::Params};

/// Offers the servers of the person's own tenant that may be meant.
pub(super) async fn ask(service: &Service, request: &Request, login: &Login) -> Result<Step> {
    let mut db = service.pool().acquire().await?;
    let params = Params::parse(request.query.as_bytes());
    let servers = infer(&mut db, &params, Some(login.tenant_id)).await?.into_iter().map(|server| {
        let resource =
            Serializer::new(String::new()).append_pair("resource", &server.resource_url).finish();
        ServerChoice {
            href: format!("/oauth/authorize?{}&{resource}", request.query),
            name: server.name,
            url: server.resource_url,
        }
    });
    let servers: Vec<_> = servers.collect();
    Ok(match servers.as_slice() {
        [] => {
            let message = format!(
                "The app did not say which server it wants, and {} has none that fits.",
                login.email
            );
            request.callback.stop(
                "There is no server to connect to",
                message,
                Some(request.query.clone()),
            )
        }
        [choice] => Step::redirect(choice.href.clone()),
        _ => Step::page(FlowPage::Choose(ChoosePage {
            request: request.query.clone(),
            client: request.asker(),
            servers,
        })),
    })
}
