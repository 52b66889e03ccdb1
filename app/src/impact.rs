//! Shows the admin whom a change affects before it is made.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{AccessEdit, Impact, PROMPTS, RESOURCES, ServerId, ToolImpact};
#[cfg(feature = "ssr")]
use {
    crate::data::request::manager,
    toolgate_service::{
        access::{edit, impact},
        catalog::servers,
    },
};

use crate::{
    data::{Answer, Failure},
    previewed::{self, Previewed, Question},
    ui::{Alert, Dialog, Tone, Work, code, count, people, text},
};

/// How many lines of a list are shown before the rest is folded.
const SHOWN: usize = 8;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Preview {
    impact: Impact,
    /// Before launch nobody can call anything, so the impact is not shown.
    launched: bool,
}

#[server(endpoint = "preview_edit", input = Json, output = Answer)]
async fn preview_edit(id: ServerId, edit: AccessEdit) -> Result<Preview, Failure> {
    let manager = manager(id)?;
    let launched = servers::get(&manager, id).await?.state.is_ready();
    Ok(Preview { impact: impact::preview(&manager, id, edit).await?, launched })
}

#[server(endpoint = "apply_edit", input = Json, output = Answer)]
async fn apply_edit(id: ServerId, edit: AccessEdit, shown: Impact) -> Result<(), Failure> {
    Ok(edit::apply_as_shown(&manager(id)?, id, edit, &shown).await?)
}

/// A change that gives or takes access, with the wording of the dialog that confirms it.
#[derive(Clone)]
pub struct Proposal {
    pub id: ServerId,
    pub edit: AccessEdit,
    /// The dialog's title, which is a question such as "Delete wiki:editor?"
    pub title: String,
    /// The text of the button that confirms.
    pub label: &'static str,
    /// Any further consequence to warn of. If there is one, the admin is asked even when nobody
    /// gains or loses anything.
    pub warning: Option<String>,
}

impl Proposal {
    /// Opens the dialog that asks first, or makes the change at once if it affects nobody.
    pub fn run(self, dialog: Dialog) -> Work {
        previewed::propose(self, dialog)
    }
}

impl Previewed for Proposal {
    type Preview = Preview;

    async fn preview(&self) -> Result<Preview, Failure> {
        preview_edit(self.id, self.edit.clone()).await
    }

    async fn apply(&self, shown: &Preview) -> Result<(), Failure> {
        apply_edit(self.id, self.edit.clone(), shown.impact.clone()).await
    }

    fn question(&self, preview: &Preview) -> Question {
        let only_gives = matches!(self.edit, AccessEdit::Unblock(_))
            || self.warning.is_none() && preview.impact.lost.is_empty();
        Question {
            title: self.title.clone(),
            label: self.label,
            variant: if only_gives { "primary" } else { "danger" },
            warning: self.warning.clone(),
            affects_anyone: preview.launched && !preview.impact.is_empty(),
        }
    }

    fn describe(preview: &Preview) -> AnyView {
        preview.launched.then(|| describe(&preview.impact)).into_any()
    }
}

/// Says who gains and who loses what.
pub fn describe(impact: &Impact) -> AnyView {
    if impact.is_empty() {
        let nobody = "No person or agent gains or loses access now.";
        return view! { <Alert>{nobody}</Alert> }.into_any();
    }
    let who = callers(impact.users_affected, impact.agents_affected);
    let now = (impact.users_affected + impact.agents_affected > 0).then(|| {
        let lines = [lines(&impact.lost, "lose"), lines(&impact.gained, "gain")];
        view! { <strong>{format!("This affects {who}.")}</strong>{lines} }
    });
    let later = (!impact.gained_once_approved.is_empty()).then(|| {
        view! { <strong>"Once a held tool is approved:"</strong>{lines(&impact.gained_once_approved, "gain")} }
    });
    view! { <Alert tone=Tone::Warning>{now}{later}</Alert> }.into_any()
}

/// The words for a name in a list of tools that stands for resources or for prompts.
pub fn family(name: &str) -> Option<&'static str> {
    match name {
        RESOURCES => Some("the resources"),
        PROMPTS => Some("the prompts"),
        _ => None,
    }
}

fn callers(users: usize, agents: usize) -> String {
    match (users, agents) {
        (_, 0) => people(users),
        (0, _) => count(agents, "agent"),
        _ => format!("{} and {}", people(users), count(agents, "agent")),
    }
}

fn lines(tools: &[ToolImpact], verb: &str) -> AnyView {
    let line = |ToolImpact { tool, users, agents }: &ToolImpact| {
        let ending = if users + agents == 1 { "s" } else { "" };
        let who = format!("{} {verb}{ending} ", callers(*users, *agents));
        view! { <li>{who}{family(tool).map_or_else(|| code(tool), text)}</li> }.into_any()
    };
    let families = tools.iter().filter(|it| family(&it.tool).is_some());
    let others = tools.iter().filter(|it| family(&it.tool).is_none());
    let mut first = Vec::from_iter(families.chain(others).map(line));
    let rest = first.split_off(first.len().min(SHOWN));
    let list =
        |lines: Vec<AnyView>| (!lines.is_empty()).then(|| view! { <ul class="lines">{lines}</ul> });
    let more = (!rest.is_empty()).then(|| {
        let summary = format!("{} that they {verb}", count(rest.len(), "more tool"));
        view! { <details class="disclosure"><summary>{summary}</summary>{list(rest)}</details> }
    });
    view! { {list(first)}{more} }.into_any()
}
