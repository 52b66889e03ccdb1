//! The dialog that imports people from a file. It shows what the file would do, and then does that.

use gloo_net::http::Request;
use leptos::{html, prelude::*};
use toolgate_types::{
    DATE_ORDER_FIELD, ImportedGroup, InvitationRequest, PeopleImport, Problem, ProblemKind,
};
use web_sys::File;

use super::invitations;
use crate::{
    data::{self, Failure, Task},
    ui::{
        Alert, Dialog, Field, Fields, TaskButton, TaskError, file_field, lines, local_text,
        options, people, select,
    },
};

/// How many of a list are named.
const NAMED: usize = 10;
const EMAIL_COLUMN: &str = "email_column";
const END_COLUMN: &str = "expires_column";

type Query = Vec<(&'static str, String)>;

pub fn open(dialog: Dialog) {
    dialog.open("Import people", move || {
        let task = Task::new();
        let input = NodeRef::<html::Input>::new();
        // The options that the file has turned out to need.
        let asked = RwSignal::new(Vec::<String>::new());
        let wrong_rows = RwSignal::new(Vec::new());
        let start_over = Callback::new(move |()| {
            asked.set(Vec::new());
            wrong_rows.set(Vec::new());
        });
        let file = move || input.try_get_untracked().flatten()?.files()?.get(0);
        let option = move |name: &'static str, draw: fn() -> AnyView| {
            let is_asked = Memo::new(move |_| asked.read().iter().any(|it| it == name));
            (move || is_asked.get().then(draw)).into_any()
        };
        let fields = view! {
            <p class="muted">"A CSV, TSV or xlsx file with a column of email addresses. It may also have the columns name, groups and expires_at. Nothing changes until you confirm."</p>
            {file_field(task, input, start_over)}
            {option(EMAIL_COLUMN, || view! { <Field task=Task::new() name=EMAIL_COLUMN label="Column of addresses" hint="Its heading, or its number." /> }.into_any())}
            {option(END_COLUMN, || view! { <Field task=Task::new() name=END_COLUMN label="Column of end dates" hint="Its heading, its number, or the word none." /> }.into_any())}
            {option(DATE_ORDER_FIELD, || select(DATE_ORDER_FIELD, "Dates start with", options(&[("", "Choose"), ("day_first", "The day"), ("month_first", "The month")]), ""))}
            {move || (wrong_rows.read().len() > 1).then(|| lines(wrong_rows.get()))}
        };
        dialog.form(task, "Preview", "primary", fields.into_any(), move |form| {
            Box::pin(async move {
                let query = choices(&form);
                let plan = send(&query, ("dry_run", "true"), &file().ok_or_else(no_file)?).await.inspect_err(|problem| {
                    asked.try_update(|asked| asked.extend(problem.field.clone()));
                    let rows = problem.errors.iter().take(NAMED).map(|it| format!("Row {}: {}", it.row, it.message));
                    wrong_rows.try_set(rows.collect());
                })?;
                wrong_rows.try_set(Vec::new());
                confirm(dialog, plan, query, file);
                Ok(())
            })
        })
    });
}

fn choices(form: &Fields) -> Query {
    let names = [EMAIL_COLUMN, END_COLUMN, DATE_ORDER_FIELD].into_iter();
    names.filter_map(|name| Some((name, form.optional(name)?))).collect()
}

async fn send(query: &Query, last: (&str, &str), file: &File) -> Result<PeopleImport, Problem> {
    let pairs = query.iter().map(|(name, value)| (*name, value.as_str())).chain([last]);
    data::upload(Request::post("/import/people").query(pairs), file.clone()).await
}

fn confirm(
    dialog: Dialog,
    plan: PeopleImport,
    query: Query,
    file: impl Fn() -> Option<File> + Copy + Send + Sync + 'static,
) {
    dialog.open("Import these people?", move || {
        let query = query.clone();
        let digest = plan.digest.clone();
        dialog.form(Task::new(), "Import", "primary", summary(&plan), move |_| {
            let query = query.clone();
            let digest = digest.clone();
            Box::pin(async move {
                let file = file().ok_or_else(no_file)?;
                let done = send(&query, ("shown", &digest), &file).await?;
                dialog.show("Imported", move || finished(dialog, &done));
                Ok(())
            })
        })
    });
}

fn no_file() -> Failure {
    Problem::new(ProblemKind::Invalid, "Choose a file.").into()
}

fn finished(dialog: Dialog, done: &PeopleImport) -> AnyView {
    let request = InvitationRequest { emails: Some(done.created.clone()), renew: false };
    let task = Task::new();
    let invite = (!done.created.is_empty()).then(|| {
        let on_press = move || task.run(invitations::make(dialog, request.clone()));
        view! { <TaskError task /><div class="actions"><TaskButton task on_press>"Make their invitation links"</TaskButton></div> }
    });
    view! { {summary(done)}{invite} }.into_any()
}

fn summary(plan: &PeopleImport) -> AnyView {
    let mut facts = vec![format!(
        "New accounts: {}, of which {} with an end. With an account already: {}.",
        plan.created.len(),
        plan.created_with_end,
        plan.existing
    )];
    facts.extend(plan.groups.iter().map(group));
    let ends = plan.new_ends.iter().map(|end| {
        let before = end.from.map_or("never".to_owned(), local_text);
        format!("{} on {} instead of {before}", end.email, local_text(end.to))
    });
    let lists = [
        ("Accounts that get another end", Vec::from_iter(ends)),
        ("Passed over, as ended or disabled", plan.skipped.clone()),
        ("Ignored columns", plan.ignored_columns.clone()),
    ];
    for (label, mut names) in lists.into_iter().filter(|(_, names)| !names.is_empty()) {
        let more = names.split_off(names.len().min(NAMED)).len();
        names.extend((more > 0).then(|| format!("and {more} more")));
        facts.push(format!("{label}: {}.", names.join("; ")));
    }
    view! { <Alert>{lines(facts)}</Alert> }.into_any()
}

fn group(ImportedGroup { name, is_new, added, roles, owns }: &ImportedGroup) -> String {
    let roles = roles.iter().map(|it| format!("{} on {}", it.role, it.server_name));
    let gives = Vec::from_iter(roles.chain(owns.iter().map(|name| format!("ownership of {name}"))));
    let gives = if gives.is_empty() { "nothing yet".to_owned() } else { gives.join(", ") };
    format!(
        "{} into {}{name}, which gives {gives}.",
        people(*added),
        if *is_new { "the new group " } else { "" }
    )
}
