//! Whether passwords work, and how long a client stays connected without a new sign-in.

use leptos::prelude::*;
use toolgate_types::{Problem, SignInChange, SignInSettings, SignInUpdate};

use super::change::Proposal;
use crate::{
    data::Task,
    rights::{self, Restricted},
    ui::{Card, Dialog, Field, Hydrated, TaskError, button, count, setting},
};

pub fn card(settings: Memo<SignInSettings>) -> AnyView {
    let dialog = Dialog::current();
    let task = Task::new();
    let enabled = move || settings.read().passwords_enabled;
    let summary = Signal::derive(move || {
        match enabled() {
            true => "People who have a password can sign in with it.",
            false => "Passwords are off. Everyone signs in through the provider.",
        }
        .to_owned()
    });
    let toggle = move |_| {
        let update = SignInUpdate { passwords_enabled: Some(!enabled()), max_grant_days: None };
        let warning = "Everyone must then sign in through the provider. The REST login stops \
                       working too, so give scripts an API key first. If the provider fails, \
                       “toolgate admin reset” on the server still gets an admin in.";
        let proposal = match enabled() {
            true => propose(update, "Turn passwords off?", "Turn off", Some(warning)),
            false => propose(update, "Turn passwords on?", "Turn on", None),
        };
        task.run(proposal.run(dialog));
    };
    let age = move || {
        let days = settings.read().max_grant_days;
        let text = format!(
            "The clients of a person who uses single sign-on need a new sign-in after {}, so \
             that people who have left lose access.",
            count(days.unsigned_abs() as usize, "day")
        );
        let change = button("Change…", "small", move || change_age(dialog, days)).for_admins();
        setting("Maximum grant age", text, vec![change])
    };
    let waiting = Hydrated::not_yet();
    let is_fixed = !rights::is_admin();
    view! {
        <Card id="sign-in" title="Passwords and grants" text=summary>
            <div class="toolbar">
                <button
                    type="button"
                    class="switch"
                    role="switch"
                    aria-checked=move || enabled().to_string()
                    disabled=move || is_fixed || waiting.get()
                    on:click=toggle
                >
                    "Allow passwords"
                </button>
            </div>
            <TaskError task />
            {age}
        </Card>
    }
    .into_any()
}

fn propose(
    update: SignInUpdate,
    title: &str,
    label: &'static str,
    warning: Option<&'static str>,
) -> Proposal {
    let change = SignInChange::Update(update);
    Proposal { change, provider: None, title: title.to_owned(), label, warning }
}

fn change_age(dialog: Dialog, shown: i32) {
    dialog.open("Maximum grant age", move || {
        let task = Task::new();
        let field = view! {
            <Field task name="max_grant_days" label="Days" kind="number" value=shown.to_string() />
        };
        dialog.form(task, "Save", "primary", field.into_any(), move |form| {
            let days = form.text("max_grant_days").parse();
            Box::pin(async move {
                let days = days.map_err(|_| Problem::invalid("max_grant_days", "is too large."))?;
                // A number that was left as it was could undo another admin's change.
                let max_grant_days = Some(days).filter(|days| *days != shown);
                let update = SignInUpdate { passwords_enabled: None, max_grant_days };
                propose(update, "Shorten the maximum grant age?", "Save", None).run(dialog).await
            })
        })
    });
}
