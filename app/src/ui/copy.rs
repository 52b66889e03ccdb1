//! Copying to the clipboard.

use std::time::Duration;

use leptos::{prelude::*, task::spawn_local};
use wasm_bindgen_futures::JsFuture;

use super::{Hydrated, Icon, icons};

#[component]
pub fn CopyButton(
    #[prop(into)] text: Signal<String>,
    /// What the button does, such as "Copy URL".
    label: &'static str,
    /// Draws a full button with its label, rather than an icon.
    #[prop(optional)]
    labelled: bool,
) -> impl IntoView {
    let copied = RwSignal::new(None::<bool>);
    let copy = move |_| {
        let text = text.get_untracked();
        spawn_local(async move {
            // Browsers have no clipboard on a plain-http page off loopback.
            let worked = window().is_secure_context()
                && JsFuture::from(window().navigator().clipboard().write_text(&text)).await.is_ok();
            copied.try_set(Some(worked));
            set_timeout(move || _ = copied.try_set(None), Duration::from_secs(2));
        });
    };
    let outcome = move || {
        copied.get().map(|worked| if worked { "Copied" } else { "Select it and copy by hand" })
    };
    let icon = move || if copied.get() == Some(true) { icons::CHECK } else { icons::COPY };
    view! {
        <span class="copy">
            <button
                type="button"
                class=if labelled { "button small" } else { "icon-button" }
                title=(!labelled).then_some(label)
                disabled=Hydrated::not_yet()
                on:click=copy
            >
                {move || view! { <Icon path=icon() /> }}
                <span class:visually-hidden=!labelled>{label}</span>
            </button>
            <span role="status">
                {move || outcome().map(|outcome| view! { <span class="tooltip">{outcome}</span> })}
            </span>
        </span>
    }
}

/// An id, a URL or a secret, with its copy button.
#[component]
pub fn Copyable(#[prop(into)] text: Signal<String>, label: &'static str) -> impl IntoView {
    view! { <span class="copyable"><code>{text}</code><CopyButton text label /></span> }
}
