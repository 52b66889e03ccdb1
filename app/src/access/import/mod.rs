//! The dialog that imports roles from a file. It shows a preview or each row's errors first, and
//! imports exactly that when the admin confirms.

mod choices;
mod report;

use gloo_net::http::Request;
use leptos::{html, prelude::*, task::spawn_local};
use toolgate_types::{ImportOutcome, ImportReview, Problem, ServerId};
use web_sys::File;

use self::choices::Choices;
use crate::{
    data::{self, Failure, Task},
    ui::{Dialog, TaskButton, TaskError, button, file_field},
};

pub fn open(id: ServerId, dialog: Dialog) {
    dialog.open("Import roles", move || form(id, dialog));
}

fn form(id: ServerId, dialog: Dialog) -> AnyView {
    let task = Task::new();
    let input = NodeRef::<html::Input>::new();
    let choices = RwSignal::new(Choices::new());
    let answer = RwSignal::new(None::<Result<ImportReview, Problem>>);
    let is_checking = RwSignal::new(false);
    // Previews are numbered, so that a late answer cannot replace that to a newer choice.
    let latest = StoredValue::new(0_u32);
    let file = move || input.try_get_untracked().flatten()?.files()?.get(0);
    let check = move || {
        let Some(file) = file() else { return };
        latest.update_value(|number| *number += 1);
        let number = latest.get_value();
        let query = choices.get_untracked().with("dry_run", "true");
        is_checking.set(true);
        spawn_local(async move {
            let review = upload(id, query, file).await;
            if latest.try_get_value() == Some(number) {
                answer.set(Some(review));
                is_checking.set(false);
            }
        });
    };
    let start_over = move || {
        latest.update_value(|number| *number += 1);
        choices.set(Choices::new());
        answer.set(None);
        is_checking.set(false);
    };
    let choose = Callback::new(move |(name, value): (String, String)| {
        choices.set(choices.get_untracked().with(&name, &value));
        check();
    });
    // The digest of the preview, while that is up to date and has something to do.
    let shown = move || match &*answer.read() {
        Some(Ok(ImportReview { outcome: ImportOutcome::Accepted(plan), .. }))
            if !is_checking.get() && plan.created + plan.updated + plan.removed > 0 =>
        {
            Some(plan.digest.clone())
        }
        _ => None,
    };
    let import = move || {
        let Some((digest, file)) = untrack(shown).zip(file()) else { return };
        let query = choices.get_untracked().with("shown", &digest);
        task.run(async move {
            let problem = match upload(id, query, file).await {
                Ok(ImportReview { outcome: ImportOutcome::Accepted(done), totals, .. }) => {
                    dialog.show("Imported", move || report::done(&done, totals));
                    return Ok(());
                }
                Ok(ImportReview { outcome: ImportOutcome::Refused(problem), .. })
                | Err(problem) => problem,
            };
            check();
            Err(Failure(problem))
        });
    };
    let details = move || match &*answer.read() {
        None => ().into_any(),
        Some(Err(problem)) => report::question(problem),
        Some(Ok(review)) => {
            let fields = choices::fields(review, &choices.read_untracked(), choose);
            view! { {fields}{report::preview(review)} }.into_any()
        }
    };
    view! {
        <p class="muted wide">"A CSV, TSV or xlsx file with a column of email addresses. It may also have roles, end dates and notes. Nothing changes until you confirm."</p>
        {file_field(task, input, Callback::new(move |()| {
            start_over();
            check();
        }))}
        {details}
        <p class="muted" role="status">{move || is_checking.get().then_some("Checking the file…")}</p>
        <TaskError task />
        <div class="actions end">
            {button("Cancel", "", move || dialog.close())}
            <TaskButton task on_press=import variant="primary" disabled=Signal::derive(move || shown().is_none())>"Import"</TaskButton>
        </div>
    }
    .into_any()
}

async fn upload(id: ServerId, query: Choices, file: File) -> Result<ImportReview, Problem> {
    data::upload(Request::post(&format!("/applications/{id}/import")).query(query.pairs()), file)
        .await
}
