//! Shows what a change to a group does on each application, before it is made.

use leptos::prelude::*;
use toolgate_types::{GroupEdit, GroupId, GroupImpact};

use super::api;
use crate::{
    data::Failure,
    impact,
    previewed::{Previewed, Question},
    ui::{Alert, Tone},
};

#[derive(Clone)]
pub struct Change {
    pub id: GroupId,
    pub edit: GroupEdit,
    pub title: String,
    /// A further consequence. If there is one, the admin is asked even when nobody is affected.
    pub warning: Option<&'static str>,
    /// Leaves the page, after a change that removes what it shows.
    pub leave: Option<Callback<()>>,
}

impl Previewed for Change {
    type Preview = GroupImpact;

    async fn preview(&self) -> Result<GroupImpact, Failure> {
        api::preview_edit(self.id, self.edit.clone()).await
    }

    async fn apply(&self, shown: &GroupImpact) -> Result<(), Failure> {
        api::apply_edit(self.id, self.edit.clone(), shown.clone()).await?;
        let Some(leave) = self.leave else { return Ok(()) };
        leave.try_run(());
        // The page is gone, so there is nothing left to refresh.
        std::future::pending().await
    }

    fn question(&self, preview: &GroupImpact) -> Question {
        let (label, variant) = match self.edit {
            GroupEdit::AddMember(_) | GroupEdit::AddAddress(_) => ("Add member", "primary"),
            GroupEdit::RemoveMember(_) => ("Remove member", "danger"),
            GroupEdit::Rename(_) => ("Rename", "primary"),
            GroupEdit::Delete => ("Delete group", "danger"),
        };
        let warning = self.warning.map(str::to_owned);
        Question {
            title: self.title.clone(),
            label,
            variant,
            warning,
            affects_anyone: *preview != GroupImpact::default(),
        }
    }

    fn describe(preview: &GroupImpact) -> AnyView {
        let mut parts = Vec::from_iter(preview.servers.iter().map(|server| {
            view! { <h3>{server.name.clone()}</h3>{impact::describe(&server.impact)} }.into_any()
        }));
        parts.extend(
            parts
                .is_empty()
                .then(|| view! { <Alert>"Nobody gains or loses a tool now."</Alert> }.into_any()),
        );
        if !preview.owns.is_empty() {
            let names =
                Vec::from_iter(preview.owns.iter().map(|server| server.name.as_str())).join(", ");
            let owns = format!("This also changes who manages {names}, which the group owns.");
            parts.push(view! { <Alert tone=Tone::Warning>{owns}</Alert> }.into_any());
        }
        parts.into_any()
    }
}
