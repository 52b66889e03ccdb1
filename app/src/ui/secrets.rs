//! The fields that ask for passwords and codes, and the box that shows a new secret.

use leptos::prelude::*;

use super::{Alert, Copyable, Field, Tone};
use crate::data::Task;

/// The field for choosing a password. Its name in the form is `password`.
pub fn new_password_field(task: Task, label: &'static str, autofocus: bool) -> AnyView {
    view! {
        <Field
            task
            name="password"
            label
            kind="password"
            autocomplete="new-password"
            hint="At least 8 characters. A few words work well."
            autofocus
        />
    }
    .into_any()
}

/// The field for confirming the present password. Its name in the form is `current_password`.
pub fn current_password_field(task: Task) -> AnyView {
    view! {
        <Field
            task
            name="current_password"
            label="Current password"
            kind="password"
            autocomplete="current-password"
        />
    }
    .into_any()
}

/// The field for a TOTP code or a recovery code. Its name in the form is `totp`.
pub fn code_field(task: Task, autofocus: bool) -> AnyView {
    view! {
        <Field
            task
            name="totp"
            label="Code"
            autocomplete="one-time-code"
            hint="From your authenticator app, or one of your recovery codes."
            autofocus
        />
    }
    .into_any()
}

/// Shows a new link or key with a warning to copy it now, since Toolgate keeps only its hash.
pub fn shown_once(text: String, label: &'static str) -> AnyView {
    view! {
        <div class="boxed"><Copyable text label /></div>
        <Alert tone=Tone::Warning>"Copy it now. It is not shown again."</Alert>
    }
    .into_any()
}
