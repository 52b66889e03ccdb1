//! Answers with one page of a list, and names the next page in a `Link` header.

use axum::{
    extract::{FromRequestParts, OriginalUri},
    http::{HeaderValue, Uri, header::LINK, request::Parts},
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use toolgate_http::web::{ApiError, Json, Outcome, Query};
use toolgate_service::Service;
use toolgate_types::{Page, Paging, Search};
use url::form_urlencoded;

/// The query of a list that refuses any parameter but its search and its paging.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StrictSearch {
    q: Option<String>,
    #[serde(rename = "limit")]
    _limit: Option<String>,
    #[serde(rename = "cursor")]
    _cursor: Option<String>,
}

impl From<StrictSearch> for Search {
    fn from(search: StrictSearch) -> Self {
        Self { q: search.q }
    }
}

pub struct Pager {
    pub paging: Paging,
    base: String,
    uri: Uri,
}

impl FromRequestParts<Service> for Pager {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, service: &Service) -> Outcome<Self> {
        let Query(paging) = Query::from_request_parts(parts, service).await?;
        let uri = parts.extensions.get::<OriginalUri>().map_or(&parts.uri, |uri| &uri.0).clone();
        Ok(Self { paging, base: service.public_url().join(uri.path()), uri })
    }
}

impl Pager {
    /// Answers with `page`. `wrap` turns its items into the route's JSON body.
    pub fn reply<Item, Body: Serialize>(
        &self,
        page: Page<Item>,
        wrap: impl FnOnce(Vec<Item>) -> Body,
    ) -> Outcome<Response> {
        let mut response = Json(wrap(page.items)).into_response();
        response
            .headers_mut()
            .extend(page.next.and_then(|next| self.link(&next)).map(|l| (LINK, l)));
        Ok(response)
    }

    fn link(&self, cursor: &str) -> Option<HeaderValue> {
        let asked = form_urlencoded::parse(self.uri.query().unwrap_or_default().as_bytes());
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(asked.filter(|(name, _)| name != "cursor"))
            .append_pair("cursor", cursor)
            .finish();
        format!("<{}?{query}>; rel=\"next\"", self.base).try_into().ok()
    }
}
