//! Line icons, each one path on a 16 by 16 grid.

use leptos::prelude::*;

pub const CHECK: &str = "M3.5 8.5l3 3 6-7";
pub const COPY: &str = "M6 6h7.5v7.5H6zM10 3.5v-1H2.5V10h1";
pub const CROSS: &str = "M4.5 4.5l7 7M11.5 4.5l-7 7";
pub const PLUS: &str = "M8 3v10M3 8h10";
pub const SERVER: &str = "M2 2.5h12V7H2zM2 9h12v4.5H2zM4.5 4.75h.01M4.5 11.25h.01";
pub const WARNING: &str = "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5h.01";

/// Draws an icon. It is only decoration, so the text beside it must carry the meaning.
#[component]
pub fn Icon(path: &'static str) -> impl IntoView {
    view! { <svg class="icon" viewBox="0 0 16 16" aria-hidden="true"><path d=path /></svg> }
}
