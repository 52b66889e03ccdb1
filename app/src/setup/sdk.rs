//! The settings that point authsec-sdk at this application.

use leptos::prelude::*;

use super::api::{self, Setup};
use crate::{
    applications::FreshSecret,
    rights::Restricted,
    ui::{Alert, Card, CopyButton, Copyable, Dialog, Tone, button},
};

#[component]
pub fn SdkCard(setup: ReadSignal<Setup>) -> impl IntoView {
    let id = setup.read_untracked().server().id;
    let fresh = FreshSecret::current();
    let settings = Signal::derive(move || environment(&setup.read(), fresh.of(id).as_deref()));
    let needed = fresh.of(id).is_some() || setup.read_untracked().tool_names.is_empty();

    let path = setup.read_untracked().server().protected_base_path.clone();
    let mount = format!("mount_mcp(app, \"{path}\", server, from_env())");

    let dialog = Dialog::current();
    let rotate = move || {
        let text = "The current secret stops working at once. A server that uses it turns \
                    everyone away until you give it the new one.";
        dialog.confirm("Rotate the secret?", text, "Rotate secret", move || {
            Box::pin(async move {
                fresh.keep(id, api::rotate_secret(id).await?);
                Ok(())
            })
        });
    };
    let shown_once = move |secret: String| {
        view! {
            <Alert tone=Tone::Warning>
                <p><strong>"Copy the secret now."</strong> " It is in the settings below, and is shown only this once."</p>
                <Copyable text=secret label="Copy secret" />
            </Alert>
        }
    };

    view! {
        <Card
            id="connect"
            title="Connect your server"
            text="Guard it with authsec-sdk, and start it with these environment variables."
        >
            {move || fresh.of(id).map(shown_once)}
            <details class="disclosure" open=move || needed || fresh.of(id).is_some()>
                <summary>"SDK settings"</summary>
                <div class="stack">
                    <div class="code-block">
                        <div class="code-header">
                            <span>".env"</span>
                            <CopyButton text=settings label="Copy settings" labelled=true />
                        </div>
                        <pre tabindex="0" role="group" aria-label="Environment variables">{settings}</pre>
                    </div>
                    <p class="hint">"In Python, " <code>{mount}</code> " reads them. Both functions are in " <code>"authsec_sdk.runtime"</code> "."</p>
                    <div class="actions">
                        {button("Rotate secret…", "small", rotate).for_admins()}
                        <span class="hint">"If the secret is lost or has leaked."</span>
                    </div>
                </div>
            </details>
        </Card>
    }
}

fn environment(setup: &Setup, secret: Option<&str>) -> String {
    let id = setup.server().id.to_string();
    let variables = [
        ("ISSUER", setup.endpoints.issuer_url.as_str()),
        ("JWKS_URL", &setup.endpoints.jwks_uri),
        ("INTROSPECTION_URL", &setup.endpoints.introspection_endpoint),
        ("RESOURCE_SERVER_ID", &id),
        ("INTROSPECTION_CLIENT_ID", &id),
        ("INTROSPECTION_CLIENT_SECRET", secret.unwrap_or("YOUR_SECRET")),
        ("RESOURCE_URI", &setup.server().resource_url),
        ("PUBLISH_MANIFEST", "true"),
    ];
    variables.into_iter().map(|(name, value)| format!("AUTHSEC_{name}={value}\n")).collect()
}
