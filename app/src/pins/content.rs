//! Shows a tool's definition, or a server's instructions. The MCP server wrote all of it, so it is
//! shown as plain text and never as markup.

use leptos::prelude::*;
use serde_json::Value;
use toolgate_types::ToolDefinition;

use crate::ui::{Tone, badge, muted};

/// An annotation, the value that is worth a badge, and the badge.
const HINTS: &[(&str, bool, Tone, &str)] = &[
    ("readOnlyHint", true, Tone::Success, "Read-only"),
    ("readOnlyHint", false, Tone::Neutral, "Writes"),
    ("destructiveHint", true, Tone::Danger, "Destructive"),
    ("destructiveHint", false, Tone::Neutral, "Not destructive"),
    ("idempotentHint", true, Tone::Neutral, "Idempotent"),
    ("openWorldHint", true, Tone::Warning, "Reaches outside systems"),
];

/// What one variant says.
pub(super) enum Content {
    Tool(Box<ToolDefinition>),
    Instructions(String),
}

/// A piece of a variant that is shown and compared by itself.
pub(super) struct Part {
    pub label: &'static str,
    pub text: Option<String>,
    is_prose: bool,
}

impl Content {
    pub fn draw(&self) -> AnyView {
        match self {
            Self::Tool(tool) => definition(tool),
            Self::Instructions(text) => {
                view! { <div class="definition"><pre class="prose">{visible(text)}</pre></div> }
                    .into_any()
            }
        }
    }

    /// Gives each part that differs, as this variant has it and as the `other` does.
    pub fn differences(&self, other: &Self) -> impl Iterator<Item = (Part, Part)> + use<> {
        let pairs = self.parts().into_iter().zip(other.parts());
        pairs.filter(|(ours, theirs)| ours.text != theirs.text)
    }

    fn parts(&self) -> Vec<Part> {
        match self {
            Self::Tool(tool) => parts(tool),
            Self::Instructions(text) => {
                vec![Part { label: "Text", text: Some(text.clone()), is_prose: true }]
            }
        }
    }
}

/// Gives every part of a definition but the name, which all of a tool's variants share.
fn parts(tool: &ToolDefinition) -> Vec<Part> {
    let prose = |label, text: &Option<String>| Part { label, text: text.clone(), is_prose: true };
    let json = |label, value: &Option<Value>| Part {
        label,
        text: value.as_ref().map(|value| format!("{value:#}")),
        is_prose: false,
    };
    let links = (!tool.ui_links.is_empty()).then(|| tool.ui_links.join("\n"));
    vec![
        prose("Title", &tool.title),
        prose("Description", &tool.description),
        json("Annotations", &tool.annotations),
        json("Input schema", &tool.input_schema),
        json("Output schema", &tool.output_schema),
        Part { label: "Link to its user interface", text: links, is_prose: false },
    ]
}

/// Draws all of a definition but the name, which the caller shows as a heading.
pub fn definition(tool: &ToolDefinition) -> AnyView {
    let claimed = |key| tool.annotations.as_ref()?.get(key)?.as_bool();
    let hints = HINTS.iter().filter(|(key, value, ..)| claimed(*key) == Some(*value));
    let mut hints = Vec::from_iter(hints.map(|&(.., tone, text)| badge(tone, text)));
    if hints.is_empty() {
        hints.push(muted("None"));
    }
    let hints = view! { <span class="badges">{hints}</span> }.into_any();
    let mut sections = Vec::new();
    for Part { label, text, is_prose } in parts(tool) {
        let content = text.map(|text| view! { <pre class:prose=is_prose>{visible(&text)}</pre> });
        match (label, content) {
            ("Annotations", Some(json)) => sections.push(
                view! { <details class="disclosure"><summary>"Annotations as JSON"</summary>{json}</details> }
                    .into_any(),
            ),
            (_, content) => sections.extend(content.map(|text| section(label, text.into_any()))),
        }
    }
    view! { <div class="stack definition">{section("Hints, as the server claims", hints)}{sections}</div> }
        .into_any()
}

pub(super) fn section(label: &'static str, content: AnyView) -> AnyView {
    view! { <div><p class="part">{label}</p>{content}</div> }.into_any()
}

/// Spells out the characters that a model reads and a person cannot see.
pub(super) fn visible(text: &str) -> String {
    let mut shown = String::new();
    for c in text.chars() {
        if toolgate_types::is_invisible(c) || (c.is_control() && !matches!(c, '\n' | '\t')) {
            shown.extend(c.escape_unicode());
        } else {
            shown.push(c);
        }
    }
    shown
}
