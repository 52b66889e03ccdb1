//! The warning about sign-ins whose groups could not be read. The Access tab shows it too.

use leptos::prelude::*;
use toolgate_types::{GroupProblem, GroupsFault};

use crate::ui::{Ago, Alert, Tone};

const SHOWN: usize = 5;

/// Warns of the sign-ins whose groups could not be read, and says what to do.
pub fn group_problems(problems: &[GroupProblem]) -> Option<AnyView> {
    if problems.is_empty() {
        return None;
    }
    let lines = problems.iter().take(SHOWN).map(|GroupProblem { email, fault, at }| {
        let what = match fault {
            GroupsFault::Missing => "no groups claim",
            GroupsFault::Overflowed => "too many groups for the token",
        };
        view! { <li>{format!("{email}: {what}, ")}<Ago time=*at /></li> }
    });
    let lines = lines.collect_view();
    let more = (problems.len() > SHOWN)
        .then(|| view! { <li>{format!("and {} more", problems.len() - SHOWN)}</li> });
    let advice = [
        (GroupsFault::Missing, "Check the claim's name, and that the provider sends it."),
        (GroupsFault::Overflowed, "Have the provider send only the groups that Toolgate needs."),
    ];
    let advice = advice.into_iter().filter(|(fault, _)| problems.iter().any(|p| p.fault == *fault));
    let advice = Vec::from_iter(advice.map(|(_, text)| text)).join(" ");
    let alert = view! {
        <Alert tone=Tone::Warning>
            <strong>"Some people's groups could not be read"</strong>
            <p>"They count as being in no group. " {advice}</p>
            <ul class="lines">{lines}{more}</ul>
        </Alert>
    };
    Some(alert.into_any())
}
