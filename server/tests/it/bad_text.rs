//! Puts a NUL and an overlong value in every text that an admin route takes. The list comes from
//! the OpenAPI document, so a new field cannot escape.

use url::form_urlencoded;

use crate::{
    controls::{REQUESTS, ask},
    gateway::Gate,
    portals::Portal,
    support::*,
};

const LONG: usize = 100_000;

/// Free text, as `operation field`. It may be long, but may hold no NUL.
const MAY_BE_LONG: [&str; 1] = ["create_tool /description"];

const GATEWAY_FIELDS: [&str; 7] = [
    "approval_wait_seconds",
    "upstream_",
    "allowed_origins",
    "resources_scope_id",
    "prompts_scope_id",
    "denials",
    "client_features",
];

/// Builds requests that a route accepts, from its schema and from real values by field name.
struct Samples<'a> {
    document: &'a Value,
    values: Value,
}

impl Samples<'_> {
    /// Follows references, and takes the first choice that is not null.
    fn resolve<'s>(&'s self, schema: &'s Value) -> &'s Value {
        if let Some(target) = schema["$ref"].as_str() {
            return self.resolve(self.document.pointer(&target[1..]).unwrap());
        }
        assert!(schema["allOf"].is_null(), "this test cannot walk {schema}");
        let choices = schema["oneOf"].as_array().or(schema["anyOf"].as_array());
        let choice = choices.into_iter().flatten().find(|choice| choice["type"] != "null");
        choice.map_or(schema, |choice| self.resolve(choice))
    }

    /// A valid value with every field filled in. Adds the pointer of each text in it to `texts`.
    fn fill(&self, schema: &Value, name: &str, at: &str, texts: &mut Vec<String>) -> Value {
        let schema = self.resolve(schema);
        match schema["type"].as_str().or(schema["type"][0].as_str()) {
            Some("object") => {
                let fields = schema["properties"].as_object().into_iter().flatten();
                let fields = fields.map(|(name, field)| {
                    (name.clone(), self.fill(field, name, &format!("{at}/{name}"), texts))
                });
                Value::Object(fields.collect())
            }
            Some("array") => json!([self.fill(&schema["items"], name, &format!("{at}/0"), texts)]),
            Some("boolean") => json!(true),
            Some("integer") => json!(600),
            Some("string") => {
                texts.push(at.to_owned());
                let by_format = schema["format"].as_str().and_then(|name| self.values.get(name));
                let known = self.values.get(name).or(schema["enum"].get(0)).or(by_format);
                known.cloned().unwrap_or(json!("sample"))
            }
            _ if name == "value" => {
                texts.push(at.to_owned());
                self.values[name].clone()
            }
            // Any JSON, such as a tool's input schema.
            _ => json!({"type": "object"}),
        }
    }
}

