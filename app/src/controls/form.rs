//! The form for a rule or a rate limit. The server reads it back after each edit.

use leptos::{html, prelude::*, task::spawn_local};

use super::api::{self, ControlsView, Draft, Reading, Row};
use crate::{
    data::Task,
    ui::{Choice, Dialog, Field, Fields, button, checkboxes, explained_choices, options, select},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Rule,
    Limit,
}

const OPERATORS: &[(&str, &str)] = &[
    ("one_of", "is one of"),
    ("none_of", "is none of"),
    ("within_folder", "is within the folder"),
    ("host_in", "is a URL at the host"),
    ("matches", "matches the pattern"),
    ("at_most", "is at most"),
    ("at_least", "is at least"),
    ("absent", "is left out"),
];
const NEEDS: &[(&str, &str)] = &[("", "fails"), ("optional", "passes")];
const OUTCOMES: &[Choice] = &[
    Choice { value: "deny", label: "Deny it", hint: "Nothing runs, and the caller is told why." },
    Choice {
        value: "confirm",
        label: "Ask the caller",
        hint: "They confirm in their browser. For an agent, the owners are asked.",
    },
    Choice {
        value: "approve",
        label: "Ask another person",
        hint: "An owner or an admin approves, and never the caller.",
    },
];

pub fn open(view: ReadSignal<ControlsView>, dialog: Dialog, kind: Kind, row: Option<Row>) {
    let (title, label) = match (kind, &row) {
        (Kind::Rule, None) => ("Add a rule", "Add rule"),
        (Kind::Limit, None) => ("Add a rate limit", "Add limit"),
        (Kind::Rule, _) => ("Edit the rule", "Save"),
        (Kind::Limit, _) => ("Edit the rate limit", "Save"),
    };
    dialog.open(title, move || {
        let data = view.get_untracked();
        let (id, task) = (data.id, Task::new());
        let shown = StoredValue::new(row.as_ref().map(|row| row.shown.clone()));
        let draft = row.as_ref().map(|row| row.draft.clone()).unwrap_or_default();
        let reading = RwSignal::new(Reading::default());
        let body = NodeRef::<html::Div>::new();
        // Answers can overtake each other, so each counts only if no edit has followed its own.
        let edits = RwSignal::new(0_u32);
        Effect::new(move || {
            let asked = edits.get();
            let Some(form) = body.get() else { return };
            spawn_local(async move {
                // A row that was added or removed is drawn by then.
                leptos::task::tick().await;
                let Some((form, shown)) = Fields::around(&form).zip(shown.try_get_value()) else { return };
                let answer = api::read_control(id, shown, Draft(form.entries())).await;
                if edits.try_get_untracked() == Some(asked) {
                    reading.set(answer.unwrap_or_default());
                }
            });
        });
        let fields = match kind {
            Kind::Rule => rule_fields(task, &draft, data, reading, edits),
            Kind::Limit => limit_fields(task, &draft, data, reading),
        };
        let fields = view! { <div class="stack wide" node_ref=body on:input=move |_| *edits.write() += 1>{fields}</div> };
        dialog.form(task, label, "primary", fields.into_any(), move |form| {
            Box::pin(api::save_control(id, shown.get_value(), Some(Draft(form.entries()))))
        })
    });
}

fn coverage(draft: &Draft, mut data: ControlsView) -> AnyView {
    let chosen = draft.all("tools");
    // A tool that has gone stays in the rule, in case it comes back.
    data.tools
        .extend(Vec::from_iter(chosen.iter().filter(|tool| !data.tools.contains(tool)).cloned()));
    let tools = data.tools.into_iter().map(|tool| (tool.clone(), tool)).collect();
    let scopes = [options(&[("", "No scope")]), data.scopes].concat();
    view! {
        <div class="field-row">
            {checkboxes("tools", "Tools", tools, &chosen)}
            <div class="stack">
                {select("scope_id", "And every tool of the scope", scopes, &draft.one("scope_id"))}
                <p class="hint">"With no tool and no scope, it covers every tool, now and later."</p>
                {checkboxes("except_role_ids", "Except for those who hold", data.roles, &draft.all("except_role_ids"))}
            </div>
        </div>
    }
    .into_any()
}

fn sentence(reading: RwSignal<Reading>) -> AnyView {
    let text = move || reading.with(|it| format!("{} {}", it.sentence, it.covers));
    view! { <p class="alert" role="status" aria-label="In words">{text}</p> }.into_any()
}

