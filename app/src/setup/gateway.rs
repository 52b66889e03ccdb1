//! What to hand out for a server behind the gateway, and how the gateway reaches it.

use std::collections::BTreeMap;

use leptos::prelude::*;
use serde_json::json;
use toolgate_types::{Problem, ScopeId, Server, ServerUpdate};

use super::{
    api::{Command, Setup},
    client_rules,
};
use crate::{
    data::Task,
    ui::{
        Alert, Card, CopyButton, Copyable, Dialog, Field, Fields, Options, Tone, button, buttons,
        code, count, facts, select, text,
    },
};

pub fn card(setup: ReadSignal<Setup>) -> AnyView {
    let dialog = Dialog::current();
    let (url, slug) = setup
        .with_untracked(|setup| (setup.server().resource_url.clone(), setup.server().slug.clone()));
    let snippets = [
        ("Claude Code", format!("claude mcp add --transport http {slug} {url}")),
        ("Cursor, in mcp.json", json!({ "mcpServers": { &slug: { "url": url } } }).to_string()),
        (
            "VS Code, in mcp.json",
            json!({ "servers": { &slug: { "type": "http", "url": url } } }).to_string(),
        ),
        ("A client that runs only local servers", format!("npx mcp-remote {url}")),
    ];
    view! {
        <Card id="connect" title="Hand out this URL" text="People paste it into their MCP client, once you have launched.">
            <Copyable text=url label="Copy URL" />
            <details class="disclosure">
                <summary>"Client settings"</summary>
                <div class="stack">{snippets.map(snippet)}</div>
            </details>
            <Alert tone=Tone::Warning>
                <strong>"Let only the gateway reach the upstream."</strong>
                <p>"Whoever can connect to it directly skips every check. Keep it on loopback or behind a firewall, or have it demand a header that only the gateway sends."</p>
            </Alert>
            {move || overview(&setup.read())}
            {buttons(vec![button("Edit gateway", "", move || edit(&setup.read_untracked(), dialog))])}
        </Card>
    }
    .into_any()
}

