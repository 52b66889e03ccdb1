//! The page that registers an application.

use leptos::prelude::*;
use leptos_router::{NavigateOptions, hooks::use_navigate};

use super::{FreshSecret, api};
use crate::{
    data::Task,
    ui::{Choice, Field, Fields, Form, PageHeader, Submit, TaskError, explained_choices},
};

const GUARDS: &[Choice] = &[
    Choice {
        value: "gateway",
        label: "With the gateway",
        hint: "The server stays as it is. Toolgate gives you a protected URL to hand out.",
    },
    Choice {
        value: "sdk",
        label: "With an SDK",
        hint: "You add a few lines to the server, and clients connect to it directly.",
    },
];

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
                    {explained_choices("radio", "guard", "How to protect it", GUARDS, &["gateway"])}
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