/// A launched server and a person of its own for each operation, as a valid call changes them.
async fn real_values(app: &App, operation: &str) -> (Server, Value) {
    let is_of_portals = operation.contains("portal");
    let is_of_controls =
        ["call_rule", "rate_limit", "apply_policy"].iter().any(|end| operation.ends_with(end));
    let server = match is_of_portals || is_of_controls || operation == "set_alias" {
        true => Gate::launch(app, json!({"name": operation})).await.server,
        false => app.admin.launch(operation).await,
    };
    let email = format!("{operation}@example.com");
    let user = app.admin.post(USERS, json!({"email": email})).await.created();
    let (tool, roles) = (server.tool("search").await, server.roles().await);
    let (role, scope) = (&roles[0]["id"], &tool["scopes"][0]["scope_id"]);
    let agent = json!({"grant_types": ["client_credentials"], "role_id": role, "token_endpoint_auth_method": "client_secret_post"});
    let client = server.client_with(agent).await;
    let rule = server.post("/group-rules", json!({"group": "staff", "role_id": role})).await;
    let mut values = json!({
        "rule_id": rule.created()["id"], "issuer": server.mcp.base_url,
        "allowed_domains": "example.com",
        "id": server.id, "resource_server_id": server.id,
        "user_id": user["id"], "actor_id": user["id"],
        "email": if operation == "create_user" { "new@example.com" } else { &email },
        "password": PASSWORD,
        "tool_id": tool["id"], "definition_hash": tool["definition_hash"],
        "tool": "search", "tool_name": "search", "confirmation_token": "search",
        "role_id": role, "default_role_id": role,
        "scope_id": scope, "scope_ids": scope, "scopes_supported": format!("{operation}:extra"),
        "grant_types": "client_credentials", "token_endpoint_auth_method": "private_key_jwt",
        "jwks_uri": format!("{}/keys", server.mcp.base_url),
        "client_id": client.id, "redirect_uris": REDIRECT_URI, "shown_redirect_uris": REDIRECT_URI,
        "public_base_url": server.mcp.base_url, "protected_base_path": format!("/{operation}"),
        "date-time": app.now() + TimeDelta::days(1),
    });
    values["group_id"] = json!(app.admin.add_group(operation).await.id);
    values["emails"] = json!(email);
    if operation.contains("group") {
        values["name"] = json!(format!("New {operation}"));
    }
    values["group"] = json!(operation);
    if is_of_controls {
        let id = |path: String| json!(path.rsplit('/').next());
        values["call_rule_id"] = id(server.add_rule(json!({})).await);
        values["limit_id"] = id(server.add_limit(1, "caller").await);
        (values["tools"], values["except_role_ids"]) = (json!("search"), role.clone());
        (values["scope"], values["except_roles"]) = (json!("x"), json!("x"));
        (values["argument"], values["value"]) = (json!("/path"), json!("sample"));
    }
    if operation == "approve_access_request" {
        let person = app.person("asker").await;
        person.visit(&server.client().await).await.consent_form();
        assert_eq!(
            ask(&person, &format!("/request/{}", server.read().await["slug"].text()), &[])
                .await
                .status,
            200
        );
        values["request_id"] = app.admin.get(REQUESTS).await.ok()["requests"][0]["id"].take();
    }
    if is_of_portals {
        let portal = Portal::create(app, json!({"name": format!("Of {operation}")})).await;
        let client = json!({"client_name": "Editor", "redirect_uris": [REDIRECT_URI]});
        values["client_id"] = portal.post("/clients", client).await.created()["client_id"].take();
        (values["id"], values["server_ids"]) = (json!(portal.id), json!(server.id));
        values["name"] = json!(operation);
    }
    (server, values)
}

