//! Badges and alerts.

use leptos::prelude::*;
use toolgate_types::RiskLevel;

use crate::data::Task;

#[derive(Clone, Copy, Default)]
pub enum Tone {
    #[default]
    Neutral,
    Info,
    Success,
    Warning,
    Danger,
}

impl Tone {
    fn class(self, base: &str) -> String {
        let tone = match self {
            Self::Neutral => "",
            Self::Info => " info",
            Self::Success => " success",
            Self::Warning => " warning",
            Self::Danger => " danger",
        };
        format!("{base}{tone}")
    }
}

#[component]
pub fn Badge(#[prop(optional)] tone: Tone, #[prop(into)] text: String) -> impl IntoView {
    view! { <span class=tone.class("badge")>{text}</span> }
}

#[component]
pub fn Alert(#[prop(optional)] tone: Tone, children: Children) -> impl IntoView {
    let role = if matches!(tone, Tone::Danger) { "alert" } else { "status" };
    view! { <div class=tone.class("alert") role=role>{children()}</div> }
}

/// Shows why a task failed, unless one of the form's fields shows it.
#[component]
pub fn TaskError(task: Task) -> impl IntoView {
    move || task.error().map(|error| view! { <Alert tone=Tone::Danger>{error}</Alert> })
}

pub fn badge(tone: Tone, text: impl Into<String>) -> AnyView {
    view! { <Badge tone text=text.into() /> }.into_any()
}

/// The colour and the label of a risk level's badge.
pub fn risk(level: RiskLevel) -> (Tone, &'static str) {
    match level {
        RiskLevel::Low => (Tone::Success, "Low"),
        RiskLevel::Medium => (Tone::Warning, "Medium"),
        RiskLevel::High => (Tone::Danger, "High"),
        RiskLevel::Critical => (Tone::Danger, "Critical"),
    }
}
