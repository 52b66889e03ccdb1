//! The console's one dialog. Any page opens it with its own content.

use std::sync::Arc;

use futures::future::LocalBoxFuture;
use leptos::{html, prelude::*};
use leptos_router::hooks::use_location;

use super::{Fields, Form, Submit, TaskError};
use crate::data::{Failure, Task};

type Content = Arc<dyn Fn() -> AnyView + Send + Sync>;
/// What a dialog's button does. The dialog closes if it succeeds.
pub type Work = LocalBoxFuture<'static, Result<(), Failure>>;

#[derive(Clone, Copy)]
pub struct Dialog(RwSignal<Option<(String, Content)>>);

impl Dialog {
    pub fn provide() -> Self {
        let dialog = Self(RwSignal::new(None));
        provide_context(dialog);
        dialog
    }

    /// Returns the console's dialog. Call it while drawing, since an event handler may have no
    /// context to find it in.
    pub fn current() -> Self {
        use_context().unwrap_or_else(|| Self(RwSignal::new(None)))
    }

    /// Opens the dialog with this content, in place of whatever it shows.
    pub fn open(
        self,
        title: impl Into<String>,
        content: impl Fn() -> AnyView + Send + Sync + 'static,
    ) {
        self.0.try_set(Some((title.into(), Arc::new(content))));
    }

    pub fn close(self) {
        self.0.try_set(None);
    }

    /// Opens the dialog with a Done button, for content that is only read, such as a secret that is
    /// shown once.
    pub fn show(
        self,
        title: impl Into<String>,
        content: impl Fn() -> AnyView + Send + Sync + 'static,
    ) {
        self.open(title, move || {
            let done = view! { <button type="button" class="button primary" on:click=move |_| self.close()>"Done"</button> };
            view! { {content()} <div class="actions end">{done}</div> }.into_any()
        });
    }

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
            self.form(
                Task::new(),
                label,
                "danger",
                view! { <p>{text.clone()}</p> }.into_any(),
                move |_| work(),
            )
        });
    }

    /// A form with Cancel and one button. It stays open if `work` fails, or opens another dialog.
    pub fn form(
        self,
        task: Task,
        label: &'static str,
        variant: &'static str,
        fields: AnyView,
        work: impl Fn(Fields) -> Work + Send + Sync + 'static,
    ) -> AnyView {
        let submit = Callback::new(move |form: Fields| {
            let shown = self.shown();
            let work = work(form);
            task.run(async move {
                work.await?;
                if self.shown().zip(shown).is_some_and(|(now, before)| Arc::ptr_eq(&now, &before)) {
                    self.close();
                }
                Ok(())
            });
        });
        self.frame(task, label, variant, fields, submit)
    }

    fn frame(
        self,
        task: Task,
        label: &'static str,
        variant: &'static str,
        fields: AnyView,
        submit: Callback<Fields>,
    ) -> AnyView {
        view! {
            <Form on_submit=submit>
                {fields}
                <TaskError task />
                <div class="actions end">
                    <button type="button" class="button" on:click=move |_| self.close()>"Cancel"</button>
                    <Submit task variant>{label}</Submit>
                </div>
            </Form>
        }
        .into_any()
    }

    fn shown(self) -> Option<Content> {
        self.0.try_get_untracked().flatten().map(|(_, content)| content)
    }

    /// Draws the `<dialog>` element itself. The layout calls this once.
    pub fn element(self) -> AnyView {
        let element = NodeRef::<html::Dialog>::new();
        let path = use_location().pathname;
        let opening = StoredValue::new(false);
        Effect::watch(move || path.get(), move |_, _, _| self.close(), false);
        Effect::new(move || {
            let Some(element) = element.get() else { return };
            if self.0.read().is_none() {
                return element.close();
            }
            // It opens a frame later, when its content is there, so that the first field takes the
            // focus.
            opening.set_value(true);
            request_animation_frame(move || {
                opening.try_set_value(false);
                if self.shown().is_some() && !element.open() {
                    _ = element.show_modal();
                }
            });
        });
        // A new owner and new elements each time, so that nothing typed carries over.
        let content = move || {
            self.0.get().map(|(title, content)| {
                let body = untrack(|| content());
                let key = Arc::as_ptr(&content).addr();
                let body = std::cell::Cell::new(Some(
                    view! { <div class="stack"><h2 id="dialog-title">{title}</h2>{body}</div> },
                ));
                leptos::tachys::view::keyed::keyed(
                    [key],
                    |key| *key,
                    move |_, _| (|_| (), body.take()),
                )
            })
        };
        // The event can come a frame late, when the next content is already waiting to be shown.
        let closed = move |_| {
            if !opening.get_value() && element.get_untracked().is_some_and(|it| !it.open()) {
                self.close();
            }
        };
        view! { <dialog node_ref=element class="dialog" aria-labelledby="dialog-title" on:close=closed>{content}</dialog> }.into_any()
    }
}
