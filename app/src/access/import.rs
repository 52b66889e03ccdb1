//! The dialog that imports roles from a file. It shows a preview or each row's errors first, and
//! imports only when the admin confirms.

use gloo_net::http::Request;
use leptos::{html, prelude::*};
use toolgate_types::{
    DATE_ORDER_FIELD, ImportResult, MAX_IMPORT_BYTES, Problem, ProblemKind, ServerId,
};
use web_sys::File;

use crate::{
    data::{Failure, Task},
    ui::{Alert, Dialog, TaskButton, TaskError, Tone, button, count, muted, people, table, text},
};

const SHOWN_ERRORS: usize = 200;

pub fn open(id: ServerId, dialog: Dialog) {
    dialog.open("Import roles", move || form(id, dialog));
}

fn form(id: ServerId, dialog: Dialog) -> AnyView {
    let task = Task::new();
    let input = NodeRef::<html::Input>::new();
    let outcome = RwSignal::new(None::<Result<ImportResult, Problem>>);
    let order = RwSignal::new(String::new());
    let send = move |dry_run: bool| {
        let Some(file) = input.get_untracked().and_then(|input| input.files()?.get(0)) else {
            return;
        };
        let order = Some(order.get_untracked())
            .filter(|order| !order.is_empty())
            .map(|order| format!("&date_order={order}"));
        let url =
            format!("/applications/{id}/import?dry_run={dry_run}{}", order.unwrap_or_default());
        task.run(async move {
            outcome.try_set(None);
            match upload(&url, file).await {
                Ok(done) if !dry_run => dialog.show("Imported", move || summary(&done, "")),
                Err(problem) if problem.errors.is_empty() => return Err(Failure(problem)),
                answer => _ = outcome.try_set(Some(answer)),
            }
            Ok(())
        });
    };
    let asks_order = move || {
        let is_about_order = |problem: &Problem| problem.field.as_deref() == Some(DATE_ORDER_FIELD);
        !order.read().is_empty()
            || matches!(&*outcome.read(), Some(Err(problem)) if is_about_order(problem))
    };
    let choose_order = move |event| {
        order.set(event_target_value(&event));
        send(true);
    };
    let unready = Signal::derive(
        move || !matches!(&*outcome.read(), Some(Ok(plan)) if plan.created + plan.updated > 0),
    );
    view! {
        <p class="muted wide">"A CSV, TSV or xlsx file with the columns email and role, and optionally expires_at and note. Nothing changes until you confirm."</p>
        <div class="field">
            <input node_ref=input type="file" aria-label="File" accept=".csv,.tsv,.txt,.xlsx" disabled=move || task.is_pending()
                // Emptied first, so that a corrected file of the same name counts as a change.
                on:click=move |_| {
                    _ = input.get_untracked().map(|input| input.set_value(""));
                    outcome.set(None);
                }
                on:change=move |_| send(true) />
        </div>
        <div class="field" class:hidden=move || !asks_order()>
            <select aria-label="Order of day and month" disabled=move || task.is_pending() on:change=choose_order>
                <option value="">"Which comes first in these dates?"</option>
                <option value="day_first">"The day, as in 31/12/2030"</option>
                <option value="month_first">"The month, as in 12/31/2030"</option>
            </select>
        </div>
        {move || outcome.get().map(|outcome| outcome.map_or_else(errors, preview))}
        <TaskError task />
        <div class="actions end">
            {button("Cancel", "", move || dialog.close())}
            <TaskButton task on_press=move || send(false) variant="primary" disabled=unready>"Import"</TaskButton>
        </div>
    }
    .into_any()
}

/// Posts the file to the import route. That is not a server function, so that the file can travel
/// as it is, without being encoded.
async fn upload(url: &str, file: File) -> Result<ImportResult, Problem> {
    if file.size() > MAX_IMPORT_BYTES as f64 {
        return Err(Problem::new(
            ProblemKind::TooLarge,
            "The file is larger than the limit of 16 MiB. Split it.",
        ));
    }
    let answer = async {
        let response = Request::post(url).body(file).ok()?.send().await.ok()?;
        let body = response.text().await.ok()?;
        match response.ok() {
            true => serde_json::from_str(&body).ok().map(Ok),
            false => serde_json::from_str(&body).ok().map(Err),
        }
    };
    answer.await.unwrap_or_else(|| {
        Err(Problem::new(
            ProblemKind::Unavailable,
            "The file could not be sent. Choose it again, and check your connection.",
        ))
    })
}

fn summary(result: &ImportResult, title: &'static str) -> AnyView {
    let ImportResult { created, updated, unchanged, users_created, ignored_columns, .. } = result;
    let mut lines = vec![format!("{created} new, {updated} changed, {unchanged} unchanged.")];
    lines.extend(
        (*users_created > 0)
            .then(|| format!("New accounts, with no password yet: {}.", people(*users_created))),
    );
    lines.extend(
        (result.shortened > 0)
            .then(|| format!("Ending sooner than before: {}.", count(result.shortened, "role"))),
    );
    lines.extend(
        (!ignored_columns.is_empty())
            .then(|| format!("Ignored columns: {}.", ignored_columns.join(", "))),
    );
    view! { <Alert tone=Tone::Info><strong>{title}</strong><p>{lines.join(" ")}</p></Alert> }
        .into_any()
}

fn preview(plan: ImportResult) -> AnyView {
    let summary = summary(&plan, "Preview");
    let total = plan.created + plan.updated + plan.unchanged;
    let more = (total > plan.rows.len())
        .then(|| muted(format!("The first {} of {total} rows.", plan.rows.len())));
    let rows = plan.rows.into_iter().map(|row| {
        let expires = row
            .expires_at
            .map_or_else(|| muted("Never"), |at| text(format!("{} UTC", at.naive_utc())));
        vec![text(row.email), text(row.role), expires, text(row.note.unwrap_or_default())]
    });
    view! { {summary}{scrolling(table(&["Person", "Role", "Expires", "Note"], rows.collect(), ""))}{more} }.into_any()
}

fn errors(problem: Problem) -> AnyView {
    let title =
        format!("{} must be corrected. Nothing was imported.", count(problem.errors.len(), "row"));
    let rows = problem.errors.into_iter().take(SHOWN_ERRORS).map(|error| {
        vec![
            view! { <strong class="nowrap">{format!("Row {}", error.row)}</strong> }.into_any(),
            text(error.message),
        ]
    });
    view! { <Alert tone=Tone::Danger><strong>{title}</strong></Alert>{scrolling(table(&["Where", "Problem"], rows.collect(), ""))} }.into_any()
}

fn scrolling(table: AnyView) -> AnyView {
    view! { <div class="scrolling" tabindex="0" role="group" aria-label="Rows">{table}</div> }
        .into_any()
}
