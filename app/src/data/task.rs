//! One change that the admin asks for: whether it is under way, and why it failed.

use futures::future::LocalBoxFuture;
use leptos::{prelude::*, task::spawn_local};
use toolgate_types::{Problem, ProblemKind};

use super::{Console, Failure};
use crate::ui::{Settling, in_console_words};

#[derive(Clone, Copy)]
pub struct Task {
    pending: RwSignal<bool>,
    problem: RwSignal<Option<Problem>>,
    /// The fields that show their own problems.
    fields: StoredValue<Vec<&'static str>>,
    console: Option<Console>,
    toasts: bool,
}

impl Task {
    pub fn new() -> Self {
        Self {
            pending: RwSignal::new(false),
            problem: RwSignal::new(None),
            fields: StoredValue::default(),
            console: Console::current(),
            toasts: false,
        }
    }

    /// A task that shows its failure as a toast, for a button with no room for an error beside it.
    pub fn with_toast() -> Self {
        Self { toasts: true, ..Self::new() }
    }

    /// Does the work, unless it is under way already, and then refreshes the page.
    pub fn run(self, work: impl Future<Output = Result<(), Failure>> + 'static) {
        self.start(Box::pin(work));
    }

    fn start(self, work: LocalBoxFuture<'static, Result<(), Failure>>) {
        if self.pending.get_untracked() {
            return;
        }
        self.pending.set(true);
        self.problem.set(None);
        spawn_local(async move {
            let failure = work.await.err();
            // The answer may move things under the pointer, and so may the refresh.
            let _settling = Settling::begin();
            if let Some(console) = self.console {
                console.observe(failure.as_ref());

                // A refusal can mean that the page is out of date, and a failed scan is recorded.
                let kind = failure.as_ref().map(|failure| failure.0.kind);
                if matches!(kind, None | Some(ProblemKind::Conflict | ProblemKind::Upstream)) {
                    console.refresh().await;
                }
            }
            if let Some(Failure(problem)) = failure {
                self.fail(problem);
            }
            self.pending.try_set(false);
        });
    }

    /// Shows a problem as this task's. If its form has gone from the screen, a toast shows it.
    pub fn fail(self, problem: Problem) {
        let text = in_console_words(&problem.error);
        let is_gone = self.problem.try_set(Some(problem)).is_some();
        if let Some(console) = self.console.filter(|_| self.toasts || is_gone) {
            console.toast(text);
        }
    }

    /// Whether one of the task's fields would show the problem.
    pub fn has_field_for(self, problem: &Problem) -> bool {
        let field = problem.field.as_deref().unwrap_or_default();
        self.fields.try_with_value(|fields| fields.contains(&field)) == Some(true)
    }

    pub fn is_pending(self) -> bool {
        self.pending.get()
    }

    /// Returns the error of the field `name`, if it has one. From now on [`Self::error`] leaves out
    /// that field's errors, so that they are not shown twice.
    pub fn field_error(self, name: &'static str) -> Signal<Option<String>> {
        self.fields.update_value(|fields| fields.push(name));
        Signal::derive(move || {
            let problem = self.problem.get()?;
            (problem.field.as_deref() == Some(name)).then_some(problem.error)
        })
    }

    /// What went wrong, unless a field shows it.
    pub fn error(self) -> Option<String> {
        let problem = self.problem.get()?;
        (!self.has_field_for(&problem)).then_some(problem.error)
    }
}
