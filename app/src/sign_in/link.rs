//! Where a one-time link leads: the first admin's setup link, an invitation or a password reset.

use leptos::prelude::*;
use leptos_router::hooks::use_query_map;
use serde::{Deserialize, Serialize};
use toolgate_types::{LinkOffer, ProblemKind};

use super::api;
use crate::{
    data::{Failure, Task, loaded},
    ui::{
        AuthPage, Field, Fields, Form, Submit, TaskButton, TaskError, code_field, go_to_external,
        leave_for, new_password_field, set_title,
    },
};

/// What the server says about the link in the page's URL.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
enum LinkState {
    Usable(LinkOffer),
    /// The link is unknown, used or expired. The text tells the person so.
    Refused(String),
}

#[component]
pub fn LinkPage() -> impl IntoView {
    let token = use_query_map().read_untracked().get("token").unwrap_or_default();
    let token = StoredValue::new(token);
    let inspect = move || async move {
        match api::inspect_link(token.get_value()).await {
            Ok(offer) => Ok(LinkState::Usable(offer)),
            Err(Failure(problem)) => match problem.kind {
                ProblemKind::Internal | ProblemKind::Unavailable => Err(Failure(problem)),
                _ => Ok(LinkState::Refused(problem.error)),
            },
        }
    };
    let draw = move |link: ReadSignal<LinkState>| match link.get() {
        LinkState::Usable(offer) => choices(token, offer),
        LinkState::Refused(cause) => view! {
            <Panel title="This link no longer works" text=cause>
                <a class="button" href="/login">"Go to sign-in"</a>
            </Panel>
        }
        .into_any(),
    };
    view! { <AuthPage>{loaded(inspect, draw)}</AuthPage> }
}

fn choices(token: StoredValue<String>, offer: LinkOffer) -> AnyView {
    let LinkOffer { email, sets_password, needs_totp, provider, form_key } = offer;
    let (title, text) = match (&email, &provider) {
        (None, _) => ("Welcome to Toolgate", "Create the first admin account.".to_owned()),
        (Some(_), None) => ("Choose a password", "It signs you in to Toolgate.".to_owned()),
        (Some(email), Some(_)) if sets_password => {
            ("Choose how to sign in", format!("This link is for {email}."))
        }
        (Some(email), Some(provider)) => {
            ("Link your account", format!("{email} will sign in with {provider}."))
        }
    };
    let sso = provider.is_some();
    view! {
        <Panel title text>
            {provider.map(|label| with_provider(token, label))}
            {(sso && sets_password).then(|| view! { <p class="divider">"or"</p> })}
            {sets_password.then(|| with_password(token, form_key, email, needs_totp, !sso))}
        </Panel>
    }
    .into_any()
}

fn with_provider(token: StoredValue<String>, label: String) -> AnyView {
    let task = Task::new();
    let start = move || {
        task.run(async move {
            go_to_external(&api::start_sso_with_link(token.get_value()).await?).await;
            Ok(())
        });
    };
    view! {
        <TaskError task />
        <TaskButton task on_press=start variant="primary">
            {format!("Continue with {label}")}
        </TaskButton>
    }
    .into_any()
}

fn with_password(
    token: StoredValue<String>,
    form_key: String,
    invited: Option<String>,
    needs_totp: bool,
    only_way: bool,
) -> AnyView {
    let task = Task::new();
    let first_admin = invited.is_none();
    let submit = Callback::new(move |form: Fields| {
        let form_key = Some(form_key.clone());
        task.run(async move {
            let email = first_admin.then(|| form.text("email"));
            let password = form.text("password");
            let code = form.optional("totp");
            let viewer =
                api::redeem_link(token.get_value(), email, password, code, form_key).await?;
            leave_for(if viewer.is_staff() { "/" } else { "/account" }).await;
            Ok(())
        });
    });
    view! {
        <Form on_submit=submit>
            <Field
                task
                name="email"
                label="Email"
                kind="email"
                autocomplete="username"
                fixed=invited
                autofocus=first_admin
            />
            {new_password_field(task, "Password", only_way && !first_admin)}
            {needs_totp.then(|| code_field(task, false))}
            <TaskError task />
            <Submit task variant=if only_way { "primary" } else { "" }>
                {if first_admin { "Create account" } else { "Set password" }}
            </Submit>
        </Form>
    }
    .into_any()
}

#[component]
fn Panel(title: &'static str, #[prop(into)] text: String, children: Children) -> impl IntoView {
    set_title(title.to_owned().into());
    view! {
        <div class="card stack">
            <div class="card-header"><h1>{title}</h1><p class="muted">{text}</p></div>
            {children()}
        </div>
    }
}
