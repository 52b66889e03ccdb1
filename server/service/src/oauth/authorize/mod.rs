//! The authorization flow: sign-in, consent, and the redirect with a code.
//!
//! Nothing is stored until the person approves. Each form carries the request's query, and each
//! step checks it anew, so any node can serve any step.

mod choose;
mod code;
mod consent;
mod reply;
mod request;
mod sign_in;
mod target;

use consent::Offer;
pub use reply::{Next, Step};
use request::{Documents, Request};
pub use sign_in::{sign_in, start_sso};
use target::{Target, Wanted};
use toolgate_types::FlowPage;

use super::Params;
use crate::{
    Service,
    identity::authentication::Login,
    oauth::clients::connection_log::{self, Attempt},
};

/// `GET /oauth/authorize`.
pub async fn begin(service: &Service, query: &str, cookie: Option<&str>) -> Step {
    let outcome = async {
        let request = Request::check(service, query, Documents::Fetch).await?;
        let (login, target) = who_and_where(service, &request, cookie).await?;
        Offer::make(service, &request, target, &login).await?.ask().await
    };
    logged(service, query, outcome.await.unwrap_or_else(|step| step)).await
}

/// The consent form.
pub async fn decide(service: &Service, form: &Params, cookie: Option<&str>) -> Step {
    let outcome = async {
        let request =
            Request::check(service, form.require("request")?, Documents::AsStored).await?;
        let (login, target) = who_and_where(service, &request, cookie).await?;
        Offer::make(service, &request, target, &login).await?.answer(form).await
    };
    let query = form.all("request").next().unwrap_or_default();
    logged(service, query, outcome.await.unwrap_or_else(|step| step)).await
}

/// Where the request that a form carries starts again.
pub fn resume_url(form: &Params) -> String {
    let query = form.all("request").next().unwrap_or_default();
    format!("/oauth/authorize?{}", Params::parse(query.as_bytes()).encode())
}

/// A browser login counts only in its own tenant.
async fn who_and_where<'a>(
    service: &Service,
    request: &'a Request,
    cookie: Option<&str>,
) -> Result<(Login, &'a Target), Step> {
    match (Login::from_cookie(service, cookie).await?, &request.wanted) {
        (Some(login), Wanted::One(target)) if login.tenant_id == target.tenant => {
            Ok((login, target))
        }
        (Some(login), Wanted::Open) => Err(choose::ask(service, request, &login).await?),
        _ => Err(Step::page(FlowPage::SignIn(sign_in::page(service, request).await?))),
    }
}

async fn logged(service: &Service, query: &str, step: Step) -> Step {
    // A crawler that opens the bare URL is no client.
    if let Some(failure) = step.failure.as_ref().filter(|_| !query.is_empty()) {
        let params = Params::parse(query.as_bytes());
        let attempt = Attempt {
            server: failure.server,
            client_id: params.all("client_id").next(),
            params: Some(&params),
        };
        connection_log::note(service, attempt, &failure.error).await;
    }
    step
}
