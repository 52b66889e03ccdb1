//! The parts of a form or a card that concern the operator's commands.

use leptos::prelude::*;
use toolgate_types::{CommandList, Sharing};

#[cfg(feature = "ssr")]
pub use super::api::offered;
use crate::ui::{Alert, Choice, Fields, Options, Tone, explained_choices};

const SHARING: &[Choice] = &[
    Choice {
        value: "per_person",
        label: "One for each person",
        hint: "It can take their own key. The files that it writes are still common to all.",
    },
    Choice {
        value: "shared",
        label: "One for everyone",
        hint: "It takes less memory, but everyone sees what it holds, and it can ask nobody while calls overlap.",
    },
];

pub fn options(list: &CommandList) -> Options {
    list.commands
        .iter()
        .map(|it| (it.name.clone(), format!("As the command {}", it.name)))
        .collect()
}

pub fn sharing_field(chosen: Sharing) -> AnyView {
    explained_choices("radio", "upstream_sharing", "Processes", SHARING, &[chosen.as_str()])
}

pub fn sharing(form: &Fields) -> Option<Sharing> {
    Sharing::parse(&form.text("upstream_sharing"))
}

pub fn in_words(sharing: Sharing) -> &'static str {
    SHARING.iter().find(|choice| choice.value == sharing.as_str()).map_or("", |choice| choice.label)
}

/// What the operator should mend.
pub fn warnings(list: &CommandList) -> AnyView {
    let each = list
        .warnings
        .iter()
        .cloned()
        .map(|text| view! { <Alert tone=Tone::Warning>{text}</Alert> });
    each.collect_view().into_any()
}
