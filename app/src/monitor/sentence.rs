//! Sentences that the server composes around names. A name is shown in bold, and is never read as
//! markup.

use leptos::prelude::*;
use serde::{Deserialize, Serialize};

/// A sentence in parts, which alternate between fixed wording and names, starting with wording.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Sentence(Vec<String>);

impl Sentence {
    /// Replaces each `{key}` of the template with `name(key)`.
    #[cfg(feature = "ssr")]
    pub fn fill(template: &str, name: impl Fn(&str) -> String) -> Self {
        let parts = template.split(['{', '}']).enumerate();
        Self(parts.map(|(n, part)| if n % 2 == 0 { part.to_owned() } else { name(part) }).collect())
    }

    pub fn draw(self) -> AnyView {
        let parts = self.0.into_iter().enumerate().filter(|(_, part)| !part.is_empty());
        let parts = parts.map(|(n, part)| match n % 2 {
            0 => part.into_any(),
            _ => view! { <strong>{part}</strong> }.into_any(),
        });
        view! { <span class="sentence">{parts.collect_view()}</span> }.into_any()
    }
}
