//! The sign-in page: through the identity provider, with a password, or either.

use leptos::prelude::*;
use leptos_router::hooks::use_query_map;
use toolgate_types::{Problem, SignInOptions, is_local_path};

use super::api;
use crate::{
    data::{Failure, Task, loaded},
    ui::{
        AuthPage, Field, Fields, Form, Submit, TaskError, code_field, go_to_external, leave_for,
        set_title,
    },
};

/// The parameters in the page's URL: the tenant to sign in to, and the path to go to afterwards.
#[derive(Clone)]
struct SignInParams {
    tenant: Option<String>,
    next: String,
}

#[component]
pub fn SignInPage() -> impl IntoView {
    set_title("Sign in".to_owned().into());
    let query = use_query_map().get_untracked();
    let params = StoredValue::new(SignInParams {
        tenant: query.get("tenant").filter(|tenant| !tenant.is_empty()),
        next: query.get("next").filter(|next| is_local_path(next)).unwrap_or_else(|| "/".into()),
    });
    let fetch = move || api::sign_in_options(params.get_value().tenant);
    let draw = move |options: ReadSignal<SignInOptions>| card(options.get(), params);
    view! { <AuthPage>{loaded(fetch, draw)}</AuthPage> }
}

fn card(options: SignInOptions, params: StoredValue<SignInParams>) -> AnyView {
    let SignInOptions { provider, passwords, needs_tenant } = options;
    let sso = provider.is_some();
    view! {
        <div class="card stack">
            <div class="card-header">
                <h1>"Sign in"</h1>
                <p class="muted">"Access to the tools of your MCP servers."</p>
            </div>
            {provider.map(|label| with_provider(&label, needs_tenant, params))}
            {(sso && passwords).then(|| view! { <p class="divider">"or"</p> })}
            {passwords.then(|| with_password(!sso, params))}
        </div>
    }
    .into_any()
}

fn with_provider(label: &str, needs_tenant: bool, params: StoredValue<SignInParams>) -> AnyView {
    let task = Task::new();
    // The password form has a field named `tenant` of its own.
    let rename = move |Failure(problem): Failure| match problem.field.as_deref() {
        Some("tenant") => {
            let error = problem.error.replacen("tenant", "organization", 1);
            Failure(Problem { error, ..problem }.at("organization"))
        }
        _ => Failure(problem),
    };
    let submit = Callback::new(move |form: Fields| {
        let SignInParams { tenant, next } = params.get_value();
        task.run(async move {
            let url = api::start_sso(form.optional("organization").or(tenant), next).await;
            go_to_external(&url.map_err(rename)?).await;
            Ok(())
        });
    });
    let label = format!("Continue with {label}");
    view! {
        <Form on_submit=submit>
            {needs_tenant.then(|| view! {
                <Field task name="organization" label="Organization" autocomplete="organization" />
            })}
            <TaskError task />
            <Submit task>{label}</Submit>
        </Form>
    }
    .into_any()
}

fn with_password(only_way: bool, params: StoredValue<SignInParams>) -> AnyView {
    let task = Task::new();
    // Each is asked for only once the address and password have turned out to need it.
    let ask_tenant = RwSignal::new(false);
    let ask_code = RwSignal::new(false);
    let submit = Callback::new(move |form: Fields| {
        let SignInParams { tenant, next } = params.get_value();
        let tenant = form.optional("tenant").or(tenant);
        let code = form.optional("totp");
        task.run(async move {
            let answer =
                api::sign_in(form.text("email"), form.text("password"), tenant, code).await;
            match answer.as_ref().err().and_then(|failure| failure.0.field.as_deref()) {
                Some("tenant") => ask_tenant.set(true),
                // Nothing is wrong yet: it is the next step.
                Some("totp") if !ask_code.get_untracked() => {
                    ask_code.set(true);
                    return Ok(());
                }
                _ => {}
            }
            answer?;
            leave_for(&next).await;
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
                autofocus=only_way
            />
            <Field
                task
                name="password"
                label="Password"
                kind="password"
                autocomplete="current-password"
            />
            <Show when=move || ask_tenant.get()>
                <Field task name="tenant" label="Tenant" autocomplete="organization" />
            </Show>
            <Show when=move || ask_code.get()>{code_field(task, true)}</Show>
            <TaskError task />
            <Submit task variant=if only_way { "primary" } else { "" }>"Sign in"</Submit>
        </Form>
        <p class="hint">"Forgot your password? An admin can send you a link to reset it."</p>
    }
    .into_any()
}
