//! The console's buttons.

use leptos::prelude::*;

use super::{Hydrated, Work};
use crate::data::Task;

/// A button that starts a task, and spins while it runs.
#[component]
pub fn TaskButton(
    task: Task,
    #[prop(into)] on_press: Callback<()>,
    /// The button's style: `primary`, `danger`, `quiet` or `small`.
    #[prop(optional, into)]
    variant: Signal<&'static str>,
    #[prop(optional, into)] disabled: Signal<bool>,
    children: Children,
) -> impl IntoView {
    let not_hydrated = Hydrated::not_yet();
    view! {
        <button
            type="button"
            class=move || format!("button {}", variant.get())
            disabled=move || not_hydrated.get() || disabled.get()
            // Unlike `disabled`, this keeps the keyboard's focus.
            aria-disabled=move || task.is_pending().then_some("true")
            on:click=move |_| on_press.run(())
        >
            {children()}
        </button>
    }
}

/// A button that only changes what is shown, such as by opening a dialog.
pub fn button(
    label: &'static str,
    variant: &'static str,
    on_press: impl Fn() + Send + Sync + 'static,
) -> AnyView {
    draw(label, variant, Task::new(), Callback::new(move |()| on_press()))
}

/// A button that does some work at once. A failure shows as a toast.
pub fn action(
    label: &'static str,
    variant: &'static str,
    work: impl Fn() -> Work + Send + Sync + 'static,
) -> AnyView {
    let task = Task::with_toast();
    draw(label, variant, task, Callback::new(move |()| task.run(work())))
}

fn draw(label: &'static str, variant: &'static str, task: Task, on_press: Callback<()>) -> AnyView {
    view! { <TaskButton task on_press variant>{label}</TaskButton> }.into_any()
}

/// Buttons side by side, as in a table's last cell.
pub fn buttons(all: Vec<AnyView>) -> AnyView {
    view! { <div class="actions">{all}</div> }.into_any()
}
