//! Serves the console: its pages, its server functions and its assets.

mod assets;
mod events;
mod files;
mod functions;
mod one_task;
mod pages;

use axum::{
    Router,
    extract::Request,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use toolgate_app::session;
use toolgate_service::{Member, Service, Staff};
use toolgate_types::Problem;

pub use self::{assets::stylesheet_url, functions::server_fn_paths, pages::to_sign_in};

pub fn routes(service: Service) -> Router {
    pages::routes()
        .merge(functions::routes())
        .merge(files::routes())
        .merge(events::routes())
        .with_state(service)
        .merge(assets::routes())
}

/// Whom a page or a server function is for.
#[derive(Clone, Copy, PartialEq)]
enum Audience {
    Anyone,
    Members,
    /// Admins, auditors and owners. Each function then asks for the proof that it needs.
    Staff,
}

impl Audience {
    /// Looks a path up in the two lists. A path that is in neither is for staff only.
    fn of(path: &str, public: &[&str], for_members: &[&str]) -> Self {
        match (public.contains(&path), for_members.contains(&path)) {
            (true, _) => Self::Anyone,
            (_, true) => Self::Members,
            _ => Self::Staff,
        }
    }

    /// Refuses a caller who is not in this audience. It stores the signed-in person in the
    /// request, where server functions look for one.
    async fn admit(self, service: &Service, request: &mut Request) -> Result<(), Problem> {
        let cookie = session::read(service, request.headers());
        let cookie = cookie.as_deref();
        let extensions = request.extensions_mut();
        match self {
            Self::Anyone => {}
            Self::Members => _ = extensions.insert(Member::from_cookie(service, cookie).await?),
            Self::Staff => _ = extensions.insert(Staff::from_cookie(service, cookie).await?),
        }
        Ok(())
    }
}

fn status(problem: &Problem) -> StatusCode {
    StatusCode::from_u16(problem.kind.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}

fn refuse(problem: Problem) -> Response {
    toolgate_http::web::ApiError(problem).into_response()
}
