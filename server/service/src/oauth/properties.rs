//! Property tests, with a fixed seed, of the parsers and matchers that decide where a code or a
//! token goes.

use proptest::{prelude::*, test_runner::RngSeed};
use url::Url;

use crate::{
    catalog::servers::{ResourceUrl, lookup_key},
    oauth::{Params, clients::redirect_uri},
    platform::input,
};

/// Generates URIs from a few parts. Random text would almost never be a URL, let alone give two
/// that nearly match.
fn uri() -> impl Strategy<Value = String> {
    concat!(
        "(http|http|https|HTTP|app)://(localhost@)?",
        r"(localhost|localhost|127\.0\.0\.1|\[::1\]|localhost\.example\.com|example\.com)",
        r"(:(80|5|41000))?(@example\.com)?(/|/cb|/cb|/CB|/x/\.\./cb|\\cb)?(\?a=1|\?a=:5|#f)?"
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2_000, rng_seed: RngSeed::Fixed(7), failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_redirect_that_matches_differs_at_most_in_a_loopback_port(
        uris in prop::collection::vec(uri(), 12),
    ) {
        for registered in uris.iter().filter(|uri| redirect_uri::parse(uri).is_ok()) {
            prop_assert!(redirect_uri::matches(registered, registered));
            for requested in uris.iter().filter(|uri| redirect_uri::matches(registered, uri)) {
                let mut urls = [registered, requested].map(|uri| Url::parse(uri).unwrap());
                for url in urls.iter_mut().filter(|url| input::is_loopback(url)) {
                    url.set_port(None).unwrap();
                }
                prop_assert_eq!(&urls[0], &urls[1]);
            }
        }
    }

    #[test]
    fn no_accepted_redirect_sends_a_code_across_the_network_in_the_clear(uri in uri()) {
        if let Ok(url) = redirect_uri::parse(&uri) {
            let host = url.host_str().unwrap();
            prop_assert!(url.scheme() != "http" || !host.contains("example"));
            prop_assert!(!uri.contains(['#', '@', '\\']));
        }
    }

    #[test]
    fn a_resource_url_is_found_under_its_own_spelling(
        base in uri(),
        path in r"(/|mcp|/MCP|/\.\.|/%2e|é| |\?){0,4}",
    ) {
        if let Ok(resource) = ResourceUrl::new(&base, &path) {
            prop_assert_eq!(lookup_key(&resource.url()), Some(resource.key()));
            let origin = Url::parse(&resource.url()).unwrap().origin();
            prop_assert_eq!(origin, Url::parse(&base).unwrap().origin());
            let again = ResourceUrl::new(&resource.base, &resource.path).unwrap();
            prop_assert_eq!(again.url(), resource.url());
        }
    }

    #[test]
    fn a_form_reads_as_the_url_crate_reads_it(
        form in prop::collection::vec(
            prop::sample::select(b"ab=&+%26\xc3\xa9\xff".to_vec()),
            0..16,
        ),
    ) {
        let pairs = url::form_urlencoded::parse(&form).filter(|(_, value)| !value.is_empty());
        let mut expected = url::form_urlencoded::Serializer::new(String::new());
        prop_assert_eq!(Params::parse(&form).encode(), expected.extend_pairs(pairs).finish());
    }

    #[test]
    fn an_accepted_scope_survives_a_request_and_a_challenge(
        texts in prop::collection::vec("[a:, \"\\\\+%&=é\t\u{a0}]{1,4}", 1..6),
    ) {
        let scopes = texts.iter().filter_map(|text| input::scope_string("scope", text).ok());
        let scopes: Vec<_> = scopes.collect();
        let mut form = url::form_urlencoded::Serializer::new(String::new());
        let encoded = form.append_pair("scope", &scopes.join(" ")).finish();
        let params = Params::parse(encoded.as_bytes());
        for scope in &scopes {
            prop_assert!(params.scopes().any(|read| read == scope));
            prop_assert!(scope.is_ascii() && !scope.contains([' ', '\t', '"', '\\']));
        }
    }
}
