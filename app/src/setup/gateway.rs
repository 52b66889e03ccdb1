//! What to hand out for a server behind the gateway, and how the gateway reaches it.

use std::collections::BTreeMap;

use leptos::prelude::*;
use serde_json::json;
use toolgate_types::{Problem, ScopeId, Server, ServerUpdate};

use super::api::{Command, Setup};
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
    facts(vec![
        ("Upstream", code(server.upstream_url.clone().unwrap_or_default())),
        (
            "Sent with each request",
            text(count(server.upstream_header_count.unsigned_abs() as usize, "stored header")),
        ),
        ("Resources", family(server.resources_scope_id)),
        ("Prompts", family(server.prompts_scope_id)),
        ("Web pages that may call", text(origins)),
    ])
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
                <Field task name="upstream_timeout_seconds" label="Seconds to wait for a call" kind="number" value=timeout />
            </div>
            <Field task name="allowed_origins" label="Web pages that may call" placeholder="https://app.example.com" value=origins optional=true hint="Origins, separated by spaces." />
        };
        dialog.form(task, "Save", "primary", fields.into_any(), move |form| {
            let (id, update) = match changes(&server, &form) {
                Ok(update) => (server.id, update),
                Err(problem) => return Box::pin(async { Err(problem.into()) }),
            };
            let closes = update.resources_scope_id.and(server.resources_scope_id).or(update.prompts_scope_id.and(server.prompts_scope_id));
            if closes.is_none() || server.is_not_launched() {
                return Command::update(update).run(id);
            }
            let warning = "Whoever reaches resources or prompts only through the old scope loses them at once.";
            dialog.confirm("Take access away?", warning, "Save anyway", move || Command::update(update.clone()).run(id));
            Box::pin(async { Ok(()) })
        })
    });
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
        ..ServerUpdate::default()
    })
}
