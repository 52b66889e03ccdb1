//! The files built into the binary. Their URLs hold a hash, so browsers may keep them for good.

use axum::{
    Router,
    http::{HeaderMap, HeaderValue, header},
    response::{IntoResponse, Response},
    routing::get,
};

pub(super) struct Asset {
    pub url: &'static str,
    content_type: &'static str,
    plain: &'static [u8],
    /// The same bytes compressed with Brotli. A debug build leaves this empty.
    brotli: &'static [u8],
}

macro_rules! asset {
    ($name:literal, $content_type:literal) => {
        Asset {
            url: concat!("/assets/", env!("TOOLGATE_ASSET_HASH"), "/", $name),
            content_type: $content_type,
            plain: include_bytes!(concat!(env!("OUT_DIR"), "/", $name)),
            brotli: include_bytes!(concat!(env!("OUT_DIR"), "/", $name, ".br")),
        }
    };
}

pub(super) static WASM: Asset = asset!("console_bg.wasm", "application/wasm");
pub(super) static SCRIPT: Asset = asset!("console.js", "text/javascript; charset=utf-8");
static STYLESHEET: Asset = asset!("console.css", "text/css; charset=utf-8");

pub fn stylesheet_url() -> String {
    STYLESHEET.url.to_owned()
}

pub(super) fn routes() -> Router {
    // Browsers ask for the second on any page that names no icon.
    let icons = Router::new().route("/favicon.svg", get(icon)).route("/favicon.ico", get(icon));
    [&WASM, &SCRIPT, &STYLESHEET].into_iter().fold(icons, |router, asset| {
        router.route(asset.url, get(move |request: HeaderMap| async move { asset.serve(&request) }))
    })
}

impl Asset {
    fn serve(&self, request: &HeaderMap) -> Response {
        let headers = [
            (header::CONTENT_TYPE, self.content_type),
            (header::CACHE_CONTROL, "public, max-age=31536000, immutable"),
            (header::VARY, "accept-encoding"),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ];
        if !self.brotli.is_empty() && accepts_brotli(request) {
            (headers, [(header::CONTENT_ENCODING, "br")], self.brotli).into_response()
        } else {
            (headers, self.plain).into_response()
        }
    }
}

fn accepts_brotli(request: &HeaderMap) -> bool {
    let lines = request.get_all(header::ACCEPT_ENCODING).into_iter().flat_map(HeaderValue::to_str);
    lines.flat_map(|line| line.split(',')).any(|coding| {
        let mut parts = coding.split(';').map(str::trim);
        parts.next().is_some_and(|name| name.eq_ignore_ascii_case("br"))
            && !parts.any(|part| part.strip_prefix("q=").is_some_and(|q| q.parse() == Ok(0.0)))
    })
}

async fn icon() -> impl IntoResponse {
    let headers =
        [(header::CONTENT_TYPE, "image/svg+xml"), (header::CACHE_CONTROL, "public, max-age=86400")];
    (headers, include_str!("favicon.svg"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brotli_is_served_only_when_it_exists_and_is_accepted() {
        for (accepted, brotli, compressed) in [
            ("gzip, deflate, br", b"x".as_slice(), true),
            ("BR;q=0.5", b"x", true),
            ("gzip, br; q=0", b"x", false),
            ("gzip, brx", b"x", false),
            ("br", b"", false),
        ] {
            let asset = Asset { url: "/", content_type: "text/css", plain: b"plain", brotli };
            let request =
                HeaderMap::from_iter([(header::ACCEPT_ENCODING, accepted.parse().unwrap())]);
            let response = asset.serve(&request);
            let encoded = response.headers().contains_key(header::CONTENT_ENCODING);
            assert_eq!(encoded, compressed, "{accepted}");
        }
    }
}
