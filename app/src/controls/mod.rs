//! The Access tab's view of an application's rules, its rate limits, and how it takes requests.

mod api;
#[cfg(feature = "ssr")]
mod draft;
mod form;

use leptos::prelude::*;
use toolgate_types::{ServerId, ServerUpdate};

use self::{
    api::{ControlsView, Row},
    form::Kind,
};
use crate::{
    data::{Task, loaded},
    rights::Restricted,
    setup::Command,
    ui::{
        Alert, Dialog, Field, Tone, action, button, buttons, card, count, setting, table, text,
        two_lines,
    },
};

pub fn view(id: ServerId) -> AnyView {
    loaded(
        move || api::get_controls(id),
        |view: ReadSignal<ControlsView>| {
            let dialog = Dialog::current();
            (move || view.with(|data| cards(view, data, dialog))).into_any()
        },
    )
}

fn cards(view: ReadSignal<ControlsView>, data: &ControlsView, dialog: Dialog) -> Vec<AnyView> {
    let ControlsView { id, access_requests, .. } = *data;
    let (label, state) = match access_requests {
        true => (
            "Turn off",
            "On. People see the application's name, its roles and their tools, and can ask for a role.",
        ),
        false => {
            ("Turn on", "Off. Someone with no role learns of the application only at its own URL.")
        }
    };
    let switch =
        ServerUpdate { access_requests: Some(!access_requests), ..ServerUpdate::default() };
    let switch =
        action(label, "small", move || Command::update(switch.clone()).run(id)).for_managers();
    let mut settings = vec![setting("Requests for access", state, vec![switch])];
    let asking = |settings| {
        card("asking", "Asking", "The owners and the admins answer in their inbox.", settings)
    };
    let Some(seconds) = data.approval_wait_seconds else {
        let why = "A server with an SDK cannot enforce rules on arguments, rate limits or approvals, since \
                   Toolgate does not see its calls. To have them, register it behind the gateway.";
        return vec![
            view! { <Alert tone=Tone::Warning>{why}</Alert> }.into_any(),
            asking(settings),
        ];
    };
    let wait = format!(
        "A call waits {} for its yes. Then its caller gets a link, and can send it again.",
        count(seconds.unsigned_abs() as usize, "second")
    );
    let change =
        button("Change…", "small", move || change_wait(id, seconds, dialog)).for_managers();
    settings.push(setting("Approvals", wait, vec![change]));

    let list = |kind, columns, rows: &[Row], empty, add| {
        let rows = rows.iter().map(|row| line(view, dialog, kind, row.clone()));
        let add = button(add, "small", move || form::open(view, dialog, kind, None));
        vec![table(columns, rows.collect(), empty), buttons(vec![add]).for_managers()]
    };
    vec![
        card(
            "call-rules",
            "Rules on arguments",
            "Every rule that covers a call applies, and the strictest outcome wins.",
            list(
                Kind::Rule,
                &["Rule", ""],
                &data.rules,
                "There are none, so a role's tools take any arguments.",
                "Add rule",
            ),
        ),
        card(
            "rate-limits",
            "Rate limits",
            "A call past a limit is told when to try again.",
            list(
                Kind::Limit,
                &["Limit", ""],
                &data.limits,
                "There are none, so callers may call as fast as they can.",
                "Add limit",
            ),
        ),
        asking(settings),
    ]
}

fn line(view: ReadSignal<ControlsView>, dialog: Dialog, kind: Kind, row: Row) -> Vec<AnyView> {
    let id = view.read_untracked().id;
    let (words, title, label) = match kind {
        Kind::Rule => {
            let name = row.draft.one("name");
            let title = format!("Delete the rule {name}?");
            (
                two_lines(view! { <strong>{name}</strong> }.into_any(), text(&row.sentence)),
                title,
                "Delete rule",
            )
        }
        Kind::Limit => (text(&row.sentence), "Delete this limit?".to_owned(), "Delete limit"),
    };
    let (shown, effect) = (
        row.shown.clone(),
        format!("From the next call on, this no longer holds: {}", row.sentence),
    );
    let delete = move || {
        let shown = shown.clone();
        dialog.confirm(&title, &effect, label, move || {
            Box::pin(api::save_control(id, Some(shown.clone()), None))
        });
    };
    let edit = move || form::open(view, dialog, kind, Some(row.clone()));
    vec![
        words,
        buttons(vec![button("Edit…", "small", edit), button("Delete…", "small quiet", delete)])
            .for_managers(),
    ]
}

fn change_wait(id: ServerId, seconds: i32, dialog: Dialog) {
    dialog.open("How long a call waits for its yes", move || {
        let task = Task::new();
        let hint = "From 0 to 50. Some clients give up on a call after a minute.";
        let field = view! { <Field task name="approval_wait_seconds" label="Seconds" kind="number" value=seconds.to_string() hint /> };
        dialog.form(task, "Save", "primary", field.into_any(), move |form| {
            let approval_wait_seconds = Some(form.text("approval_wait_seconds").parse().unwrap_or(-1));
            Command::update(ServerUpdate { approval_wait_seconds, ..ServerUpdate::default() }).run(id)
        })
    });
}
