//! The dialog that gives a role or changes its terms. It starts from what the person holds.

mod api;
mod confirm;

use leptos::{ev::Event, prelude::*, task::spawn_local};
use toolgate_types::{AfterExpiry, Binding, Problem, ProblemKind, RoleId, ServerId};

use self::api::{End, Request};
use super::api::Access;
use crate::{
    data::Task,
    ui::{Dialog, Field, Fields, Options, local_text, read_time, select, time_field},
};

/// The choices of how long a role lasts. A number counts hours, and the first changes nothing.
const LENGTHS: [(&str, &str); 8] = [
    ("", ""),
    ("1", "1 hour"),
    ("8", "8 hours"),
    ("24", "1 day"),
    ("168", "1 week"),
    ("720", "30 days"),
    ("exact", "Until a date and time"),
    ("never", "No end"),
];

/// The state of the form, which tells what the admin has set from what was filled in for them.
#[derive(Clone, Default)]
struct Draft {
    email: String,
    role: Option<RoleId>,
    length: String,
    after_expiry: Option<AfterExpiry>,
    note: Option<String>,
    /// The bindings of the person with this address.
    held: Vec<Binding>,
}

impl Draft {
    fn old(&self) -> Option<&Binding> {
        self.held.iter().find(|it| Some(it.role_id) == self.role)
    }

    fn shown_length(&self) -> &str {
        let had_no_end = self.old().is_none_or(|old| old.expires_at.is_none());
        if self.length.is_empty() && had_no_end { "never" } else { &self.length }
    }

    fn request(self, form: &Fields) -> Result<Request, Problem> {
        let end = match self.length.as_str() {
            "never" => End::Never,
            "exact" => End::At(
                read_time(form, "expires_at")?
                    .ok_or_else(|| Problem::invalid("expires_at", "must be a date and a time."))?,
            ),
            hours => hours.parse().map_or(End::Unchanged, End::InHours),
        };
        let role_id =
            self.role.ok_or_else(|| Problem::new(ProblemKind::Invalid, "Choose a role."))?;
        Ok(Request {
            saw_binding: self.old().is_some(),
            email: self.email,
            role_id,
            end,
            after_expiry: self.after_expiry,
            note: self.note,
        })
    }
}

/// Opens the dialog for a new binding, or for the one that is given.
pub fn open(access: ReadSignal<Access>, dialog: Dialog, binding: Option<Binding>) {
    let access = access.read_untracked();
    let id = access.id;
    let roles =
        Options::from_iter(access.roles().map(|role| (role.id.to_string(), role.name.clone())));
    let usual = access.roles().find(|role| Some(role.id) == access.policy.default_role_id);
    let start = Draft {
        email: binding.as_ref().map(|it| it.email.clone()).unwrap_or_default(),
        role: binding
            .as_ref()
            .map(|it| it.role_id)
            .or(usual.or(access.roles().next()).map(|it| it.id)),
        held: Vec::from_iter(binding.clone()),
        ..Draft::default()
    };
    let title = binding.map(|it| format!("{} for {}", it.role_name, it.email));
    let is_new = title.is_none();
    dialog.open(title.unwrap_or("Give a role".to_owned()), move || {
        let task = Task::new();
        let draft = RwSignal::new(start.clone());
        look_up(id, draft);
        let who = is_new.then(|| {
            let chosen = start.role.map(|role| role.to_string()).unwrap_or_default();
            view! {
                <Field task name="email" label="Email" hint="Someone who has an account. If they are connected already, they must reconnect to use new scopes." />
                {select("role_id", "Role", roles.clone(), &chosen)}
            }
        });
        let fields = view! {
            <div class="stack" on:input=move |event| record(id, draft, &event)>
                {who}{length(task, draft)}{after_expiry(draft)}{note(task, draft)}
            </div>
        };
        dialog.form(task, "Continue", "primary", fields.into_any(), move |form| {
            let request = draft.get_untracked().request(&form);
            Box::pin(async move { confirm::ask(id, dialog, request?, false).await })
        })
    });
}

fn record(id: ServerId, draft: RwSignal<Draft>, event: &Event) {
    let name = event_target::<web_sys::Element>(event).get_attribute("name").unwrap_or_default();
    let value = event_target_value(event);
    draft.update(|draft| match name.as_str() {
        "email" => {
            draft.email = value.trim().to_owned();
            draft.held.clear();
        }
        "role_id" => draft.role = value.parse().ok(),
        "length" => draft.length = value,
        "after_expiry" => draft.after_expiry = AfterExpiry::parse(&value),
        "note" => draft.note = Some(value),
        _ => {}
    });
    if name == "email" {
        look_up(id, draft);
    }
}

/// Loads what the person holds. The form only shows it, and the server fills in the same values.
fn look_up(id: ServerId, draft: RwSignal<Draft>) {
    let email = draft.read_untracked().email.clone();
    if !email.contains('@') {
        return;
    }
    spawn_local(async move {
        let Ok(held) = api::roles_of_address(id, email.clone()).await else { return };
        draft.try_update(|draft| {
            if draft.email == email {
                draft.held = held;
            }
        });
    });
}

fn length(task: Task, draft: RwSignal<Draft>) -> AnyView {
    let unchanged = move || {
        let draft = draft.read();
        let old = draft.old()?;
        let end = local_text(old.expires_at?);
        Some(if old.ended { format!("Ended on {end}") } else { format!("Until {end}, as now") })
    };
    let options = LENGTHS.map(|(value, label)| {
        let label = move || if value.is_empty() { unchanged() } else { Some(label.to_owned()) };
        view! {
            <option value=value hidden=move || label().is_none() prop:selected=move || draft.read().shown_length() == value>
                {move || label().unwrap_or_default()}
            </option>
        }
    });
    let error = task.field_error("length");
    let is_exact = Memo::new(move |_| draft.read().length == "exact");
    view! {
        <div class="field">
            <label for="field-length">"How long"</label>
            <select id="field-length" name="length">{Vec::from(options)}</select>
            {move || error.get().map(|error| view! { <p class="error" role="alert">{error}</p> })}
        </div>
        {move || is_exact.get().then(|| time_field(task, "expires_at", "The end", false))}
    }
    .into_any()
}

fn after_expiry(draft: RwSignal<Draft>) -> AnyView {
    let choice = move |choice: AfterExpiry, label: &'static str, hint: &'static str| {
        let is_chosen = move || {
            let draft = draft.read();
            draft.after_expiry.unwrap_or(api::usual_after_expiry(&draft.held, draft.role)) == choice
        };
        view! {
            <label>
                <input type="radio" name="after_expiry" value=choice.to_string() prop:checked=is_chosen />
                <strong>{label}</strong>
                <span class="hint">{hint}</span>
            </label>
        }
    };
    view! {
        <div hidden=move || draft.read().shown_length() == "never">
            <fieldset class="ways">
                <legend>"When it ends"</legend>
                {choice(AfterExpiry::NoAccess, "No access", "A default role ends with it, and does not return. Other roles stay.")}
                {choice(AfterExpiry::DefaultRole, "Usual access", "Other roles stay, and a sign-in can give the default role.")}
            </fieldset>
        </div>
    }
    .into_any()
}

fn note(task: Task, draft: RwSignal<Draft>) -> AnyView {
    let old = Memo::new(move |_| draft.read().old()?.assignment_metadata.note.clone());
    let field = move || {
        let old = old.get();
        let value = draft.read_untracked().note.clone().or(old).unwrap_or_default();
        view! { <Field task name="note" label="Note" placeholder="Why they need it" value optional=true /> }
    };
    field.into_any()
}
