//! One change that the admin asks for: whether it is under way, and why it failed.

use futures::future::LocalBoxFuture;
use leptos::{prelude::*, task::spawn_local};
use toolgate_types::{Problem, ProblemKind};

use super::{Console, Failure};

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
            if let Some(console) = self.console {
                console.observe(failure.as_ref());
                if let Some(Failure(problem)) = failure.as_ref().filter(|_| self.toasts) {
                    console.toast(problem.error.clone());
                }
                // A refusal can mean that the page is out of date, and a failed scan is recorded.
                let kind = failure.as_ref().map(|failure| failure.0.kind);
                if matches!(kind, None | Some(ProblemKind::Conflict | ProblemKind::Upstream)) {
                    console.refresh().await;
                }
            }
            self.problem.try_set(failure.map(|failure| failure.0));
            self.pending.try_set(false);
        });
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
        let field = problem.field.unwrap_or_default();
        (!self.fields.read_value().contains(&field.as_str())).then_some(problem.error)
    }
}
