//! The gateway's settings for what passes between it and a client: how a denial is told, and what the
//! server may ask for.

use leptos::prelude::*;
use toolgate_types::{ClientFeature, Denials, Server};

use crate::ui::{Choice, Fields, explained_choices, text};

const DENIALS: &[Choice] = &[
    Choice {
        value: "in_band",
        label: "As the tool's answer",
        hint: "The model reads why, and can tell the person. The session goes on.",
    },
    Choice {
        value: "http",
        label: "As an HTTP error",
        hint: "A script or a proxy sees the refusal at once, but some clients lose their session.",
    },
];
const FEATURES: &[Choice] = &[
    Choice {
        value: "roots",
        label: "Folders to work in",
        hint: "Roots. Any caller can then point a file server at a folder of their choice.",
    },
    Choice {
        value: "sampling",
        label: "An answer from its model",
        hint: "Sampling. The server writes the prompt, and the caller's model runs it.",
    },
    Choice {
        value: "elicitation",
        label: "An answer from the person",
        hint: "Elicitation. Tools use it to confirm a step, or to ask for a detail.",
    },
];

fn allowed(server: &Server) -> Vec<&'static str> {
    server.client_features.iter().flatten().map(|feature| feature.as_str()).collect()
}

fn denials(server: &Server) -> Vec<&'static str> {
    server.denials.map(Denials::as_str).into_iter().collect()
}

/// Gives the two lines of the gateway's summary.
pub fn facts(server: &Server) -> [(&'static str, AnyView); 2] {
    [
        ("A denial reaches the client", text(in_words(DENIALS, &denials(server)))),
        ("The server may ask a client for", text(in_words(FEATURES, &allowed(server)))),
    ]
}

fn in_words(choices: &[Choice], chosen: &[&str]) -> String {
    let chosen = choices.iter().filter(|choice| chosen.contains(&choice.value));
    let mut labels = chosen.map(|choice| choice.label);
    let first = labels.next().unwrap_or("Nothing").to_owned();
    labels.fold(first, |words, label| format!("{words}, {}", label.to_lowercase()))
}

pub fn fields(server: &Server) -> AnyView {
    let denials = explained_choices(
        "radio",
        "denials",
        "A denial reaches the client",
        DENIALS,
        &denials(server),
    );
    let legend = "The server may ask a client for";
    let features =
        explained_choices("checkbox", "client_features", legend, FEATURES, &allowed(server));
    [denials, features].into_any()
}

/// Reads the choice of denials, if the admin changed it.
pub fn changed_denials(server: &Server, form: &Fields) -> Option<Denials> {
    Denials::parse(&form.text("denials")).filter(|chosen| Some(*chosen) != server.denials)
}

/// Reads the ticked features, if the admin changed them.
pub fn changed_features(server: &Server, form: &Fields) -> Option<Vec<ClientFeature>> {
    let ticked = form.all("client_features");
    let before = allowed(server);
    let is_same = ticked.len() == before.len() && ticked.iter().all(|it| before.contains(&&**it));
    (!is_same).then(|| ticked.iter().filter_map(|it| ClientFeature::parse(it)).collect())
}
