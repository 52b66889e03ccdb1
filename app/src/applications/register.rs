//! The page that registers an application.

use leptos::prelude::*;
use leptos_router::{NavigateOptions, hooks::use_navigate};

use toolgate_types::{CommandList, Problem, Sharing};

use super::{FreshSecret, api, commands};
use crate::{
    data::{self, Task, loaded_quietly},
    rights,
    ui::{
        Choice, Field, Fields, Form, Hydrated, PageHeader, Submit, TaskError, explained_choices,
        select,
    },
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
    match rights::is_admin() {
        true => form().into_any(),
        false => data::failed(Problem::forbidden("Only an admin may register an application.")),
    }
}

fn form() -> impl IntoView {
    let task = Task::new();
    let is_command = RwSignal::new(false);
    let secret = FreshSecret::current();
    let navigate = use_navigate();
    let submit = Callback::new(move |form: Fields| {
        let navigate = navigate.clone();
        task.run(async move {
            let new = api::register_application(
                form.text("name"),
                form.text("url"),
                form.text("guard") == "sdk",
                Some(form.text("command"))
                    .filter(|name| !name.is_empty())
                    .zip(commands::sharing(&form)),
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
            <a class="back-link" href="/applications">"Applications"</a>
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
                    {loaded_quietly(api::list_commands, move |list| place(&list.read_untracked(), is_command))}
                    <fieldset class="stack part" disabled=move || is_command.get()>
                        <Field
                            task
                            name="url"
                            label="Server URL"
                            kind="url"
                            placeholder="https://wiki.example.com/mcp"
                            hint="Where the MCP server listens. With no path, /mcp is assumed."
                        />
                        {explained_choices("radio", "guard", "How to protect it", GUARDS, &["gateway"])}
                    </fieldset>
                    <TaskError task />
                    <div class="actions">
                        <Submit task>"Register"</Submit>
                        <a class="button quiet" href="/applications">"Cancel"</a>
                    </div>
                </Form>
            </div>
        </div>
    }
}

/// Offers the operator's commands in place of a URL, if there are any.
fn place(list: &CommandList, is_command: RwSignal<bool>) -> AnyView {
    let choice = (!list.commands.is_empty()).then(|| {
        let places =
            [vec![(String::new(), "At a URL".to_owned())], commands::options(list)].concat();
        let note = move |event| is_command.set(!event_target_value(&event).is_empty());
        view! {
            <fieldset class="stack" disabled=Hydrated::not_yet() on:change=note>
                {select("command", "Where the server runs", places, "")}
            </fieldset>
            <fieldset class="stack part" disabled=move || !is_command.get()>
                {commands::sharing_field(Sharing::PerPerson)}
            </fieldset>
        }
    });
    let passed_over =
        list.passed_over.iter().cloned().map(|text| view! { <p class="hint">{text}</p> });
    view! { {commands::warnings(list)}{choice}{passed_over.collect_view()} }.into_any()
}