/// Returns how many texts it tried, and adds what went wrong to `faults`.
async fn try_operation(
    app: &App,
    document: &Value,
    (method, template, operation): (Method, &str, &Value),
    faults: &mut Vec<String>,
) -> usize {
    let id = operation["operationId"].text();
    let parameters = operation["parameters"].as_array().into_iter().flatten();
    let in_query: Vec<_> = parameters.filter(|parameter| parameter["in"] == "query").collect();
    let content = &operation["requestBody"]["content"];
    if in_query.is_empty() && content.is_null() {
        return 0;
    }
    let (server, values) = real_values(app, &id).await;
    let samples = Samples { document, values };
    let parts = template.split(['{', '}']).enumerate();
    let path: String = parts
        .map(|(n, part)| if n % 2 == 0 { part.into() } else { samples.values[part].text() })
        .collect();
    let mut fields = Vec::new();
    let mut body = match content.get("application/json") {
        Some(json) => samples.fill(&json["schema"], "", "", &mut fields),
        None => Value::Null,
    };
    // Its scopes and roles are maps, which a schema cannot fill.
    if id == "apply_policy" {
        let mut filled = std::mem::replace(&mut body, server.get("/policy").await.ok());
        (body["call_rules"], body["rate_limits"]) =
            (filled["call_rules"].take(), filled["rate_limits"].take());
        body["public_tools"] = json!(["search"]);
        body["scopes"]["x"] = json!({"display_name": "X", "description": "X", "risk_level": "low", "tools": ["search"]});
        body["roles"]["x"] = json!({"scopes": ["x"], "groups": ["staff"]});
        let within = [
            "scopes/x/display_name",
            "scopes/x/description",
            "scopes/x/tools/0",
            "roles/x/scopes/0",
            "roles/x/groups/0",
        ];
        fields.extend(within.map(|pointer| format!("/{pointer}")));
    }
    // An owner is named in one way at a time. The others are found as bindings find people.
    if id == "add_owner" {
        body = json!({"group": body["group"]});
        fields = vec!["/group".to_owned()];
    }
    let file = format!("email,role\n{},viewer\n", samples.values["email"].text());
    // These exclude the fields of a server with an SDK, and have a walk of their own below.
    // `shown` is only compared, so any text in it is refused.
    let other_kind = |name: &str| {
        name.split('/').next() == Some("shown")
            || name == "role_id" && id.ends_with("at_portal")
            || GATEWAY_FIELDS.iter().any(|field| name.starts_with(field))
    };
    fields.retain(|pointer| !other_kind(&pointer[1..]));
    // Only another admission reads it, as `sso::settings` shows.
    fields.retain(|pointer| pointer != "/entra_tenant_id");
    body.as_object_mut().into_iter().for_each(|body| body.retain(|name, _| !other_kind(name)));
    let send = async |query: &str, body: &Value| {
        let request = app.admin.request(method.clone(), &format!("{path}?{query}"));
        Reply::to(match body {
            Value::Null if content.is_null() => request,
            Value::Null => request.header("content-type", "text/csv").body(file.clone()),
            body => request.json(body),
        })
        .await
    };

    let mut before = app.database_text().await;
    let mut judge = async |place: String, text: &str, reply: Reply, may_be_long: bool| {
        let after = app.database_text().await;
        let refused = (400..500).contains(&reply.status) && after == before;
        if !(refused || may_be_long && !text.contains('\0') && reply.status < 300) {
            let (length, stored) = (text.len(), after != before);
            let Reply { status, body, .. } = reply;
            faults.push(format!("{place}, {length} bytes: {status} {body:.150}, stored: {stored}"));
        }
        before = after;
    };
    for name in in_query.iter().map(|parameter| parameter["name"].text()) {
        // The client cannot send a URL of 64 KiB or more, and the server reads none.
        for text in ["a\0b".to_owned(), "a".repeat(60_000)] {
            let query =
                form_urlencoded::Serializer::new(String::new()).append_pair(&name, &text).finish();
            let is_search = ["q", "action"].contains(&name.as_str());
            judge(format!("{id} ?{name}"), &text, send(&query, &body).await, is_search).await;
        }
    }
    for pointer in &fields {
        // Each bad text grows from a valid one, so that nothing else is wrong with it.
        let valid = body.pointer(pointer).unwrap().text();
        let (start, end) = valid.split_at(1);
        for text in
            [format!("{start}\0{end}"), format!("{valid}{}", "a".repeat(LONG - valid.len()))]
        {
            let (mut bad, place) = (body.clone(), format!("{id} {pointer}"));
            *bad.pointer_mut(pointer).unwrap() = json!(text);
            let may_be_long = MAY_BE_LONG.contains(&place.as_str());
            if may_be_long && !text.contains('\0') {
                bad["name"] = json!("another");
            }
            judge(place, &text, send("", &bad).await, may_be_long).await;
        }
    }

    // A refusal above shows something only if the same call passes without the bad text.
    // No redirect is pending, so an approval must name none.
    let control =
        send("", &if id.starts_with("approve_redirects") { json!({}) } else { body.clone() }).await;
    // Only a gateway has instructions, and `gateway::instructions` approves them.
    if control.status >= 300 && !(id == "approve_instructions" && control.status == 409) {
        faults.push(format!("{id} refuses the valid call {body}: {control}"));
    }
    drop(server);
    in_query.len() + fields.len()
}

#[tokio::test]
async fn a_nul_or_an_overlong_text_is_refused_and_stores_nothing() {
    let app = App::start().await;
    let document = json!(toolgate::openapi());
    let (mut tried, mut faults) = (0, Vec::new());
    for (path, operations) in document["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            if operation["security"] == json!([{"admin": []}]) {
                let route = (method.to_uppercase().parse().unwrap(), path.as_str(), operation);
                tried += try_operation(&app, &document, route, &mut faults).await;
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(tried >= 55, "only {tried} texts were tried");
}

#[tokio::test]
async fn the_gateways_settings_refuse_them_too() {
    let app = App::start().await;
    let url = format!("{}/mcp", McpServer::start().await.base_url);
    let server = app.admin.post(SERVERS, json!({"name": "Wiki", "upstream_url": url})).await;
    let path = format!("{SERVERS}/{}", server.created()["id"].text());
    let before = app.database_text().await;
    for bad in ["a\0b".to_owned(), "a".repeat(LONG)] {
        for (field, value) in [
            ("upstream_url", json!(format!("{url}{bad}"))),
            ("upstream_headers", json!({&bad: "x"})),
            ("upstream_headers", json!({"x-key": bad})),
            ("allowed_origins", json!([format!("https://{bad}.example")])),
            ("resources_scope_id", json!(bad)),
            ("prompts_scope_id", json!(bad)),
        ] {
            app.admin.put(&path, json!({field: value})).await.invalid(field);
        }
    }
    assert!(app.database_text().await == before, "a refused call changed something");
}
