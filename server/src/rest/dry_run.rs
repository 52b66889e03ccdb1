//! Handles `?dry_run=true`. Such a request never changes anything: a route either honours the
//! parameter or refuses the request.

use std::{collections::HashSet, sync::LazyLock};

use axum::{
    extract::{MatchedPath, Request},
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use serde_json::json;
use toolgate_http::web::{Json, Outcome};
use toolgate_service::{
    Manager,
    access::{edit, impact},
};
use toolgate_types::{AccessEdit, Problem, ServerId};
use url::form_urlencoded;
use utoipa::IntoParams;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct DryRun {
    /// Changes nothing, and answers with what the change would do.
    #[serde(default)]
    pub dry_run: bool,
}

/// The same, for a route that must go on ignoring the parameters that it does not know.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct LenientDryRun {
    /// Changes nothing, and answers with what the change would do.
    #[serde(default)]
    pub dry_run: bool,
}

impl DryRun {
    /// Answers with the edit's impact, or makes it and answers `done`.
    pub async fn edit(
        &self,
        manager: &Manager,
        id: ServerId,
        edit: AccessEdit,
        done: impl IntoResponse,
    ) -> Outcome<Response> {
        if self.dry_run {
            return Ok(Json(impact::preview(manager, id, edit).await?).into_response());
        }
        edit::apply(manager, id, edit).await?;
        Ok(done.into_response())
    }
}

/// The routes that declare the parameter, as `METHOD path`.
static OFFERED: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let document = json!(super::openapi());
    let mut offered = HashSet::new();
    for (path, operations) in document["paths"].as_object().into_iter().flatten() {
        for (method, operation) in operations.as_object().into_iter().flatten() {
            let mut parameters = operation["parameters"].as_array().into_iter().flatten();
            if parameters.any(|parameter| parameter["name"] == "dry_run") {
                offered.insert(format!("{} {path}", method.to_uppercase()));
            }
        }
    }
    offered
});

/// Refuses a dry run on a route that has none, which would otherwise make the change for real.
pub fn refuse_where_not_offered(request: &Request) -> Result<(), Problem> {
    let mut query = form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes());
    if request.method().is_safe() || !query.any(|(name, on)| name == "dry_run" && on != "false") {
        return Ok(());
    }
    let route = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str);
    if OFFERED.contains(&format!("{} {route}", request.method())) {
        return Ok(());
    }
    Err(Problem::invalid("dry_run", "is not offered on this route. Nothing was changed."))
}
