//! Where an edit puts an upstream: at a URL, or in a command.

use toolgate_types::{Problem, ServerUpdate, Sharing};
use url::Url;

use super::{Place, Upstream};
use crate::{
    Result, Service,
    catalog::{commands, transaction::ServerTransaction},
    platform::input,
};

#[derive(Clone, PartialEq)]
pub(super) enum Chosen {
    Url(Url),
    Command(String, Sharing),
}

impl Chosen {
    pub fn of(upstream: &Upstream) -> Self {
        match &upstream.place {
            Place::Url { url, .. } => Self::Url(url.clone()),
            Place::Command(choice) => Self::Command(choice.name.clone(), choice.sharing),
        }
    }

    /// Applies the edit to the place `before`, which a new server does not have.
    pub async fn after(
        service: &Service,
        tx: &mut ServerTransaction,
        before: Option<&Self>,
        update: &ServerUpdate,
    ) -> Result<Self> {
        let chosen = match (&update.upstream_url, &update.upstream_command, before) {
            (Some(_), Some(_), _) => {
                return Err(Problem::invalid(
                    "upstream_command",
                    "takes the place of upstream_url. Give one or the other.",
                ));
            }
            (None, Some(name), _) => {
                commands::require_offered(service, &mut tx.db, tx.tenant, name).await?;
                Self::Command(
                    name.clone(),
                    before.and_then(Self::sharing).unwrap_or(Sharing::PerPerson),
                )
            }
            (None, None, Some(before)) => before.clone(),
            (url, None, _) => Self::Url(parse_url(service, url.as_deref().unwrap_or_default())?),
        };
        match (chosen, update.upstream_sharing) {
            (chosen, None) => Ok(chosen),
            (Self::Command(name, _), Some(sharing)) => Ok(Self::Command(name, sharing)),
            (Self::Url(_), Some(_)) => {
                Err(Problem::invalid("upstream_sharing", "is only for a command."))
            }
        }
    }

    pub fn url(&self) -> Option<&Url> {
        if let Self::Url(url) = self { Some(url) } else { None }
    }

    pub fn command(&self) -> Option<&str> {
        if let Self::Command(name, _) = self { Some(name) } else { None }
    }

    pub fn sharing(&self) -> Option<Sharing> {
        if let Self::Command(_, sharing) = self { Some(*sharing) } else { None }
    }

    /// Credentials are for one origin or one command, and must not follow an edit to another.
    pub fn shares_credentials_with(&self, other: &Self) -> bool {
        self.url().map(Url::origin) == other.url().map(Url::origin)
            && self.command() == other.command()
    }
}

fn parse_url(service: &Service, text: &str) -> Result<Url> {
    let text = input::at_most("upstream_url", text.trim(), 2_000)?;
    let url = Url::parse(&text).ok().filter(|url| {
        let plain = !text.contains(|c: char| c.is_whitespace() || c.is_control());
        plain
            && matches!(url.scheme(), "http" | "https")
            && url.fragment().is_none()
            && !url.authority().contains('@')
    });
    let rule =
        "must be an http or https URL with no user or fragment, like http://localhost:8931/mcp.";
    let url = url.ok_or_else(|| Problem::invalid("upstream_url", rule))?;
    if url.origin().ascii_serialization() == service.public_url().as_str() {
        return Err(Problem::invalid(
            "upstream_url",
            "must be the MCP server's own address, and not Toolgate's.",
        ));
    }
    Ok(url)
}
