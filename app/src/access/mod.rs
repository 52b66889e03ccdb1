//! The Access tab: roles, who holds them, and the answers to "who can do what?"

mod api;
mod bindings;
mod blocks;
mod default_role;
mod give;
mod group_rules;
mod import;
#[cfg(feature = "ssr")]
mod outlook;
mod owners;
mod review;
mod roles;
mod simulator;
mod summary;

use leptos::prelude::*;

use self::api::Access;
pub use self::{group_rules::name_groups, review::opened};
use crate::{
    applications::with_application,
    controls,
    data::loaded,
    ui::{Param, filters, toolbar},
};

const VIEWS: &[(&str, &str)] = &[
    ("", "Roles and people"),
    ("rules", "Rules and limits"),
    ("simulator", "Simulator"),
    ("review", "Access review"),
];

#[component]
pub fn AccessTab() -> impl IntoView {
    with_application(|id| {
        let shown = Param::new("view");
        let search = Param::new("q");
        let cursor = Param::new("after");
        // Rules load their own data, and one region cannot lie within another.
        let shows_rules = Memo::new(move |_| shown.get() == "rules");
        let body = move || match shows_rules.get() {
            true => untrack(|| controls::view(id)),
            false => untrack(|| {
                loaded(
                    move || {
                        api::get_access(id, shown.get() == "review", search.get(), cursor.paging())
                    },
                    move |access| draw(access, shown),
                )
            }),
        };
        view! { <div class="stack">{toolbar(vec![filters(shown, "View", VIEWS)], Vec::new())}{body}</div> }.into_any()
    })
}

fn draw(access: ReadSignal<Access>, shown: Param) -> AnyView {
    let body = move || {
        let shown = shown.get();
        untrack(|| match shown.as_str() {
            // This region is about to go, and its data with it.
            "rules" => ().into_any(),
            "simulator" => simulator::card(access),
            "review" => review::card(access),
            _ => view! {
                <div class="with-summary">
                    <div class="stack">
                        {default_role::card(access)}
                        {roles::card(access)}
                        {group_rules::card(access)}
                        {bindings::card(access)}
                        {owners::card(access)}
                    </div>
                    {summary::panel(access)}
                </div>
            }
            .into_any(),
        })
    };
    body.into_any()
}
