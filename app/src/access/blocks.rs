//! The dialogs that block and unblock a person.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, Binding, RoleId, ServerId};

use super::api;
use crate::{
    data::Task,
    impact::Proposal,
    ui::{Dialog, Field, Work},
};

/// Blocks whoever has this address, after a preview.
pub fn block(id: ServerId, dialog: Dialog, email: String) -> Work {
    let title = format!("Block {email}?");
    let warning = "They can call nothing here, not even a public tool, until you unblock them. \
                   Their roles here are removed.";
    let edit = AccessEdit::BlockAddress(email);
    Proposal { id, edit, title, label: "Block", warning: Some(warning.to_owned()) }.run(dialog)
}

/// Asks for the address of someone who may have no role, or no account.
pub fn block_someone(id: ServerId, dialog: Dialog) {
    dialog.open("Block someone", move || {
        let task = Task::new();
        let hint = "If the address has no account yet, it gets one with no password.";
        let field = view! { <Field task name="email" label="Email" hint /> };
        dialog.form(task, "Continue", "primary", field.into_any(), move |form| {
            block(id, dialog, form.text("email").trim().to_owned())
        })
    });
}

/// Lifts a block, after a preview. `mark` is the role that blocked people hold.
pub fn unblock(id: ServerId, dialog: Dialog, binding: Binding, mark: RoleId) -> Work {
    Box::pin(async move {
        let left = api::without_role(id, binding.email.clone(), mark).await?;
        let warning = Some(format!(
            "The roles that the block removed do not return, but for those of their groups. {left}"
        ));
        let title = format!("Unblock {}?", binding.email);
        let edit = AccessEdit::Unblock(binding.user_id);
        Proposal { id, edit, title, label: "Unblock", warning }.run(dialog).await
    })
}
