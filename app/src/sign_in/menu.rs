//! The account menu in the top bar.

use leptos::prelude::*;

use super::api;
use crate::{
    data::Task,
    ui::{TaskButton, leave_for},
};

/// Shows who is signed in, with a link to their account and a button to sign out.
#[component]
pub fn AccountMenu(email: Signal<String>) -> impl IntoView {
    let task = Task::new();
    let sign_out = move || {
        task.run(async {
            api::sign_out().await?;
            leave_for("/login").await;
            Ok(())
        });
    };
    view! {
        <div class="account">
            <span class="account-email">{email}</span>
            <a class="button quiet small" href="/account">"Account"</a>
            <TaskButton task on_press=sign_out variant="quiet small">"Sign out"</TaskButton>
            {move || task.error().map(|error| view! { <p class="toast" role="alert">{error}</p> })}
        </div>
    }
}
