//! The SCIM routes. They describe themselves, so the OpenAPI document leaves them out.

use axum::{
    Extension, Router,
    body::Body,
    extract::{Path, RawQuery, Request, State, rejection::PathRejection},
    http::{HeaderValue, StatusCode, header},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::{any, get, post},
};
use serde_json::Value;
use toolgate_http::web::{self, Json, LARGE_BODY, read_body};
use toolgate_service::{
    Provisioner, Service,
    workflows::scim::{
        self, Kind, Projection, ROOT, ScimError, Search,
        discovery::{self, Catalog},
    },
};
use url::form_urlencoded;

type Auth = Extension<Provisioner>;
type Id = Result<Path<String>, PathRejection>;
type Reply = Result<Response, Refusal>;

struct Refusal(ScimError);

impl<E: Into<ScimError>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status =
            StatusCode::from_u16(self.0.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let challenge =
            (status == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (status, challenge, web::retry_after(self.0.retry_after), answer(&self.0.body()))
            .into_response()
    }
}

pub fn routes(service: Service) -> Router<Service> {
    let refuse = |status, detail: &'static str| {
        move || async move { Refusal(ScimError::new(status, detail)) }
    };
    let unsupported = refuse(501, "Toolgate does not offer this.");
    let configuration =
        async |Extension(auth): Auth| answer(&discovery::configuration(auth.service()));
    let routes = Router::new()
        .nest("/Users", resources(Kind::User))
        .nest("/Groups", resources(Kind::Group))
        .nest("/ResourceTypes", catalog(Catalog::ResourceTypes))
        .nest("/Schemas", catalog(Catalog::Schemas))
        .route("/ServiceProviderConfig", get(configuration))
        .route("/.search", post(move |auth, body| search(auth, None, body)))
        .route("/Bulk", any(unsupported))
        .route("/Me", any(unsupported))
        .route("/{*rest}", any(refuse(404, "No such route. Check the path.")))
        .method_not_allowed_fallback(refuse(405, "This route does not take that method."))
        .layer(from_fn_with_state(service, authenticate));
    Router::new().nest(ROOT, routes)
}

async fn authenticate(State(service): State<Service>, mut request: Request, next: Next) -> Reply {
    let provisioner = Provisioner::from_bearer(&service, web::bearer(request.headers())).await?;
    request.extensions_mut().insert(provisioner);
    Ok(next.run(request).await)
}

fn catalog(catalog: Catalog) -> Router<Service> {
    let all = move |Extension(auth): Auth| async move { answer(&catalog.list(auth.service())) };
    let one = move |Extension(auth): Auth, id: Id| async move {
        Reply::Ok(answer(&catalog.get(auth.service(), &text(id))?))
    };
    Router::new().route("/", get(all)).route("/{id}", get(one))
}

fn resources(kind: Kind) -> Router<Service> {
    let all = get(move |auth, query| list(auth, kind, query))
        .post(move |auth, query, body| create(auth, kind, query, body));
    let one = get(move |auth, id, query| read(auth, kind, id, query))
        .put(move |auth, id, query, body| replace(auth, kind, id, query, body))
        .patch(move |auth, id, query, body| patch(auth, kind, id, query, body))
        .delete(move |auth, id| delete(auth, kind, id));
    Router::new()
        .route("/", all)
        .route("/.search", post(move |auth, body| search(auth, Some(kind), body)))
        .route("/{id}", one)
}

async fn list(auth: Auth, kind: Kind, query: RawQuery) -> Reply {
    Ok(answer(&scim::list(&auth, Some(kind), &Search::read(&parameters(query))?).await?))
}

async fn search(auth: Auth, kind: Option<Kind>, body: Body) -> Reply {
    Ok(answer(&scim::list(&auth, kind, &Search::read(&json(body).await?)?).await?))
}

async fn create(auth: Auth, kind: Kind, query: RawQuery, body: Body) -> Reply {
    let (location, resource) =
        scim::create(&auth, kind, &json(body).await?, &projection(query)).await?;
    Ok((StatusCode::CREATED, [(header::LOCATION, location)], answer(&resource)).into_response())
}

async fn read(auth: Auth, kind: Kind, id: Id, query: RawQuery) -> Reply {
    Ok(answer(&scim::get(&auth, kind, kind.parse_id(&text(id))?, &projection(query)).await?))
}

async fn replace(auth: Auth, kind: Kind, id: Id, query: RawQuery, body: Body) -> Reply {
    let id = kind.parse_id(&text(id))?;
    scim::replace(&auth, kind, id, &json(body).await?).await?;
    Ok(answer(&scim::get(&auth, kind, id, &projection(query)).await?))
}

/// A group is sent back only if asked for, since it may have many members.
async fn patch(auth: Auth, kind: Kind, id: Id, query: RawQuery, body: Body) -> Reply {
    let id = kind.parse_id(&text(id))?;
    scim::patch(&auth, kind, id, &json(body).await?).await?;
    let shown = projection(query);
    if kind == Kind::Group && !shown.names_attributes() {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    Ok(answer(&scim::get(&auth, kind, id, &shown).await?))
}

async fn delete(auth: Auth, kind: Kind, id: Id) -> Reply {
    scim::delete(&auth, kind, kind.parse_id(&text(id))?).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

fn text(id: Id) -> String {
    id.map(|Path(id)| id).unwrap_or_default()
}

fn parameters(RawQuery(query): RawQuery) -> Value {
    form_urlencoded::parse(query.unwrap_or_default().as_bytes()).collect()
}

fn projection(query: RawQuery) -> Projection {
    Projection::read(&parameters(query))
}

async fn json(body: Body) -> Result<Value, Refusal> {
    let bytes = read_body(body, LARGE_BODY).await?;
    Ok(Json::parse(&bytes).map_err(|problem| ScimError::invalid_syntax(problem.error))?)
}

fn answer(body: &Value) -> Response {
    let kind = HeaderValue::from_static("application/scim+json");
    ([(header::CONTENT_TYPE, kind)], body.to_string()).into_response()
}
