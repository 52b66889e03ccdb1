//! The page on which a person picks a server, when the client has named none.

use leptos::prelude::*;
use toolgate_types::{ChoosePage, ServerChoice};

use super::asker;

pub fn view(page: ChoosePage) -> AnyView {
    let choice = |ServerChoice { name, url, href }| {
        view! { <li><a href=href><strong><bdi>{name}</bdi></strong><span class="muted">{url}</span></a></li> }
    };
    view! {
        <h1>"Which server?"</h1>
        <p class="muted">{asker::name(&page.client)} " has not named one. Pick the server whose address you gave it."</p>
        <ul class="flow-choices">{page.servers.into_iter().map(choice).collect_view()}</ul>
        {super::switch_account(page.request)}
    }
    .into_any()
}
