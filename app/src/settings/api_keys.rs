//! The card that lists, creates and revokes API keys.

use chrono::Utc;
use leptos::prelude::*;
use toolgate_types::{ApiKey, KeyAccess};

use super::api::{self, Settings};
use crate::{
    data::Task,
    rights::Restricted,
    ui::{
        Card, Choice, Copyable, Dialog, Field, Tone, badge, button, buttons, explained_choices,
        facts, options, select, shown_once, table, text, two_lines, when,
    },
};

const LIFETIMES: &[(&str, &str)] =
    &[("7", "7 days"), ("30", "30 days"), ("90", "90 days"), ("365", "1 year")];

const KINDS: &[Choice] = &[
    Choice { value: "full", label: "Full", hint: "All that you may do in the REST API." },
    Choice {
        value: "read_only",
        label: "Read-only",
        hint: "Reads what an auditor does, and changes nothing.",
    },
    Choice {
        value: "scim",
        label: "SCIM",
        hint: "For your identity provider, to keep people and groups up to date.",
    },
];

pub fn card(settings: ReadSignal<Settings>) -> AnyView {
    let dialog = Dialog::current();
    let scim_url = settings.read_untracked().scim_url.clone();
    let list = move || {
        let rows = settings.get().keys.into_iter().map(|key| row(dialog, key));
        let empty = "There are no keys. Create one for each script that calls the REST API.";
        table(&["Key", "Access", "Last used", "Expires", ""], rows.collect(), empty)
    };
    let text = "A key acts in the name of the admin who made it, and ends if they stop being \
                one. The audit log names it.";
    view! {
        <Card id="api-keys" title="API keys" text>
            {list}
            {facts(vec![("SCIM URL", view! { <Copyable text=scim_url label="Copy SCIM URL" /> }.into_any())])}
            {buttons(vec![button("Create key", "", move || create(dialog))]).for_admins()}
        </Card>
    }
    .into_any()
}

fn row(dialog: Dialog, key: ApiKey) -> Vec<AnyView> {
    let ApiKey { id, name, access, created_by, expires_at, last_used_at, .. } = key;
    let title = format!("Revoke {name}?");
    let revoke = move || {
        let effect = "Whatever uses this key is refused at once. This cannot be undone.";
        dialog.confirm(&title, effect, "Revoke key", move || Box::pin(api::revoke_api_key(id)));
    };
    let expired = (expires_at <= Utc::now()).then(|| badge(Tone::Warning, "Expired"));
    vec![
        two_lines(view! { <strong>{name}</strong> }.into_any(), text(created_by)),
        text(KINDS.iter().find(|kind| kind.value == access.as_str()).map_or("", |kind| kind.label)),
        when(last_used_at, "Never"),
        view! { <span class="badges">{when(Some(expires_at), "")}{expired}</span> }.into_any(),
        buttons(vec![button("Revoke…", "small quiet", revoke)]).for_admins(),
    ]
}

fn create(dialog: Dialog) {
    dialog.open("Create an API key", move || {
        let task = Task::new();
        let fields = view! {
            <Field task name="name" label="Name" placeholder="Deploy pipeline" />
            {explained_choices("radio", "access", "Access", KINDS, &["full"])}
            {select("days", "Expires in", options(LIFETIMES), "90")}
        };
        dialog.form(task, "Create", "primary", fields.into_any(), move |form| {
            let name = form.text("name");
            let days = form.text("days").parse().unwrap_or_default();
            let access = KeyAccess::parse(&form.text("access"));
            Box::pin(async move {
                let key = api::create_api_key(name.clone(), days, access).await?;
                dialog.show(format!("The key for {name}"), move || fresh(key.clone()));
                Ok(())
            })
        })
    });
}

fn fresh(key: String) -> AnyView {
    view! {
        <p>"Send it as " <code>"Authorization: Bearer"</code> "."</p>
        {shown_once(key, "Copy key")}
    }
    .into_any()
}
