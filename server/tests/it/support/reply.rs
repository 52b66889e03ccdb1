//! An HTTP answer, and the checks that tests make of one.

use std::{collections::BTreeMap, fmt};

use reqwest::{RequestBuilder, header::HeaderMap};
use serde_json::Value;
use url::Url;

#[must_use = "check what came back, or the test passes on a 500"]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
    pub url: Url,
}

impl Reply {
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, url) = (response.status().as_u16(), response.url().clone());
        let headers = response.headers().clone();
        Self { status, headers, url, body: response.text().await.unwrap() }
    }

    /// A header's value, or "" if it is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{self}");
        assert!(self.header("content-type").starts_with("application/json"), "not JSON: {self}");
        serde_json::from_str(&self.body).unwrap()
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        self.json(200)
    }

    #[track_caller]
    pub fn created(&self) -> Value {
        self.json(201)
    }

    #[track_caller]
    pub fn no_content(&self) {
        assert_eq!((self.status, self.body.as_str()), (204, ""), "{self}");
    }

    /// Checks for the empty 200 with which a token is revoked (RFC 7009, section 2.2).
    #[track_caller]
    pub fn revoked(&self) {
        assert_eq!((self.status, self.body.as_str()), (200, ""), "{self}");
    }

    /// Checks for `{"error": "…"}` with this status, and returns the message.
    #[track_caller]
    pub fn fails(&self, status: u16) -> String {
        let message = self.json(status)["error"].as_str().unwrap_or_default().to_owned();
        assert!(!message.is_empty(), "no error message: {self}");
        message
    }

    /// Checks for a 422 whose message names `cause`.
    #[track_caller]
    pub fn invalid(&self, cause: &str) {
        assert!(self.fails(422).contains(cause), "the error does not name {cause}: {self}");
    }

    /// Checks for an error as in RFC 6749, section 5.2.
    #[track_caller]
    pub fn oauth_error(&self, status: u16, code: &str) {
        let body = self.json(status);
        assert_eq!(body["error"], code, "{self}");
        assert!(body["error_description"].as_str().is_some_and(|text| !text.is_empty()), "{self}");
    }

    /// Checks for a 303, and returns where it leads.
    #[track_caller]
    pub fn redirect(&self) -> Url {
        assert_eq!(self.status, 303, "{self}");
        self.url.join(self.header("location")).unwrap()
    }

    /// The query of the redirect back to a client.
    #[track_caller]
    pub fn callback(&self) -> BTreeMap<String, String> {
        self.redirect().query_pairs().into_owned().collect()
    }

    pub fn next_page(&self) -> Option<String> {
        let link = self.header("link").strip_prefix('<')?.strip_suffix(r#">; rel="next""#)?;
        Some(link.to_owned())
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { url, status, body, .. } = self;
        write!(formatter, "{url} answered {status} {} {body:.3000}", self.header("location"))
    }
}
