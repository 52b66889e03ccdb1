//! What a variant that is not approved means for people, in the words that every tab uses.

use leptos::prelude::*;
use serde::{Deserialize, Serialize};
use toolgate_types::{Instructions, OnToolChange};

use crate::ui::{Tone, badge};

/// What follows from a tool's change until an admin approves it.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum ChangeEffect {
    /// The tool is denied to everyone.
    Held,
    /// The new variant is kept out of lists, and no call is denied for it.
    Hidden,
    /// The application only reports changes.
    Reported,
}

impl ChangeEffect {
    /// Gives the effect for a tool that has changed.
    pub fn of(is_held: bool, on_tool_change: OnToolChange) -> Self {
        match (is_held, on_tool_change) {
            (true, _) => Self::Held,
            (false, OnToolChange::Hold) => Self::Hidden,
            (false, OnToolChange::Notify) => Self::Reported,
        }
    }

    pub fn badge(self) -> AnyView {
        match self {
            Self::Held => badge(Tone::Danger, "Held"),
            Self::Hidden => badge(Tone::Warning, "Variant hidden"),
            Self::Reported => badge(Tone::Warning, "Changed"),
        }
    }

    pub fn sentence(self) -> &'static str {
        match self {
            Self::Held => "It is denied to everyone until you approve the change.",
            Self::Hidden => {
                "Whoever could call it still can. Until you approve a new variant, the tool is \
                 hidden from whoever would be shown that variant."
            }
            Self::Reported => {
                "Whoever could call it still can, and is shown the new text, since this application \
                 only reports changes."
            }
        }
    }
}

/// Says what clients get while the instructions have a variant that is not approved.
pub fn instructions_effect(instructions: &Instructions) -> &'static str {
    match instructions.withheld {
        true => {
            "Until you approve a new variant, a client that would be given it connects with no \
             instructions. No tool is denied for this."
        }
        false => "Clients are given the new text, since this application only reports changes.",
    }
}
