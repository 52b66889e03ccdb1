//! The page that registers an application.

use leptos::prelude::*;
use leptos_router::{NavigateOptions, hooks::use_navigate};

use super::{FreshSecret, api};
use crate::{
    data::Task,
    ui::{Field, Fields, Form, PageHeader, Submit, TaskError},
};

#[component]
pub fn RegisterPage() -> impl IntoView {
    let task = Task::new();
    let secret = FreshSecret::current();
    let navigate = use_navigate();
    let submit = Callback::new(move |form: Fields| {
        let navigate = navigate.clone();
        task.run(async move {
            let new = api::register_application(
                form.text("name"),
                form.text("url"),
                form.text("guard") == "sdk",
            )
            .await?;
            secret.keep(new.id, new.introspection_secret);
            let options = NavigateOptions { replace: true, ..Default::default() };
            navigate(&format!("/applications/{}/setup", new.id), options);
            Ok(())
        });
    });

    view! {
        <div class="narrow">
            <a class="back-link" href="/">"Applications"</a>
            <PageHeader
                title="Register an application"
                text="Nobody gets access until you have reviewed its policy and launched it."
            />
            <div class="card">
                <Form on_submit=submit>
                    <Field
                        task
                        name="name"
                        label="Name"
                        placeholder="Team wiki"
                        hint="People see this when they approve a client."
                        autofocus=true
                    />
                    <Field
                        task
                        name="url"
                        label="Server URL"
                        kind="url"
                        placeholder="https://wiki.example.com/mcp"
                        hint="Where the MCP server listens. With no path, /mcp is assumed."
                    />
                    <fieldset class="ways">
                        <legend>"How to protect it"</legend>
                        <label>
                            <input type="radio" name="guard" value="gateway" checked />
                            <strong>"With the gateway"</strong>
                            <span class="hint">"The server stays as it is. Toolgate gives you a protected URL to hand out."</span>
                        </label>
                        <label>
                            <input type="radio" name="guard" value="sdk" />
                            <strong>"With an SDK"</strong>
                            <span class="hint">"You add a few lines to the server, and clients connect to it directly."</span>
                        </label>
                    </fieldset>
                    <TaskError task />
                    <div class="actions">
                        <Submit task>"Register"</Submit>
                        <a class="button quiet" href="/">"Cancel"</a>
                    </div>
                </Form>
            </div>
        </div>
    }
}