fn limit_fields(
    task: Task,
    draft: &Draft,
    data: ControlsView,
    reading: RwSignal<Reading>,
) -> Vec<AnyView> {
    let or = |name, usual: &str| draft.all(name).pop().unwrap_or_else(|| usual.to_owned());
    let whose =
        options(&[("caller", "Each person or agent"), ("application", "All callers together")]);
    let numbers = view! {
        <div class="field-row">
            <Field task name="calls" label="Calls" kind="number" value=or("calls", "100") />
            <Field task name="seconds" label="Seconds" kind="number" value=or("seconds", "60") />
            {select("per", "Counted for", whose, &draft.one("per"))}
        </div>
    };
    vec![numbers.into_any(), coverage(draft, data), sentence(reading)]
}

fn rule_fields(
    task: Task,
    draft: &Draft,
    data: ControlsView,
    reading: RwSignal<Reading>,
    edits: RwSignal<u32>,
) -> Vec<AnyView> {
    let count = RwSignal::new(draft.all("argument").len());
    let add = button("Add condition", "small", move || {
        *count.write() += 1;
        *edits.write() += 1;
    });
    let arguments = Memo::new(move |_| reading.read().arguments.clone());
    let suggestions = move || {
        let each = arguments
            .get()
            .into_iter()
            .map(|(pointer, kind)| view! { <option value=pointer>{kind}</option> });
        each.collect_view()
    };
    let declared = move || {
        let names =
            Vec::from_iter(arguments.read().iter().take(20).map(|(pointer, _)| pointer.clone()))
                .join(", ");
        if names.is_empty() {
            "These tools declare no arguments.".to_owned()
        } else {
            format!("Their arguments: {names}")
        }
    };
    let verdict = move || {
        let (passes, text) = reading.read().verdict.clone()?;
        Some(view! { <p class=if passes { "alert success" } else { "alert warning" }>{text}</p> })
    };
    let outcome = draft.all("otherwise").pop().unwrap_or_else(|| "deny".to_owned());
    vec![
        view! { <Field task name="name" label="Name" value=draft.one("name") /> }.into_any(),
        coverage(draft, data),
        view! {
            <fieldset class="conditions">
                <legend>"Conditions that a call must meet"</legend>
                <p class="hint">"With none, no call meets the rule. "{declared}</p>
                {rows_from(0, StoredValue::new(draft.clone()), count, edits)}
                <datalist id="arguments">{suggestions}</datalist>
                <div class="actions">{add}</div>
            </fieldset>
        }
        .into_any(),
        explained_choices("radio", "otherwise", "If a call does not meet them", OUTCOMES, &[&outcome]),
        view! { <Field task name="message" label="Message" optional=true value=draft.one("message") hint="Optional. The caller and the approver read it in place of the condition." /> }.into_any(),
        sentence(reading),
        // Enter would submit the form, and so save a rule that is only being tried.
        view! { <div on:keydown=|event| if event.key() == "Enter" { event.prevent_default() }><Field task name="sample" label="Try it on sample arguments" optional=true placeholder=r#"{"path": "/share/team/notes.md"}"# /></div> }.into_any(),
        view! { <div role="status" aria-label="Sample">{verdict}</div> }.into_any(),
    ]
}

/// Each row holds those after it, so that a new row leaves what was typed in the others as it is.
fn rows_from(
    place: usize,
    draft: StoredValue<Draft>,
    count: RwSignal<usize>,
    edits: RwSignal<u32>,
) -> AnyView {
    let exists = Memo::new(move |_| place < count.get());
    let is_kept = RwSignal::new(true);
    let own = move || is_kept.get().then(|| untrack(|| row(place, draft, is_kept, edits)));
    (move || {
        exists
            .get()
            .then(|| untrack(|| vec![own.into_any(), rows_from(place + 1, draft, count, edits)]))
    })
    .into_any()
}

fn row(
    place: usize,
    draft: StoredValue<Draft>,
    is_kept: RwSignal<bool>,
    edits: RwSignal<u32>,
) -> AnyView {
    let start = |name| draft.read_value().all(name).into_iter().nth(place).unwrap_or_default();
    let choose = |name: &'static str, label: &'static str, choices: &'static [(&str, &str)]| {
        let chosen = start(name);
        let each = choices.iter().map(
            |&(value, text)| view! { <option value=value selected=value == chosen>{text}</option> },
        );
        view! { <label class="field"><span>{label}</span><select name=name>{each.collect_view()}</select></label> }.into_any()
    };
    let remove = button("Remove", "small quiet", move || {
        is_kept.set(false);
        *edits.write() += 1;
    });
    view! {
        <div class="condition">
            <label class="field"><span>"Argument"</span><input name="argument" list="arguments" autocomplete="off" spellcheck="false" required value=start("argument") /></label>
            {choose("op", "Test", OPERATORS)}
            {choose("need", "If it is missing, it", NEEDS)}
            <label class="field values"><span>"Values, one on each line"</span><textarea name="value" rows="2" spellcheck="false" prop:value=start("value")></textarea></label>
            {remove}
        </div>
    }
    .into_any()
}
