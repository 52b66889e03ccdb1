//! Renders the console's pages, complete with their data.

use std::sync::LazyLock;

use axum::{
    Router,
    body::to_bytes,
    extract::{Request, State},
    http::{HeaderValue, Uri, header},
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use leptos::{nonce::use_nonce, prelude::*};
use leptos_axum::ResponseOptions;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use toolgate_app::{App, MEMBER_PAGES, PUBLIC_PAGES};
use toolgate_service::{Service, identity::sso};
use toolgate_types::{Problem, ProblemKind};

use super::{
    Audience,
    assets::{SCRIPT, WASM, stylesheet_url},
    one_task, refuse, status,
};

/// The paths of the console's pages. They are listed only once, because Leptos stops loading data
/// in the whole process while it lists routes.
static PATHS: LazyLock<Vec<String>> = LazyLock::new(|| {
    one_task::install();
    leptos_axum::generate_route_list(App).iter().map(|route| route.path().to_owned()).collect()
});

pub(super) fn routes() -> Router<Service> {
    PATHS.iter().fold(Router::new(), |router, path| router.route(path, get(page)))
}

async fn page(State(service): State<Service>, request: Request) -> Response {
    let headers = [
        (header::CACHE_CONTROL, "no-store"),
        // An invitation's URL holds its token.
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, render(service, request).await).into_response()
}

async fn render(service: Service, mut request: Request) -> Response {
    let audience = Audience::of(request.uri().path(), PUBLIC_PAGES, MEMBER_PAGES);
    if let Err(problem) = audience.admit(&service, &mut request).await {
        return match problem.kind {
            ProblemKind::Unauthenticated => to_sign_in(request.uri()),
            ProblemKind::Forbidden => Redirect::to("/account").into_response(),
            _ => (status(&problem), problem.error).into_response(),
        };
    }
    if audience == Audience::Anyone
        && let Some(host) = request.headers().get(header::HOST).and_then(|it| it.to_str().ok())
        && sso::needs_public_url(&service, host).await == Ok(true)
    {
        let path = request.uri().path_and_query().map_or("/", |path| path.as_str());
        return Redirect::to(&service.public_url().join(path)).into_response();
    }
    let context = move || {
        provide_context(service.clone());
        set_content_security_policy();
    };
    one_task::run(async {
        let page = leptos_axum::render_app_async_with_context(context, document)(request).await;
        // The body's end holds the page's data, which may need what the page has spawned.
        let (head, body) = page.into_parts();
        match to_bytes(body, usize::MAX).await {
            Ok(html) => Response::from_parts(head, html.into()),
            Err(error) => refuse(Problem::internal(error)),
        }
    })
    .await
}

pub fn to_sign_in(from: &Uri) -> Response {
    let next = from.path_and_query().map_or("/", |path| path.as_str());
    let next = utf8_percent_encode(next, NON_ALPHANUMERIC);
    Redirect::to(&format!("/login?next={next}")).into_response()
}

fn set_content_security_policy() {
    let nonce = use_nonce().map(|nonce| format!("'nonce-{nonce}' ")).unwrap_or_default();
    let policy = format!(
        "default-src 'none'; script-src {nonce}'wasm-unsafe-eval'; style-src 'self'; \
         img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; \
         frame-ancestors 'none'"
    );
    if let (Some(response), Ok(policy)) =
        (use_context::<ResponseOptions>(), HeaderValue::try_from(policy))
    {
        response.insert_header(header::CONTENT_SECURITY_POLICY, policy);
    }
}

fn document() -> impl IntoView {
    let start = format!(
        "import init, {{ hydrate }} from '{}'; await init({{ module_or_path: '{}' }}); hydrate();",
        SCRIPT.url, WASM.url
    );
    view! {
        <!DOCTYPE html>
        <html lang="en">
            <head>
                <meta charset="utf-8" />
                <meta name="viewport" content="width=device-width, initial-scale=1" />
                <title>"Toolgate"</title>
                <link rel="icon" href="/favicon.svg" />
                <link rel="stylesheet" href=stylesheet_url() />
                <script type="module" nonce=use_nonce() inner_html=start></script>
            </head>
            <body>
                <App />
                <noscript><p class="toast">"The console needs JavaScript."</p></noscript>
            </body>
        </html>
    }
}
