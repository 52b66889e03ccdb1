//! The pages of the authorization flow. They are plain forms, and run no script.

use axum::{
    Router,
    body::Body,
    extract::{RawQuery, State},
    http::{HeaderMap, StatusCode, header},
    response::{Html, IntoResponse, Redirect, Response},
    routing::{get, post},
};
use toolgate_app::{flow, session};
use toolgate_http::web::{Path, SMALL_BODY, read_body};
use toolgate_service::{
    Service,
    identity::{authentication, sso},
    oauth::{
        Params,
        authorize::{self, Next, Step},
    },
    workflows::sign_in::{self, SsoOutcome},
};
use toolgate_types::{FlowPage, NoticePage, RequestPage, RequestStage};

use crate::console;

/// The Content Security Policy of the flow's pages. `form-action` is left out: it would also govern
/// the redirect to the client, and every redirect that the client makes after it.
const PAGE_CSP: &str = "default-src 'none'; style-src 'self'; img-src 'self' data:; base-uri \
                        'none'; frame-ancestors 'none'";

/// The routes of the pages that a person's browser shows, and of the forms that it posts.
pub fn routes() -> Router<Service> {
    Router::new()
        .route("/oauth/authorize", get(begin))
        .route("/oauth/sign-in", post(sign_in))
        .route("/oauth/totp", post(sign_in))
        .route("/oauth/sso", post(start_sso))
        .route("/sso/callback/{tenant}", get(sso_callback))
        .route("/sso/link", post(confirm_link))
        .route("/sso/another", post(use_another_account))
        .route("/oauth/sign-out", post(sign_out))
        .route("/oauth/consent", post(decide))
        .merge(crate::connect_pages::routes())
        .merge(crate::inbox_pages::routes())
}

/// The next step of the flow as an HTTP response, which is either a page or a redirect.
struct StepResponse(Step);

impl<S: Into<Step>> From<S> for StepResponse {
    fn from(step: S) -> Self {
        Self(step.into())
    }
}

impl IntoResponse for StepResponse {
    fn into_response(self) -> Response {
        match self.0.next {
            Next::Redirect(location) => Redirect::to(&location).into_response(),
            Next::Page(page) => render(*page),
        }
    }
}

pub fn render(page: FlowPage) -> Response {
    let status = match &page {
        FlowPage::Stop(stop) => stop.status,
        FlowPage::Notice(notice) => notice.status,
        FlowPage::SignIn(form) if form.error.is_some() => 401,
        FlowPage::Totp(form) if form.error.is_some() => 401,
        FlowPage::Connect(page) => page.error.as_ref().map_or(200, |error| error.kind.status()),
        FlowPage::NotConnected(problem) | FlowPage::DeadLink(problem) => problem.kind.status(),
        FlowPage::Approval(page) => page.error.as_ref().map_or(200, |error| error.kind.status()),
        FlowPage::Request(RequestPage { stage: RequestStage::Form(form), .. }) => {
            form.error.as_ref().map_or(200, |error| error.kind.status())
        }
        _ => 200,
    };
    let status = StatusCode::from_u16(status).unwrap_or_default();
    let html = Html(flow::render(page, console::stylesheet_url()));
    (status, [(header::CONTENT_SECURITY_POLICY, PAGE_CSP)], html).into_response()
}

async fn begin(
    State(service): State<Service>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> StepResponse {
    let cookie = session::read(&service, &headers);
    StepResponse(authorize::begin(&service, &query.unwrap_or_default(), cookie.as_deref()).await)
}

async fn sign_in(State(service): State<Service>, body: Body) -> Result<Response, StepResponse> {
    let form = Params::parse(&read_body(body, SMALL_BODY).await?);
    let (signed_in, next) = authorize::sign_in(&service, &form).await?;
    Ok(with_cookie(session::set(&service, &signed_in), &next))
}

/// Sends the browser to the identity provider to sign in.
async fn start_sso(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, StepResponse> {
    let form = Params::parse(&read_body(body, SMALL_BODY).await?);
    let browser = session::read_sso(&service, &headers);
    sso::check_origin(&service, session::origin(&headers))?;
    let cookie = session::read(&service, &headers);
    let redirect =
        authorize::start_sso(&service, &form, browser.as_deref(), cookie.as_deref()).await?;
    Ok(with_cookie(session::set_sso(&service, &redirect.browser), &redirect.url))
}

/// Where the identity provider sends people back, from the flow and from the console alike.
async fn sso_callback(
    State(service): State<Service>,
    Path(tenant): Path<String>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> Response {
    let browser = session::read_sso(&service, &headers);
    let query = query.unwrap_or_default();
    after_sso(&service, sign_in::finish_sso(&service, &tenant, browser.as_deref(), &query).await)
}

/// Takes a person's yes to linking an identity to their account.
async fn confirm_link(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, StepResponse> {
    let form = read_body(body, SMALL_BODY).await?;
    let browser = session::read_sso(&service, &headers);
    Ok(after_sso(&service, sign_in::confirm_link(&service, browser.as_deref(), &form).await))
}

fn after_sso(service: &Service, outcome: SsoOutcome) -> Response {
    match outcome {
        SsoOutcome::SignedIn { signed_in, next } => {
            with_cookie(session::set(service, &signed_in), &next)
        }
        SsoOutcome::Page(page) => render(*page),
    }
}

/// Sends the browser to the identity provider again, after it has come back as the wrong person.
async fn use_another_account(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, StepResponse> {
    let form = read_body(body, SMALL_BODY).await?;
    let browser = session::read_sso(&service, &headers);
    Ok(match sso::use_another_account(&service, browser.as_deref(), &form).await {
        Ok(redirect) => with_cookie(session::set_sso(&service, &redirect.browser), &redirect.url),
        Err(problem) => render(FlowPage::Notice(NoticePage::of_failure(problem, "/login"))),
    })
}

/// Lets the person go on with the same request as someone else.
async fn sign_out(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, StepResponse> {
    let form = Params::parse(&read_body(body, SMALL_BODY).await?);
    if let Some(cookie) = session::read(&service, &headers) {
        authentication::sign_out(&service, &cookie).await?;
    }
    Ok(with_cookie(session::clear(&service), &authorize::resume_url_as_another(&form)))
}

/// Takes the person's answer from the consent page.
async fn decide(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<StepResponse, StepResponse> {
    let form = Params::parse(&read_body(body, SMALL_BODY).await?);
    let cookie = session::read(&service, &headers);
    Ok(StepResponse(authorize::decide(&service, &form, cookie.as_deref()).await))
}

fn with_cookie(cookie: String, next: &str) -> Response {
    ([(header::SET_COOKIE, cookie)], Redirect::to(next)).into_response()
}
