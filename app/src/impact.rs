//! Shows the admin whom a change affects before it is made, if it can take access away.

use leptos::{prelude::*, server_fn::codec::Json};
use toolgate_types::{AccessEdit, Impact, ServerId, ToolImpact};
#[cfg(feature = "ssr")]
use {
    crate::data::request::admin,
    toolgate_service::{
        access::{edit, impact},
        catalog::servers,
    },
};

use crate::{
    data::{Failure, Task},
    ui::{Alert, Dialog, Tone, Work, people},
};

const SHOWN: usize = 8;

/// Works out whom the edit would affect. It returns `None` before launch, when nobody has anything
/// to lose.
#[server(endpoint = "preview_edit", input = Json)]
async fn preview_edit(id: ServerId, edit: AccessEdit) -> Result<Option<Impact>, Failure> {
    let admin = admin()?;
    let launched = servers::get(&admin, id).await?.state.is_ready();
    Ok(Some(impact::preview(&admin, id, edit).await?).filter(|_| launched))
}

#[server(endpoint = "apply_edit", input = Json)]
async fn apply_edit(id: ServerId, edit: AccessEdit) -> Result<(), Failure> {
    Ok(edit::apply(&admin()?, id, edit).await?)
}

/// A change that can take access away, with the wording of the dialog that confirms it.
#[derive(Clone)]
pub struct Proposal {
    pub id: ServerId,
    pub edit: AccessEdit,
    /// The dialog's title, which is a question such as "Delete wiki:editor?"
    pub title: String,
    /// The text of the button that confirms.
    pub label: &'static str,
    /// Any further consequence to warn of. If there is one, the admin is asked even when nobody
    /// loses a tool.
    pub warning: Option<String>,
}

impl Proposal {
    /// Makes the change at once, or opens the dialog that asks first.
    pub fn run(self, dialog: Dialog) -> Work {
        Box::pin(async move {
            let impact = preview_edit(self.id, self.edit.clone()).await?;
            if self.warning.is_none() && impact.as_ref().is_none_or(|impact| impact.lost.is_empty())
            {
                return apply_edit(self.id, self.edit).await;
            }
            dialog.open(self.title.clone(), move || self.ask(dialog, impact.as_ref()));
            Ok(())
        })
    }

    fn ask(&self, dialog: Dialog, impact: Option<&Impact>) -> AnyView {
        let id = self.id;
        let edit = self.edit.clone();
        let body = view! {
            {self.warning.clone().map(|warning| view! { <p>{warning}</p> })}
            {impact.map(describe)}
        };
        dialog.form(Task::new(), self.label, "danger", body.into_any(), move |_| {
            Box::pin(apply_edit(id, edit.clone()))
        })
    }
}

pub fn describe(impact: &Impact) -> AnyView {
    if impact.users_affected == 0 {
        return view! { <Alert>"Nobody who holds a role gains or loses a tool."</Alert> }
            .into_any();
    }
    let affected = format!("This affects {}.", people(impact.users_affected));
    let lines = [lines(&impact.lost, "lose"), lines(&impact.gained, "gain")];
    view! { <Alert tone=Tone::Warning><strong>{affected}</strong><ul class="lines">{lines}</ul></Alert> }.into_any()
}

fn lines(tools: &[ToolImpact], verb: &str) -> AnyView {
    let line = |ToolImpact { tool, users, .. }: &ToolImpact| {
        let who = format!("{} {verb}{} ", people(*users), if *users == 1 { "s" } else { "" });
        view! { <li>{who}<code>{tool.clone()}</code></li> }
    };
    let more = (tools.len() > SHOWN)
        .then(|| view! { <li>{format!("and {} more", tools.len() - SHOWN)}</li> });
    view! { {tools.iter().take(SHOWN).map(line).collect_view()}{more} }.into_any()
}
