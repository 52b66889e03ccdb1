//! The pages of the authorization flow. They are plain forms, and run no script.

use axum::{
    body::Body,
    extract::{RawQuery, State},
    http::{HeaderMap, StatusCode, header},
    response::{Html, IntoResponse, Redirect, Response},
};
use toolgate_app::{flow, session};
use toolgate_service::{
    Service,
    identity::{
        authentication,
        sso::{self, Arrival},
    },
    oauth::{
        Params,
        authorize::{self, Next, Step},
    },
};
use toolgate_types::FlowPage;

use crate::{
    console,
    web::{Path, SMALL_BODY, read_body},
};

/// `form-action` is left out: it would also govern the redirect to the client, and every redirect
/// that the client makes after it.
const POLICY: &str = "default-src 'none'; style-src 'self'; img-src 'self' data:; base-uri \
                      'none'; frame-ancestors 'none'";

pub struct Shown(Step);

impl<S: Into<Step>> From<S> for Shown {
    fn from(step: S) -> Self {
        Self(step.into())
    }
}

impl IntoResponse for Shown {
    fn into_response(self) -> Response {
        match self.0.next {
            Next::Redirect(location) => Redirect::to(&location).into_response(),
            Next::Page(page) => render(*page),
        }
    }
}

fn render(page: FlowPage) -> Response {
    let status = match &page {
        FlowPage::Stop(stop) => stop.status,
        FlowPage::Notice(notice) => notice.status,
        FlowPage::SignIn(form) if form.error.is_some() => 401,
        FlowPage::Totp(form) if form.error.is_some() => 401,
        _ => 200,
    };
    let status = StatusCode::from_u16(status).unwrap_or_default();
    let html = Html(flow::render(page, console::stylesheet_url()));
    (status, [(header::CONTENT_SECURITY_POLICY, POLICY)], html).into_response()
}

pub async fn begin(
    State(service): State<Service>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> Shown {
    let cookie = session::read(&service, &headers);
    Shown(authorize::begin(&service, &query.unwrap_or_default(), cookie.as_deref()).await)
}

pub async fn sign_in(State(service): State<Service>, body: Body) -> Result<Response, Shown> {
    let form = Params::parse(&read_body(body, SMALL_BODY).await?);
    let (signed_in, next) = authorize::sign_in(&service, &form).await?;
    Ok(with_cookie(session::set(&service, &signed_in), &next))
}

pub async fn depart(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Shown> {
    let form = Params::parse(&read_body(body, SMALL_BODY).await?);
    let browser = session::read_sso(&service, &headers);
    let departure = authorize::depart(&service, &form, browser.as_deref()).await?;
    Ok(with_cookie(session::set_sso(&service, &departure.browser), &departure.url))
}

/// Where the identity provider sends people back, from the flow and from the console alike.
pub async fn arrive(
    State(service): State<Service>,
    Path(tenant): Path<String>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> Response {
    let browser = session::read_sso(&service, &headers);
    match sso::finish(&service, &tenant, browser.as_deref(), &query.unwrap_or_default()).await {
        Arrival::SignedIn(signed_in, next) => {
            with_cookie(session::set(&service, &signed_in), &next)
        }
        Arrival::Notice(notice) => render(FlowPage::Notice(notice)),
    }
}

/// Lets the person go on with the same request as someone else.
pub async fn sign_out(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Shown> {
    let form = Params::parse(&read_body(body, SMALL_BODY).await?);
    if let Some(cookie) = session::read(&service, &headers) {
        authentication::sign_out(&service, &cookie).await?;
    }
    Ok(with_cookie(session::clear(&service), &authorize::resume_url(&form)))
}

pub async fn decide(
    State(service): State<Service>,
    headers: HeaderMap,
    body: Body,
) -> Result<Shown, Shown> {
    let form = Params::parse(&read_body(body, SMALL_BODY).await?);
    let cookie = session::read(&service, &headers);
    Ok(Shown(authorize::decide(&service, &form, cookie.as_deref()).await))
}

fn with_cookie(cookie: String, next: &str) -> Response {
    ([(header::SET_COOKIE, cookie)], Redirect::to(next)).into_response()
}
