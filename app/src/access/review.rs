//! The access review, which lists each person with the tools that they can reach.

use leptos::prelude::*;
use toolgate_types::ReviewedRole;

use super::{
    api::{Access, ReviewRow},
    group_rules::name_groups,
};
use crate::ui::{
    Card, Param, Tone, badge, chips, count, muted, pager, search_box, table, text, toolbar,
    two_lines,
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let search = Param::new("q");
    let cursor = Param::new("after");
    let list = move || {
        let page = access.read().review.clone();
        let empty = if search.optional().is_some() {
            "Nobody matches this search."
        } else {
            "Nobody can reach a tool yet. Give someone a role, or turn the default role on."
        };
        [
            table(
                &["Person", "Roles, and the tools they open"],
                page.items.into_iter().map(row).collect(),
                empty,
            ),
            pager(cursor, page.next),
        ]
    };
    let public = move || {
        let names = access.read().preview.public_tool_names.clone();
        (!names.is_empty()).then(
            || view! { <div class="actions">{muted("Everyone can also call")}{chips(names)}</div> },
        )
    };
    let href = format!("/applications/{}/access-review.csv", access.read_untracked().id);
    let download =
        view! { <a class="button small" href=href download="" rel="external">"Download CSV"</a> };
    view! {
        <Card id="review" title="Access review" text="Each person, the tools they can reach, and through which role.">
            {toolbar(vec![search_box(search, "Search people")], vec![download.into_any()])}
            {public}
            {list}
        </Card>
    }
    .into_any()
}

fn row(ReviewRow { email, disabled, tool_count, through }: ReviewRow) -> Vec<AnyView> {
    let reach =
        if disabled { badge(Tone::Warning, "Disabled") } else { text(count(tool_count, "tool")) };
    let roles = through.into_iter().map(|ReviewedRole { role, groups, tools, .. }| {
        let origin = (!groups.is_empty()).then(|| muted(format!(" from {}", name_groups(&groups))));
        view! { <div class="through"><p><strong>{role}</strong>{origin}</p>{chips(tools)}</div> }
    });
    vec![two_lines(text(email), reach), roles.collect_view().into_any()]
}
