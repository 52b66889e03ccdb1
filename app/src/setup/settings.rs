//! An application's settings, and the ways to shut it down.

use leptos::prelude::*;
use leptos_router::hooks::use_navigate;
use toolgate_types::{OnToolChange, Problem, ProblemKind, RegistrationMode, Server, ServerUpdate};

use super::{
    Tab,
    api::Command,
    settings_form::{self, Change, with_error},
};
use crate::{
    data::Task,
    rights::{self, Restricted},
    ui::{
        Card, Copyable, Field, Fields, action, button, buttons, checkboxes, facts, options, select,
        text,
    },
};

const MODES: &[(&str, &str)] = &[
    ("dcr", "Register themselves"),
    ("cimd", "Publish a metadata document"),
    ("prereg", "Are registered by an admin"),
];
const ON_CHANGE: &[(&str, &str)] =
    &[("hold", "Deny it until an admin approves"), ("notify", "Keep it working, and report it")];
const LIFETIMES: &[(&str, &str)] = &[
    ("300", "5 minutes"),
    ("3600", "1 hour"),
    ("28800", "8 hours"),
    ("86400", "1 day"),
    ("604800", "7 days"),
    ("2592000", "30 days"),
];

pub(super) fn card(tab: Tab) -> AnyView {
    let Tab { id, setup, dialog, .. } = tab;
    let navigate = use_navigate();
    let leave = Callback::new(move |()| navigate("/applications", Default::default()));
    let server = Memo::new(move |_| setup.read().server().clone());
    let set_paused = move |paused| Command::set_paused(paused).run(id);
    let pause = move || match server.read().paused {
        true => action("Resume", "", move || set_paused(false)).for_managers(),
        false => button("Pause…", "", move || {
            let text = "Everyone loses every tool at once. Their connections are kept, and work \
                        again when you resume.";
            dialog.confirm("Pause this application?", text, "Pause", move || set_paused(true));
        })
        .for_managers(),
    };
    let delete = move || {
        let text = "Everyone loses every tool at once, and their connections end for good. Its \
                    history stays in the audit log. This cannot be undone.";
        dialog.confirm(
            format!("Delete {}?", server.read_untracked().name),
            text,
            "Delete application",
            move || {
                Box::pin(async move {
                    Command::Delete.run(id).await?;
                    leave.try_run(());
                    // The page is gone, so there is nothing left to refresh.
                    std::future::pending().await
                })
            },
        );
    };
    view! {
        <Card id="settings" title="Settings" text="How clients connect, and for how long.">
            {move || overview(&server.read())}
            {buttons(vec![button("Edit settings", "", move || edit(tab, server.get_untracked())).for_managers(), pause.into_any(), button("Delete…", "", delete).for_admins()])}
        </Card>
    }
    .into_any()
}

fn label(choices: &[(&str, &str)], value: &str) -> Option<String> {
    choices.iter().find(|(own, _)| *own == value).map(|(_, label)| (*label).to_owned())
}

fn lifetime(server: &Server) -> (String, String) {
    let seconds = server.access_token_seconds.to_string();
    (label(LIFETIMES, &seconds).unwrap_or_else(|| format!("{seconds} seconds")), seconds)
}

fn overview(server: &Server) -> AnyView {
    let modes = server.registration_modes.iter().filter_map(|mode| label(MODES, mode.as_str()));
    facts(vec![
        ("Id", view! { <Copyable text=server.id.to_string() label="Copy id" /> }.into_any()),
        ("Takes clients that", text(Vec::from_iter(modes).join(", ").to_lowercase())),
        ("A token lasts", text(lifetime(server).0)),
        (
            "When a tool changes",
            text(label(ON_CHANGE, server.on_tool_change.as_str()).unwrap_or_default()),
        ),
    ])
}

fn edit(tab: Tab, server: Server) {
    tab.dialog.open("Settings", move || {
        let task = Task::new();
        let modes: Vec<_> = server.registration_modes.iter().map(ToString::to_string).collect();
        let (shown, seconds) = lifetime(&server);
        let mut lifetimes = options(LIFETIMES);
        lifetimes.extend(label(LIFETIMES, &seconds).is_none().then(|| (seconds.clone(), shown)));
        let Server { name, public_base_url, protected_base_path, .. } = server.clone();
        let moves = !server.is_behind_gateway() && rights::is_admin();
        let fields = view! {
            <Field task name="name" label="Name" value=name />
            {moves.then(|| view! {
                <Field task name="public_base_url" label="Base URL" kind="url" value=public_base_url />
                <Field task name="protected_base_path" label="Path" value=protected_base_path optional=true />
            })}
            {with_error(task, "registration_modes", checkboxes("registration_modes", "Take clients that", options(MODES), &modes))}
            {select("access_token_seconds", "A token lasts", lifetimes, &seconds)}
            {select("on_tool_change", "When a tool changes", options(ON_CHANGE), server.on_tool_change.as_str())}
        };
        let server = server.clone();
        let read = Callback::new(move |form| Ok(with_warnings(tab, &server, changes(&server, &form, moves)?)));
        settings_form::form(tab, task, fields.into_any(), read)
    });
}

/// Builds an update of only the fields that were edited.
fn changes(server: &Server, form: &Fields, has_url: bool) -> Result<ServerUpdate, Problem> {
    let text = |name, before: &str| Some(form.text(name)).filter(|typed| typed != before);
    let url = |name, before| text(name, before).filter(|_| has_url);
    let ticked = form.all("registration_modes");
    if ticked.is_empty() {
        let error = "Tick at least one kind of client.";
        return Err(Problem::new(ProblemKind::Invalid, error).at("registration_modes"));
    }
    // They are put in the order that the server keeps, so that the same ticks are no change.
    let is_ticked = |mode: &RegistrationMode| ticked.iter().any(|tick| tick == mode.as_str());
    let modes = RegistrationMode::ALL.iter().copied().filter(is_ticked).collect();
    Ok(ServerUpdate {
        name: text("name", &server.name),
        public_base_url: url("public_base_url", &server.public_base_url),
        protected_base_path: url("protected_base_path", &server.protected_base_path),
        registration_modes: Some(modes).filter(|modes| *modes != server.registration_modes),
        access_token_seconds: text(
            "access_token_seconds",
            &server.access_token_seconds.to_string(),
        )
        .and_then(|seconds| seconds.parse().ok()),
        on_tool_change: text("on_tool_change", server.on_tool_change.as_str())
            .and_then(|choice| OnToolChange::parse(&choice)),
        ..ServerUpdate::default()
    })
}

/// Says what the update takes from people, if the application is launched.
fn with_warnings(tab: Tab, server: &Server, update: ServerUpdate) -> Change {
    let drops = |modes: &Vec<_>| server.registration_modes.iter().any(|mode| !modes.contains(mode));
    let warnings = [
        (
            update.public_base_url.is_some() || update.protected_base_path.is_some(),
            "With another URL, everyone's token stops working at once, and each client must \
             connect anew.",
        ),
        (
            update.registration_modes.as_ref().is_some_and(drops),
            "Clients of the kinds that you turned off can no longer connect anew, and no agent \
             gets a token unless registered ones are taken.",
        ),
        (
            update.on_tool_change == Some(OnToolChange::Hold),
            "Everyone loses each tool that a discovery shows as changed, until you approve it. Behind \
             the gateway, nobody is shown any other text that you have not approved.",
        ),
    ];
    Change::new(update, if tab.is_in_use() { &warnings } else { &[] })
}
