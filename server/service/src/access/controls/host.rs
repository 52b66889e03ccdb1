//! Whether a URL leads to one of some hosts.

use url::Url;

pub(super) struct Host {
    /// In lower case, and in ASCII.
    name: String,
    /// Whether it stands for the hosts below the name, and not for the name itself.
    is_wildcard: bool,
    /// With none, any port will do.
    port: Option<u16>,
}

impl Host {
    pub fn parse(text: &str) -> Option<Self> {
        let own = text.strip_prefix("*.").unwrap_or(text);
        let (name, port) = match own.rsplit_once(':').filter(|_| !own.ends_with(']')) {
            Some((name, port)) => (name, Some(port.parse().ok()?)),
            None => (own, None),
        };
        let host = url::Host::parse(name).ok().filter(|_| !name.contains('*'))?;
        let is_wildcard = own != text;
        (!is_wildcard || matches!(host, url::Host::Domain(_))).then(|| Self {
            name: host.to_string(),
            is_wildcard,
            port,
        })
    }

    pub fn any_serves(hosts: &[Self], url: &str) -> bool {
        let Some(url) = plain_url(url) else { return false };
        let name = url.host_str().unwrap_or_default();
        hosts.iter().any(|host| {
            let is_named = match name.strip_suffix(&host.name) {
                Some(below) if host.is_wildcard => below.len() > 1 && below.ends_with('.'),
                below => below == Some(""),
            };
            is_named && host.port.is_none_or(|port| url.port_or_known_default() == Some(port))
        })
    }
}

/// Parses a web URL whose host is written just as it is read. Parsers disagree on the others: those
/// with a user's name, a backslash, an escape, or another spelling of an address.
fn plain_url(text: &str) -> Option<Url> {
    let (scheme, rest) = text.split_once("://")?;
    let url = Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https" | "ws" | "wss"))?;
    let authority = rest.split(['/', '?', '#']).next()?.to_ascii_lowercase();
    let port = authority.strip_prefix(url.host_str()?)?;
    let is_port = |digits: &str| digits.bytes().all(|byte| byte.is_ascii_digit());
    let is_plain = scheme.eq_ignore_ascii_case(url.scheme())
        && (port.is_empty() || port.strip_prefix(':').is_some_and(is_port))
        && !text.contains(|c: char| c.is_whitespace() || c.is_control());
    is_plain.then_some(url)
}
