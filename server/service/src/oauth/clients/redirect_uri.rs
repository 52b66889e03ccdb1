//! The rules for redirect URIs, which decide where a code may be sent (RFC 8252, and OAuth 2.1
//! section 2.3.1).

use toolgate_types::Problem;
use url::Url;

use crate::{Result, platform::input::is_loopback};

const MAX_URIS: usize = 100;
pub(super) const MAX_LENGTH: usize = 2_000;
/// Schemes that a browser handles itself, and not by handing the URI to an app.
const FORBIDDEN_SCHEMES: &[&str] = &[
    "about",
    "blob",
    "data",
    "file",
    "filesystem",
    "ftp",
    "javascript",
    "vbscript",
    "view-source",
    "ws",
    "wss",
];

/// Checks the redirect URIs of a registration, and removes duplicates.
pub(crate) fn check_all(mut uris: Vec<String>) -> Result<Vec<String>> {
    if uris.is_empty() || uris.len() > MAX_URIS {
        return Err(Problem::invalid("redirect_uris", format!("must hold 1 to {MAX_URIS} URIs.")));
    }
    for (index, uri) in uris.iter().enumerate() {
        parse(uri).map_err(|rule| {
            Problem::invalid(&format!("redirect_uris[{index}]"), rule).at("redirect_uris")
        })?;
    }
    let mut seen = std::collections::HashSet::new();
    uris.retain(|uri| seen.insert(uri.clone()));
    Ok(uris)
}

/// Parses a redirect URI. The error is the rule that it breaks.
pub(crate) fn parse(uri: &str) -> Result<Url, &'static str> {
    if uri.len() > MAX_LENGTH
        || uri.contains(|c: char| c.is_whitespace() || c.is_control() || c == '\\')
    {
        return Err("must be at most 2,000 characters, with no spaces or backslashes.");
    }
    let url = Url::parse(uri).map_err(|_| "must be an absolute URI.")?;
    match url.scheme() {
        _ if url.fragment().is_some() => Err("must have no fragment."),
        _ if !url.username().is_empty() || url.password().is_some() => Err("must name no user."),
        "http" if !is_loopback(&url) => Err("must use https, unless its host is loopback."),
        scheme if FORBIDDEN_SCHEMES.contains(&scheme) => Err("must use https or an app's scheme."),
        scheme if opens_a_site(scheme, &url) => Err("must not hand the code to a web browser."),
        _ => Ok(url),
    }
}

/// Whether the URI opens a web site in a browser although it looks like one for an app on the
/// device, as `x-safari-https://…` and `microsoft-edge:https://…` do.
fn opens_a_site(scheme: &str, url: &Url) -> bool {
    const BROWSERS: [&str; 8] = [
        "brave",
        "firefox",
        "googlechrome",
        "googlechromes",
        "intent",
        "microsoft-edge",
        "opera",
        "x-web-search",
    ];
    let wraps_http = scheme.ends_with("-http") || scheme.ends_with("-https");
    wraps_http || BROWSERS.contains(&scheme) || url.path().to_ascii_lowercase().starts_with("http")
}

/// Whether a requested URI matches a registered one. They must be equal, except for the port on
/// loopback, which a native app picks anew each time.
pub(crate) fn matches(registered: &str, requested: &str) -> bool {
    registered == requested
        || without_loopback_port(registered)
            .is_some_and(|r| Some(r) == without_loopback_port(requested))
}

fn without_loopback_port(uri: &str) -> Option<(&str, &str)> {
    parse(uri).ok().filter(|url| matches!(url.scheme(), "http" | "https") && is_loopback(url))?;
    let authority = uri.find("://")? + 3;
    let end = uri[authority..].find(['/', '?']).map_or(uri.len(), |length| authority + length);
    let (origin, rest) = uri.split_at(end);
    let host = origin.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix(':');
    Some((host.unwrap_or(origin), if rest.is_empty() { "/" } else { rest }))
}

/// Whether an accepted redirect URI leads to a program on the person's device, not to a web site.
pub(crate) fn stays_on_device(url: &Url) -> bool {
    url.scheme() != "https" || is_loopback(url)
}

/// The URI's scheme and host. A consent is remembered for one such destination only.
pub(crate) fn scheme_and_host(url: &Url) -> String {
    format!("{}://{}", url.scheme(), url.host_str().unwrap_or_default())
}

/// Describes where the code goes, in words for the consent page.
pub(crate) fn destination(url: &Url) -> String {
    match (url.scheme(), url.host_str()) {
        ("http" | "https", Some(host)) if is_loopback(url) => {
            format!("a program on this computer ({host})")
        }
        ("https", Some(host)) => host.to_owned(),
        (scheme, _) => format!("the app on this device that opens {scheme}: links"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_loopback_port_may_differ() {
        for (registered, requested, expected) in [
            ("http://127.0.0.1:41000/cb", "http://127.0.0.1:5/cb", true),
            ("http://127.0.0.1/cb", "http://127.0.0.1:5/cb", true),
            ("http://localhost/cb", "http://localhost:5/cb", true),
            ("http://[::1]/cb", "http://[::1]:5/cb", true),
            ("http://localhost:1", "http://localhost:2/", true),
            ("http://localhost/cb", "http://127.0.0.1/cb", false),
            ("http://localhost/cb", "http://localhost:5/cb/", false),
            ("http://localhost/cb", "http://localhost:5/cb?x=1", false),
            ("http://localhost/cb", "http://localhost:5/x/../cb", false),
            ("http://localhost/cb", "http://localhost:5@example.com/cb", false),
            ("https://example.com/cb", "https://example.com:8443/cb", false),
            ("https://example.com/cb", "https://example.com/CB", false),
        ] {
            assert_eq!(matches(registered, requested), expected, "{registered} and {requested}");
        }
    }

    #[test]
    fn refuses_uris_that_could_leak_a_code() {
        for uri in [
            "javascript:alert(1)",
            "JavaScript:alert(1)",
            "data:text/html,x",
            "file:///tmp/x",
            "x-safari-https://example.com/cb",
            "microsoft-edge:https://example.com/cb",
            "intent://example.com/cb",
            "https://example.com/cb#x",
            "http://example.com/cb",
            "http://localhost.example.com/cb",
            "/cb",
        ] {
            assert!(parse(uri).is_err(), "{uri}");
        }
        assert!(parse("someeditor://auth/callback").is_ok());
    }
}
