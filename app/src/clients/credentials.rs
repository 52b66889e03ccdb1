//! Shows a client's credentials once, and replaces its secret.

use leptos::prelude::*;
use toolgate_types::{Client, ServerId};

use super::api::{self, Credentials};
use crate::ui::{Alert, Copyable, Dialog, Tone, facts};

/// Asks before it replaces the client's secret, and then shows the new one.
pub fn replace(dialog: Dialog, id: ServerId, client: Client) {
    let Client { client_id, client_name, .. } = client;
    let effect = "The old secret stops working at once, so the client gets no new token until it has \
                  the new one. Tokens that it holds now last until they expire. Block it to stop those.";
    dialog.confirm(format!("Replace the secret of {client_name}?"), effect, "Replace", move || {
        let title = format!("{client_name} has a new secret");
        let client_id = client_id.clone();
        Box::pin(async move {
            show(dialog, title, api::rotate_secret(id, client_id).await?);
            Ok(())
        })
    });
}

pub fn show(dialog: Dialog, title: String, credentials: Credentials) {
    dialog.show(title, move || draw(credentials.clone()));
}

fn draw(Credentials { client_id, secret, token_url }: Credentials) -> AnyView {
    let copyable = |text: String, label| view! { <Copyable text label /> }.into_any();
    let warning = secret.is_some().then(|| {
        view! { <Alert tone=Tone::Warning>"Copy the secret now. It is not shown again."</Alert> }
    });
    let mut pairs = vec![("Client ID", copyable(client_id, "Copy client ID"))];
    pairs.extend(secret.map(|secret| ("Client secret", copyable(secret, "Copy secret"))));
    pairs.push(("Token URL", copyable(token_url, "Copy token URL")));
    view! { {warning} <div class="credentials wide">{facts(pairs)}</div> }.into_any()
}
