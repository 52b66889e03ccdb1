//! The console's one dialog. Any page opens it with its own content.
//!
//! It holds layers, of which only the top one is on view. There is a second in two cases: a form
//! waits below the question that its save asks, and whatever opens while a secret is shown waits
//! below that secret.

mod element;
mod form;

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering},
};

use futures::future::LocalBoxFuture;
use leptos::{html, prelude::*};

use crate::data::{Failure, Task};

type Content = Arc<dyn Fn() -> AnyView + Send + Sync>;
/// What a dialog's button does. The dialog closes if it succeeds.
pub type Work = LocalBoxFuture<'static, Result<(), Failure>>;

#[derive(Clone, Copy)]
pub struct Dialog {
    layers: RwSignal<Vec<Layer>>,
    saving: RwSignal<Option<Saving>>,
    /// The layers whose submit button is busy, whoever drew their form.
    busy: RwSignal<Vec<u32>>,
}

#[derive(Clone)]
struct Layer {
    place: Place,
    title: String,
    content: Content,
    /// Only its own button closes a layer that shows a secret.
    is_secret: bool,
}

/// Which layer some content is drawn in. The content finds it in the context.
#[derive(Clone, Copy, Default)]
struct Place {
    id: u32,
    /// The form whose save opened this layer.
    follows: Option<Saving>,
}

/// A form that has been submitted.
#[derive(Clone, Copy)]
struct Saving {
    layer: u32,
    task: Task,
}

impl Dialog {
    fn new() -> Self {
        Self { layers: RwSignal::default(), saving: RwSignal::default(), busy: RwSignal::default() }
    }

    pub fn provide() -> Self {
        let dialog = Self::new();
        provide_context(dialog);
        dialog
    }

    /// Returns the console's dialog. Call it while drawing, since an event handler may have no
    /// context to find it in.
    pub fn current() -> Self {
        use_context().unwrap_or_else(Self::new)
    }

    /// Opens the dialog with this content, in place of whatever it shows.
    pub fn open(
        self,
        title: impl Into<String>,
        content: impl Fn() -> AnyView + Send + Sync + 'static,
    ) {
        self.add(title.into(), Arc::new(content));
    }

    fn add(self, title: String, content: Content) {
        static NEXT_ID: AtomicU32 = AtomicU32::new(1);
        let follows = self.saving.try_get_untracked().flatten();
        let place = Place { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), follows };
        self.change(&|layers| {
            layers.retain(|it| it.is_secret || follows.is_some_and(|f| f.layer == it.place.id));
            let at = layers.iter().position(|it| it.is_secret).unwrap_or(layers.len());
            let title = title.clone();
            layers.insert(at, Layer { place, title, content: content.clone(), is_secret: false });
        });
    }

    /// Closes the dialog, unless it shows a secret.
    pub fn close(self) {
        self.change(&|layers| layers.retain(|layer| layer.is_secret));
    }

    /// Opens the dialog with a Done button, for content that is only read. If that content has a
    /// copy button or `data-secret`, it counts as a secret that is shown once, and nothing but Done closes it.
    pub fn show(
        self,
        title: impl Into<String>,
        content: impl Fn() -> AnyView + Send + Sync + 'static,
    ) {
        self.open(title, move || self.with_done(content()));
    }

    fn with_done(self, content: AnyView) -> AnyView {
        let id = use_context::<Place>().unwrap_or_default().id;
        let body = NodeRef::<html::Div>::new();
        Effect::new(move || {
            if body.get().is_some_and(|body| element::find(&body, ".copy, [data-secret]").is_some())
            {
                self.change(&|layers| {
                    layers.iter_mut().for_each(|layer| layer.is_secret |= layer.place.id == id);
                });
            }
        });
        view! {
            <div class="stack" node_ref=body>{content}</div>
            <div class="actions end">
                <button type="button" class="button primary" on:click=move |_| self.remove(id)>"Done"</button>
            </div>
        }
        .into_any()
    }

    /// Whether the dialog shows a question that a form's save has asked.
    pub fn is_asking(self) -> bool {
        untrack(|| self.top()).is_some_and(|top| top.place.follows.is_some())
    }

    fn change(self, change: &dyn Fn(&mut Vec<Layer>)) {
        self.layers.try_update(change);
    }

    fn remove(self, id: u32) {
        self.change(&|layers| layers.retain(|layer| layer.place.id != id));
    }

    fn top(self) -> Option<Layer> {
        self.layers.try_read()?.last().cloned()
    }

    fn is_on_top(self, id: u32) -> bool {
        self.top().is_some_and(|top| top.place.id == id)
    }

    fn has(self, id: u32) -> bool {
        self.layers.try_read().is_some_and(|all| all.iter().any(|layer| layer.place.id == id))
    }

    fn is_saving(self, id: u32) -> bool {
        self.saving.try_get().flatten().is_some_and(|saving| saving.layer == id)
    }

    /// Whether Escape must leave the dialog open: it shows a secret, or a form that is being saved.
    fn is_locked(self) -> bool {
        self.top().is_some_and(|top| top.is_secret || self.busy.read().contains(&top.place.id))
    }

    /// Keeps Escape from closing the dialog that is being drawn, if any, while `task` runs.
    pub(super) fn lock_during(task: Task) {
        let Some(Place { id, .. }) = use_context() else { return };
        let busy = Self::current().busy;
        Effect::new(move || {
            if task.is_pending() {
                busy.write().push(id);
                on_cleanup(move || _ = busy.try_update(|busy| busy.retain(|other| *other != id)));
            }
        });
    }
}
