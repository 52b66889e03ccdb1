//! The applications on which a person can ask for a role.

use leptos::prelude::*;
use toolgate_types::{Account, RequestableServer};

use crate::ui::{buttons, card as framed, table, text};

pub fn card(account: ReadSignal<Account>) -> AnyView {
    let row = |RequestableServer { name, path }| {
        let ask = view! { <a class="button small" href=path rel="external">"Ask for access"</a> };
        vec![text(name), buttons(vec![ask.into_any()])]
    };
    let list = move || {
        let rows = account.read().requestable_servers.iter().cloned().map(row).collect();
        table(&["Application", ""], rows, "There is nothing more that you can ask for here.")
    };
    framed(
        "more-access",
        "More access",
        "Ask for a role for a while. The answer comes to your inbox.",
        vec![list.into_any()],
    )
}
