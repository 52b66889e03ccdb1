//! The dialog's forms and questions.

use std::sync::Arc;

use leptos::prelude::*;

use super::{Dialog, Place, Saving, Work};
use crate::{
    data::{Failure, Task},
    ui::{Fields, Form, Submit, TaskError, button},
};

impl Dialog {
    /// Asks before a risky action. `text` says whom it affects.
    pub fn confirm(
        self,
        title: impl Into<String>,
        text: impl Into<String>,
        label: &'static str,
        work: impl Fn() -> Work + Send + Sync + 'static,
    ) {
        let text = text.into();
        let work = Arc::new(work);
        self.open(title, move || {
            let work = work.clone();
            let text = view! { <p>{text.clone()}</p> }.into_any();
            self.form(Task::new(), label, "danger", text, move |_| work())
        });
    }

    /// A form with Cancel and one button. It stays open if `work` fails. If `work` opens a question,
    /// the form waits below it with all that was typed, and the question gets a Back button.
    pub fn form(
        self,
        task: Task,
        label: &'static str,
        variant: &'static str,
        fields: AnyView,
        work: impl Fn(Fields) -> Work + Send + Sync + 'static,
    ) -> AnyView {
        self.frame(task, label, variant, fields, Box::new(work))
    }

    fn frame(
        self,
        task: Task,
        label: &'static str,
        variant: &'static str,
        fields: AnyView,
        work: Box<dyn Fn(Fields) -> Work + Send + Sync>,
    ) -> AnyView {
        let place = use_context::<Place>().unwrap_or_default();
        let submit = Callback::new(move |form: Fields| {
            if untrack(|| task.is_pending()) {
                return;
            }
            self.saving.set(Some(Saving { layer: place.id, task }));
            let work = work(form);
            task.run(async move {
                let outcome = work.await;
                untrack(|| self.finish(place, outcome))
            });
        });
        let back = move || {
            let can_return = self.form_below(place).is_some() && !self.is_saving(place.id);
            can_return.then(|| button("Back", "quiet", move || self.remove(place.id)))
        };
        view! {
            <Form on_submit=submit>
                {fields}
                <TaskError task />
                <div class="actions end">
                    {back}
                    // A save cannot be called back, so Cancel is not offered while one runs.
                    <button type="button" class="button" disabled=move || self.is_saving(place.id) on:click=move |_| self.close()>"Cancel"</button>
                    <Submit task variant>{label}</Submit>
                </div>
            </Form>
        }
        .into_any()
    }

    fn form_below(self, place: Place) -> Option<Saving> {
        place.follows.filter(|form| self.has(form.layer))
    }

    /// Closes the dialog after a save. A failure that is about a field of the form below goes back
    /// to that field.
    fn finish(self, place: Place, outcome: Result<(), Failure>) -> Result<(), Failure> {
        self.saving.try_update(|saving| saving.take_if(|saving| saving.layer == place.id));
        match (outcome, self.form_below(place)) {
            (Ok(()), _) if self.is_on_top(place.id) => self.close(),
            (Ok(()), _) => {}
            (Err(Failure(problem)), Some(form)) if form.task.has_field_for(&problem) => {
                self.remove(place.id);
                form.task.fail(problem);
            }
            (Err(failure), _) => return Err(failure),
        }
        Ok(())
    }
}