fn snippet((client, settings): (&'static str, String)) -> AnyView {
    view! {
        <div class="code-block">
            <div class="code-header"><span>{client}</span><CopyButton text=settings.clone() label="Copy" labelled=true /></div>
            <pre tabindex="0" role="group" aria-label=client>{settings}</pre>
        </div>
    }
    .into_any()
}

fn key(scope: Option<ScopeId>) -> String {
    scope.map(|id| id.to_string()).unwrap_or_default()
}

fn overview(setup: &Setup) -> AnyView {
    let server = setup.server();
    let family = |scope| match setup.scopes.iter().find(|(id, _)| *id == key(scope)) {
        Some((_, name)) => code(name),
        None => text("Closed"),
    };
    let origins = if server.allowed_origins.is_empty() {
        "Only on loopback".to_owned()
    } else {
        server.allowed_origins.join(", ")
    };
    let timeout = server.upstream_timeout_seconds.unwrap_or_default().unsigned_abs() as usize;
    let mut lines = vec![
        ("Upstream", code(server.upstream_url.clone().unwrap_or_default())),
        (
            "Sent with each request",
            text(count(server.upstream_header_count.unsigned_abs() as usize, "stored header")),
        ),
        ("Resources", family(server.resources_scope_id)),
        ("Prompts", family(server.prompts_scope_id)),
        ("Web pages that may call", text(origins)),
        ("Waits for an answer", text(count(timeout, "second"))),
    ];
    lines.extend(client_rules::facts(server));
    facts(lines)
}

fn edit(setup: &Setup, dialog: Dialog) {
    let server = setup.server().clone();
    let scopes: Options =
        [vec![(String::new(), "Closed".to_owned())], setup.scopes.clone()].concat();
    dialog.open("Gateway", move || {
        let task = Task::new();
        let server = server.clone();
        let url = server.upstream_url.clone().unwrap_or_default();
        let origins = server.allowed_origins.join(" ");
        let timeout = server.upstream_timeout_seconds.unwrap_or_default().to_string();
        let fields = view! {
            <Field task name="upstream_url" label="Upstream URL" kind="url" value=url hint="With another host or port, the stored headers are cleared." />
            <Field task name="upstream_headers" label="Header for the upstream" kind="password" placeholder="Authorization: Bearer …" optional=true
                hint="Replaces the stored ones, and is never shown again. Type none to remove them." />
            <div class="field-row wide">
                {select("resources", "Scope for resources", scopes.clone(), &key(server.resources_scope_id))}
                {select("prompts", "Scope for prompts", scopes.clone(), &key(server.prompts_scope_id))}
            </div>
            <Field task name="upstream_timeout_seconds" label="Seconds to wait for an answer" kind="number" value=timeout
                hint="For calls, lists and handshakes alike. The clock stops while the person is being asked something." />
            {client_rules::fields(&server)}
            <Field task name="allowed_origins" label="Web pages that may call" placeholder="https://app.example.com" value=origins optional=true hint="Origins, separated by spaces." />
        };
        let fields = view! { <div class="stack reading">{fields}</div> };
        dialog.form(task, "Save", "primary", fields.into_any(), move |form| {
            let (id, update) = match changes(&server, &form) {
                Ok(update) => (server.id, update),
                Err(problem) => return Box::pin(async { Err(problem.into()) }),
            };
            let Some(warning) = warning(&server, &update) else { return Command::update(update).run(id) };
            dialog.confirm("Take access away?", warning, "Save anyway", move || Command::update(update.clone()).run(id));
            Box::pin(async { Ok(()) })
        })
    });
}

/// Says what the update takes from people, if the application is launched and it takes anything.
fn warning(server: &Server, update: &ServerUpdate) -> Option<String> {
    let moves_resources =
        update.resources_scope_id.is_some() && server.resources_scope_id.is_some();
    let moves_prompts = update.prompts_scope_id.is_some() && server.prompts_scope_id.is_some();
    let drops =
        |kept: &Vec<_>| server.client_features.iter().flatten().any(|it| !kept.contains(it));
    let warnings = [
        (
            moves_resources || moves_prompts,
            "Whoever reaches resources or prompts only through the old scope loses them at once.",
        ),
        (
            update.client_features.as_ref().is_some_and(drops),
            "A tool that needs what the server may no longer ask for stops working for everyone.",
        ),
    ];
    let warnings: Vec<_> =
        warnings.into_iter().filter_map(|(applies, text)| applies.then_some(text)).collect();
    (server.state.is_ready() && !warnings.is_empty()).then(|| warnings.join(" "))
}

fn changes(server: &Server, form: &Fields) -> Result<ServerUpdate, Problem> {
    let family =
        |name, before| Some(form.text(name).parse().ok()).filter(|chosen| *chosen != before);
    let origins: Vec<_> = form
        .text("allowed_origins")
        .replace(',', " ")
        .split_whitespace()
        .map(str::to_owned)
        .collect();
    let headers = form.optional("upstream_headers").map(|line| match line.split_once(':') {
        Some((name, value)) => Ok(BTreeMap::from([(name.to_owned(), value.to_owned())])),
        None if line.eq_ignore_ascii_case("none") => Ok(BTreeMap::new()),
        None => Err(Problem::invalid("upstream_headers", "must be a name, a colon and a value.")),
    });
    Ok(ServerUpdate {
        upstream_url: form
            .optional("upstream_url")
            .filter(|url| Some(url) != server.upstream_url.as_ref()),
        upstream_headers: headers.transpose()?,
        upstream_timeout_seconds: Some(form.text("upstream_timeout_seconds").parse().unwrap_or(0))
            .filter(|seconds| Some(*seconds) != server.upstream_timeout_seconds),
        allowed_origins: Some(origins).filter(|origins| *origins != server.allowed_origins),
        resources_scope_id: family("resources", server.resources_scope_id),
        prompts_scope_id: family("prompts", server.prompts_scope_id),
        denials: client_rules::changed_denials(server, form),
        client_features: client_rules::changed_features(server, form),
        ..ServerUpdate::default()
    })
}
