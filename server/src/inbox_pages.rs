//! The pages on which a person approves a call, or asks for a role. They run no script.

use axum::{
    Router,
    body::{Body, Bytes},
    extract::State,
    http::{Method, request::Parts},
    response::Response,
    routing::get,
};
use toolgate_app::session;
use toolgate_http::web::{Path, SMALL_BODY, read_body};
use toolgate_service::{
    Member, Result, Service,
    access::{approvals, requests},
};
use toolgate_types::{FlowPage, ProblemKind};

use crate::{authorization_pages::render, console::to_sign_in};

pub fn routes() -> Router<Service> {
    Router::new()
        .route("/approvals/{approval_id}", get(approval).post(approval))
        .route("/request/{slug}", get(request_form).post(request_form))
}

async fn approval(
    State(service): State<Service>,
    Path(id): Path<String>,
    request: Parts,
    body: Body,
) -> Response {
    let page = async {
        let (member, form) = receive(&service, &request, body).await?;
        approvals::page::visit(&member, &id, form.as_deref()).await
    };
    respond(page.await, &request)
}

async fn request_form(
    State(service): State<Service>,
    Path(slug): Path<String>,
    request: Parts,
    body: Body,
) -> Response {
    let page = async {
        let (member, form) = receive(&service, &request, body).await?;
        requests::form::visit(
            &member,
            &slug,
            request.uri.query().unwrap_or_default(),
            form.as_deref(),
        )
        .await
    };
    respond(page.await, &request)
}

/// Whoever is signed in and, for a POST, their form.
async fn receive(
    service: &Service,
    request: &Parts,
    body: Body,
) -> Result<(Member, Option<Bytes>)> {
    let member =
        Member::from_cookie(service, session::read(service, &request.headers).as_deref()).await?;
    let form = if request.method == Method::POST {
        Some(read_body(body, SMALL_BODY).await?)
    } else {
        None
    };
    Ok((member, form))
}

fn respond(page: Result<FlowPage>, request: &Parts) -> Response {
    match page {
        Err(problem) if problem.kind == ProblemKind::Unauthenticated => to_sign_in(&request.uri),
        page => render(page.unwrap_or_else(FlowPage::DeadLink)),
    }
}
