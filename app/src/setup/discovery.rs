//! Finding the tools: by a scan, or from the manifest that an SDK publishes.

use leptos::prelude::*;
use toolgate_types::{ManifestStatus, ProblemKey, ProblemKind, ScanStatus, Server};

use super::{Tab, api, health};
use crate::{
    applications::problems::without_field_names,
    data::{Failure, Task},
    rights::Restricted,
    ui::{Ago, Alert, Card, Field, Fields, Form, Submit, TaskError, Tone, chips, count},
};

#[component]
pub(super) fn DiscoveryCard(tab: Tab) -> impl IntoView {
    let Tab { id, setup, launched, .. } = tab;
    let names = Memo::new(move |_| setup.read().tool_names.clone());
    let has_sdk = !setup.read_untracked().server().is_behind_gateway();
    let found = move || !names.read().is_empty();
    let text = Signal::derive(move || match names.read().len() {
        0 if !has_sdk => "Scan the server to learn its tools.".to_owned(),
        0 => {
            "Start your server and its tools appear here by themselves, or scan it now.".to_owned()
        }
        tools => format!("{} found.", count(tools, "tool")),
    });

    // A server that sends manifests is guarded, and turns away a scan with no token.
    let guarded = Memo::new(move |_| setup.read().discovery.manifest.last_success.is_some());

    let task = Task::new();
    let scan = Callback::new(move |form: Fields| {
        task.run(async move {
            match api::scan(id, form.optional("mcp_token")).await {
                Ok(()) => form.clear(),
                // Recorded on the server, and shown from there.
                Err(Failure(problem)) if problem.kind == ProblemKind::Upstream => {}
                Err(failure) => return Err(failure),
            }
            Ok(())
        });
    });
    let outcome = move || {
        let server = setup.read().server().clone();
        if task.is_pending() || server.last_scan_status == Some(ScanStatus::InProgress) {
            return Some(progress(&server));
        }
        let failed = server.last_scan_status == Some(ScanStatus::Failed);
        server.last_scan_error.filter(|_| failed).map(|cause| failure("The scan failed.", &cause))
    };
    // After launch, the Health card has this button.
    let store_header = move || {
        let key = ProblemKey::UpstreamCredential;
        let setup = setup.read();
        let is_refused = setup.server().last_scan_error.is_some()
            && setup.problems().iter().any(|problem| problem.key == key);
        (is_refused && !launched.get()).then(|| health::cure(tab, key))
    };
    // An upstream needs its credential with every call, so a token for one scan would be no cure.
    let token = has_sdk.then(|| token_field(task, guarded));
    let form = view! {
        <Form on_submit=scan>
            {token}
            <TaskError task />
            <div class="actions">
                <Submit task variant=Signal::derive(move || if found() { "" } else { "primary" })>
                    {move || if found() { "Scan again" } else { "Scan for tools" }}
                </Submit>
                {store_header}
            </div>
        </Form>
    };

    view! {
        <Card id="tools" title="Discover tools" text>
            {move || found().then(|| chips(names.get()))}
            {move || has_sdk.then(|| manifest(&setup.read().discovery.manifest))}
            {outcome}
            {form.into_any().for_managers()}
        </Card>
    }
}

fn token_field(task: Task, guarded: Memo<bool>) -> AnyView {
    let full_list = "The SDK's manifest is the full list of tools: restart the server to send a new \
                     one. A scan sees only what its token may call, so it never marks a tool as gone.";
    view! {
        {move || guarded.get().then(|| view! { <p class="hint">{full_list}</p> })}
        <details class="disclosure" open=guarded>
            <summary>"Scan with a token"</summary>
            {move || view! {
                <Field
                    task
                    name="mcp_token"
                    label="Bearer token"
                    kind="password"
                    hint="For a server that already asks for one. Used for this scan, and not stored."
                    optional=!guarded.get()
                />
            }}
        </details>
    }
    .into_any()
}

fn progress(server: &Server) -> AnyView {
    let text = match &server.upstream_url {
        Some(url) => format!(
            "Asking {url} for its tools, once as each kind of client. A slow server can take minutes."
        ),
        None if server.upstream_command.is_some() => {
            "Starting the command, and asking it for its tools. A first download can take minutes."
                .to_owned()
        }
        None => {
            format!("Asking {} for its tools. This can take up to a minute.", server.resource_url)
        }
    };
    view! { <div class="progress" role="status"><p class="muted">{text}</p></div> }.into_any()
}

fn failure(title: &'static str, cause: &str) -> AnyView {
    let cause = without_field_names(cause);
    view! { <Alert tone=Tone::Danger><strong>{title}</strong><p>{cause}</p></Alert> }.into_any()
}

fn manifest(status: &ManifestStatus) -> AnyView {
    let Some(attempt) = status.last_attempt.clone() else {
        return view! { <p class="signal waiting">"Listening for a manifest from the SDK"</p> }
            .into_any();
    };
    if let Some(cause) = attempt.error {
        return failure("The SDK's last manifest was refused.", &cause);
    }
    let text = format!("The SDK sent a manifest of {} ", count(attempt.tool_count, "tool"));
    view! { <p class="signal"><span>{text}<Ago time=attempt.at /></span></p> }.into_any()
}
