//! What to hand out for a server behind the gateway, and how the gateway reaches it.

use leptos::prelude::*;
use serde_json::json;
use toolgate_types::{Server, UpstreamTransport};

use super::{
    Tab,
    api::Setup,
    client_rules,
    families::{self, key},
    gateway_form,
};
use crate::{
    applications::commands,
    rights::Restricted,
    ui::{Alert, Card, CopyButton, Copyable, Tone, button, buttons, code, count, facts, text},
};

pub(super) fn card(tab: Tab) -> AnyView {
    let Tab { setup, launched, .. } = tab;
    let Server { resource_url: url, slug, .. } = setup.read_untracked().server().clone();
    let snippets = [
        ("Claude Code", format!("claude mcp add --transport http {slug} {url}")),
        ("Cursor, in mcp.json", json!({ "mcpServers": { &slug: { "url": url } } }).to_string()),
        (
            "VS Code, in mcp.json",
            json!({ "servers": { &slug: { "type": "http", "url": url } } }).to_string(),
        ),
        ("A client that runs only local servers", format!("npx mcp-remote {url}")),
    ];
    let summary = Signal::derive(move || {
        match launched.get() {
            true => "How clients connect, and how the gateway reaches your server.",
            false => "People paste this URL into their MCP client, once you have launched.",
        }
        .to_owned()
    });
    // After launch the Health card has the URL, and amber is kept for what is known to be wrong.
    let url =
        move || (!launched.get()).then(|| view! { <Copyable text=url.clone() label="Copy URL" /> });
    let advice = move || {
        if setup.read().server().upstream_command.is_some() {
            return commands::warnings(&setup.read().commands);
        }
        if setup.read().server().is_personal() {
            return view! { <p class="hint">"A person who uses their own account at the upstream directly skips every check here. Only the upstream can prevent that."</p> }.into_any();
        }
        let tone = if launched.get() { Tone::Neutral } else { Tone::Warning };
        view! {
            <Alert tone>
                <strong>"Let only the gateway reach the upstream."</strong>
                <p>"Whoever can connect to it directly skips every check. Keep it on loopback or behind a firewall, or have it demand a header that only the gateway sends."</p>
            </Alert>
        }.into_any()
    };
    view! {
        <Card id="connect" title="Gateway" text=summary>
            {url}
            <details class="disclosure">
                <summary>"Client settings"</summary>
                <div class="stack">{snippets.map(snippet)}</div>
            </details>
            {advice}
            {move || overview(&setup.read())}
            {buttons(vec![
                button("Edit gateway", "", move || gateway_form::open(tab)).for_admins(),
                button("Resources and prompts…", "", move || families::open(tab)).for_managers(),
            ])}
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
    let mut lines = match server.upstream_command.as_ref().zip(server.upstream_sharing) {
        Some((name, sharing)) => {
            vec![("Command", code(name)), ("Processes", text(commands::in_words(sharing)))]
        }
        None => vec![
            ("Upstream", code(server.upstream_url.clone().unwrap_or_default())),
            (
                if server.is_personal() { "Stored for scans" } else { "Sent with each request" },
                text(count(server.upstream_header_count.unsigned_abs() as usize, "stored header")),
            ),
        ],
    };
    if server.upstream_transport == Some(UpstreamTransport::Sse) {
        lines.push(("Transport", text("The old SSE transport. Clients see Streamable HTTP.")));
    }
    lines.extend([
        ("Resources", family(server.resources_scope_id)),
        ("Prompts", family(server.prompts_scope_id)),
        ("Web pages that may call", text(origins)),
        ("Waits for an answer", text(count(timeout, "second"))),
    ]);
    lines.extend(client_rules::facts(server));
    facts(lines)
}
