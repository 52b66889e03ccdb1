//! The server functions for rules and rate limits.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{ControlId, ServerId};
#[cfg(feature = "ssr")]
use {
    super::draft::{self, Covers, in_the_forms_words},
    crate::{
        data::request::{manager, staff},
        ui::count,
    },
    toolgate_service::{
        Staff,
        access::{
            block,
            controls::{self, Control},
            roles,
        },
        catalog::{scopes, servers},
    },
    toolgate_types::{Otherwise, Problem},
};

use crate::{
    data::{Answer, Failure},
    ui::Options,
};

/// A form's fields, each with its name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Draft(pub Vec<(String, String)>);

impl Draft {
    pub fn all(&self, name: &str) -> Vec<String> {
        self.0.iter().filter(|(key, _)| key == name).map(|(_, value)| value.clone()).collect()
    }

    pub fn one(&self, name: &str) -> String {
        self.all(name).pop().unwrap_or_default()
    }
}

/// A control that exists, as the page showed it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shown {
    id: ControlId,
    /// As JSON.
    control: String,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub shown: Shown,
    pub sentence: String,
    pub draft: Draft,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ControlsView {
    pub id: ServerId,
    /// A server with an SDK has none.
    pub approval_wait_seconds: Option<i32>,
    pub access_requests: bool,
    pub rules: Vec<Row>,
    pub limits: Vec<Row>,
    pub tools: Vec<String>,
    pub scopes: Options,
    pub roles: Options,
}

/// What the server makes of a form as it stands.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    /// The control in words, or what keeps it from being one.
    pub sentence: String,
    pub covers: String,
    /// The arguments that the covered tools declare, each with its type.
    pub arguments: Options,
    /// Whether the sample passes, and what becomes of it.
    pub verdict: Option<(bool, String)>,
}

#[server(endpoint = "get_controls", input = Json, output = Answer)]
pub async fn get_controls(id: ServerId) -> Result<ControlsView, Failure> {
    let staff = staff()?;
    let server = servers::get(&staff, id).await?;
    let (rules, limits) = controls::list(&staff, id).await?;
    let row = |id, control: Control, sentence| Row {
        shown: Shown { id, control: serde_json::json!(control).to_string() },
        sentence,
        draft: draft::write(&control),
    };
    let matrix = scopes::matrix(&staff, id).await?;
    let roles = roles::list(&staff, id)
        .await?
        .into_iter()
        .filter(|role| !block::is_blocked_role(&server, role));
    Ok(ControlsView {
        id,
        approval_wait_seconds: server.approval_wait_seconds,
        access_requests: server.access_requests,
        rules: rules
            .into_iter()
            .map(|it| row(it.id, Control::Rule(it.rule), it.sentence))
            .collect(),
        limits: limits
            .into_iter()
            .map(|it| row(it.id, Control::Limit(it.limit), it.sentence))
            .collect(),
        tools: matrix
            .tools
            .into_iter()
            .filter(|tool| !tool.missing)
            .map(|tool| tool.name)
            .collect(),
        scopes: matrix
            .scopes
            .into_iter()
            .map(|scope| (scope.id.to_string(), scope.scope_string))
            .collect(),
        roles: roles.map(|role| (role.id.to_string(), role.name)).collect(),
    })
}

#[cfg(feature = "ssr")]
impl Shown {
    fn read(&self) -> Result<Control, Problem> {
        serde_json::from_str(&self.control).map_err(|_| Problem::changed_since_shown("This"))
    }
}

#[cfg(feature = "ssr")]
async fn covered(staff: &Staff, id: ServerId, draft: &Draft) -> Result<controls::Covered, Problem> {
    controls::covered(staff, id, Covers::of(draft).coverage()).await
}

/// Adds a control if none was `shown`, and deletes the one that was if there is no `draft`.
#[server(endpoint = "save_control", input = Json, output = Answer)]
pub async fn save_control(
    id: ServerId,
    shown: Option<Shown>,
    draft: Option<Draft>,
) -> Result<(), Failure> {
    let manager = manager(id)?;
    let before = shown.as_ref().map(Shown::read).transpose()?;
    let control = match draft {
        Some(draft) => Some(draft::read(&draft, &covered(&manager, id, &draft).await?.arguments)?),
        None => None,
    };
    let saved = match (shown.zip(before), control) {
        (None, Some(control)) => controls::create(&manager, id, control).await.map(drop),
        (Some((shown, before)), Some(control)) => {
            controls::update(&manager, id, shown.id, control, Some(&before)).await.map(drop)
        }
        (Some((shown, before)), None) => {
            controls::delete(&manager, id, shown.id, before.kind(), Some(&before)).await
        }
        (None, None) => Ok(()),
    };
    Ok(saved.map_err(in_the_forms_words)?)
}

#[server(endpoint = "read_control", input = Json, output = Answer)]
pub async fn read_control(
    id: ServerId,
    shown: Option<Shown>,
    draft: Draft,
) -> Result<Reading, Failure> {
    let staff = staff()?;
    let covered = covered(&staff, id, &draft).await?;
    let sample = Some(draft.one("sample")).filter(|sample| !sample.trim().is_empty());
    let trial = async {
        let mut control = draft::read(&draft, &covered.arguments)?;
        // The sentence is of use before the rule has a name.
        if let Control::Rule(rule) = &mut control
            && rule.name.trim().is_empty()
        {
            rule.name = "New rule".to_owned();
        }
        let before = shown.as_ref().map(Shown::read).transpose()?;
        controls::try_out(&staff, id, control, before.as_ref(), sample.as_deref()).await
    };
    let (sentence, verdict) = match trial.await {
        Ok(trial) => {
            let is_json = |text: &String| serde_json::from_str::<serde_json::Value>(text).is_ok();
            let verdict = match trial.ruling {
                _ if !sample.iter().all(is_json) => {
                    (false, "The sample is not JSON yet.".to_owned())
                }
                None => (true, "These arguments meet the rule.".to_owned()),
                Some((Otherwise::Deny, why)) => (false, format!("Denied. {why}")),
                Some((Otherwise::Approve, why)) => {
                    (false, format!("It would wait for an approval. {why}"))
                }
                Some((Otherwise::Confirm, why)) => {
                    (false, format!("It would wait for its caller's confirmation. {why}"))
                }
            };
            ([vec![trial.sentence], trial.gaps].concat().join(" "), sample.map(|_| verdict))
        }
        Err(problem) => (format!("Not complete yet. {}", in_the_forms_words(problem).error), None),
    };
    Ok(Reading {
        sentence,
        covers: format!("It covers {} now.", count(covered.tools.len(), "tool")),
        arguments: covered.arguments.into_iter().map(|it| (it.pointer, it.kind)).collect(),
        verdict,
    })
}
