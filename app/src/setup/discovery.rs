//! Finding the tools: by a scan, or from the manifest that an SDK publishes.

use leptos::prelude::*;
use toolgate_types::{ManifestStatus, ProblemKind, ScanStatus, Server};

use super::api::{self, Setup};
use crate::{
    data::{Failure, Task},
    ui::{Ago, Alert, Card, Field, Fields, Form, Submit, TaskError, Tone, chips, count},
};

#[component]
pub fn DiscoveryCard(setup: ReadSignal<Setup>) -> impl IntoView {
    let id = setup.read_untracked().server().id;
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
        server.last_scan_error.filter(|_| failed).map(|cause| failure("The scan failed.", cause))
    };

    view! {
        <Card id="tools" title="Discover tools" text>
            {move || found().then(|| chips(names.get()))}
            {move || has_sdk.then(|| manifest(&setup.read().discovery.manifest))}
            {outcome}
            <Form on_submit=scan>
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
                <TaskError task />
                <div class="actions">
                    <Submit task variant=Signal::derive(move || if found() { "" } else { "primary" })>
                        {move || if found() { "Scan again" } else { "Scan for tools" }}
                    </Submit>
                </div>
            </Form>
        </Card>
    }
}

fn progress(server: &Server) -> AnyView {
    let text = match &server.upstream_url {
        Some(url) => format!(
            "Asking {url} for its tools, once as each kind of client. A slow server can take minutes."
        ),
        None => {
            format!("Asking {} for its tools. This can take up to a minute.", server.resource_url)
        }
    };
    view! { <div class="progress" role="status"><p class="muted">{text}</p></div> }.into_any()
}

fn failure(title: &'static str, cause: String) -> AnyView {
    view! { <Alert tone=Tone::Danger><strong>{title}</strong><p>{cause}</p></Alert> }.into_any()
}

fn manifest(status: &ManifestStatus) -> AnyView {
    let Some(attempt) = status.last_attempt.clone() else {
        return view! { <p class="signal waiting">"Listening for a manifest from the SDK"</p> }
            .into_any();
    };
    if let Some(cause) = attempt.error {
        return failure("The SDK's last manifest was refused.", cause);
    }
    let text = format!("The SDK sent a manifest of {} ", count(attempt.tool_count, "tool"));
    view! { <p class="signal"><span>{text}<Ago time=attempt.at /></span></p> }.into_any()
}
