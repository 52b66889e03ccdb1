//! Builds the OpenAPI document from the routes' own declarations, and adds what they have in
//! common.

use toolgate_types::{Problem, ProblemKind};
use utoipa::{
    OpenApi,
    openapi::{
        self, Components, ContentBuilder, KnownFormat, ObjectBuilder, Ref, RefOr, Required,
        ResponseBuilder, Schema, SchemaFormat, Type,
        header::HeaderBuilder,
        path::{Operation, Parameter, ParameterBuilder, ParameterIn},
        security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme},
    },
};

#[derive(OpenApi)]
#[openapi(info(title = "Toolgate"), components(schemas(Problem)))]
struct Base;

pub fn openapi() -> openapi::OpenApi {
    let mut document = Base::openapi();
    for (api, security) in [
        (super::admin_api(), Some(("admin", HttpAuthScheme::Bearer))),
        (super::sdk::api(), Some(("sdk", HttpAuthScheme::Basic))),
        (super::login::api(), None),
    ] {
        let mut part = api.into_openapi();
        for (path, item) in &mut part.paths.paths {
            let methods =
                [&mut item.get, &mut item.post, &mut item.put, &mut item.patch, &mut item.delete];
            for (operation, writes) in methods.into_iter().zip([false, true, true, true, true]) {
                let Some(operation) = operation else { continue };
                complete(operation, path, writes, security.as_ref().map(|(name, _)| *name));
            }
        }
        document.merge(part);
        if let (Some(components), Some((name, scheme))) = (&mut document.components, security) {
            components.add_security_scheme(name, SecurityScheme::Http(Http::new(scheme)));
        }
    }
    document.components.iter_mut().for_each(open_extended_objects);
    document
}

/// An answer that adds fields to a request's is described as both. The request's part must not forbid
/// the others there.
fn open_extended_objects(components: &mut Components) {
    let known = components.schemas.clone();
    for schema in components.schemas.values_mut() {
        let RefOr::T(Schema::AllOf(parts)) = schema else { continue };
        for part in &mut parts.items {
            let RefOr::Ref(reference) = part else { continue };
            let target = reference.ref_location.rsplit('/').next().and_then(|name| known.get(name));
            if let Some(RefOr::T(Schema::Object(object))) = target
                && object.additional_properties.is_some()
            {
                let mut opened = object.clone();
                opened.additional_properties = None;
                *part = opened.into();
            }
        }
    }
}

fn complete(operation: &mut Operation, path: &str, writes: bool, security: Option<&str>) {
    operation.security = security.map(|name| vec![SecurityRequirement::new(name, [""; 0])]);
    describe_failures(operation, path, writes, security);
    describe_paging(operation);
    // A portal shares its clients' routes with servers, and each operation needs an id of its own.
    if let Some(id) = operation.operation_id.as_mut().filter(|id| !id.contains("portal"))
        && path.starts_with(super::portals::PORTALS)
    {
        id.push_str("_at_portal");
    }

    let names = path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let in_path = names.map(|name| {
        let format = (name != "client_id").then_some(SchemaFormat::KnownFormat(KnownFormat::Uuid));
        ParameterBuilder::new()
            .name(name)
            .parameter_in(ParameterIn::Path)
            .required(Required::True)
            .schema(Some(ObjectBuilder::new().schema_type(Type::String).format(format)))
            .build()
    });
    let declared = operation.parameters.take().into_iter().flatten();
    let others = declared.filter(
        |parameter| !matches!(parameter, RefOr::T(own) if own.parameter_in == ParameterIn::Path),
    );
    operation.parameters = Some(in_path.map(RefOr::T).chain(others).collect());
}

/// Adds the failures that follow from what an operation takes and does.
fn describe_failures(operation: &mut Operation, path: &str, writes: bool, security: Option<&str>) {
    let has_body = operation.request_body.is_some();
    let has_query = parameters(operation).any(|own| own.parameter_in == ParameterIn::Query);
    let is_admin = security == Some("admin");
    for kind in ProblemKind::ALL {
        let (applies, description) = match kind {
            ProblemKind::Malformed => (has_body, "The body cannot be read"),
            ProblemKind::Unauthenticated => (true, "The credentials are missing or wrong"),
            ProblemKind::Forbidden => (is_admin, "The account or the key may not do this"),
            ProblemKind::NotFound => (path.contains('{'), "Something named does not exist"),
            ProblemKind::Conflict => (writes, "The present state does not allow it"),
            ProblemKind::TooLarge => (has_body, "The body is past the limit"),
            ProblemKind::Invalid => (writes || has_query, "A field or a parameter is wrong"),
            ProblemKind::Internal => (true, "Toolgate failed"),
            ProblemKind::Upstream => (path.ends_with("/rescan"), "The MCP server failed"),
            ProblemKind::TooSlow => (has_body, "The body came too slowly"),
            ProblemKind::TooMany => (has_body, "Too many requests; see Retry-After"),
            ProblemKind::Unavailable => (true, "The database is unavailable"),
        };
        if applies {
            let problem = ContentBuilder::new().schema(Some(Ref::from_schema_name("Problem")));
            let failure = ResponseBuilder::new()
                .description(description)
                .content("application/json", problem.build());
            let responses = &mut operation.responses.responses;
            responses.entry(kind.status().to_string()).or_insert(failure.build().into());
        }
    }
}

fn describe_paging(operation: &mut Operation) {
    if parameters(operation).any(|parameter| parameter.name == "cursor")
        && let Some(RefOr::T(page)) = operation.responses.responses.get_mut("200")
    {
        let link =
            HeaderBuilder::new().description(Some("The next page, as `<URL>; rel=\"next\"`"));
        page.headers.insert("Link".to_owned(), link.build().into());
    }
}

fn parameters(operation: &Operation) -> impl Iterator<Item = &Parameter> {
    operation.parameters.iter().flatten().filter_map(|parameter| match parameter {
        RefOr::T(parameter) => Some(parameter),
        RefOr::Ref(_) => None,
    })
}
