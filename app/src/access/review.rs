//! The access review, which lists each person with the tools that they can reach.

use leptos::prelude::*;
use toolgate_types::{ReviewedAgent, ReviewedRole};

use super::{
    api::{Access, ReviewRow},
    group_rules::name_groups,
};
use crate::impact::family;
use crate::ui::{
    Card, Param, Tone, badge, chips, count, local_time, muted, pager, search_box, table, text,
    toolbar, two_lines,
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let search = Param::new("q");
    let cursor = Param::new("after");
    let list = move || {
        let page = access.read().review.clone();
        let empty = if search.optional().is_some() {
            "Nobody matches this search."
        } else {
            "Nobody holds a role yet. Give someone a role, or turn the default role on."
        };
        let agents = Vec::from_iter(access.read().agents.iter().cloned().map(agent_row));
        let empty = if agents.is_empty() { empty } else { "No person is listed." };
        let mut parts = Vec::from_iter(access.read().standstill().map(muted));
        parts.push(table(
            &["Person", "Roles, and the tools they open"],
            page.items.into_iter().map(row).collect(),
            empty,
        ));
        parts.push(pager(cursor, page.next));
        parts.extend(
            (!agents.is_empty())
                .then(|| table(&["Agent", "Role, and the tools it reaches"], agents, "")),
        );
        parts
    };
    let public = move || {
        let names = access.read().preview.public_tool_names.clone();
        (!names.is_empty()).then(
            || view! { <div class="actions">{muted("Everyone who is not blocked or disabled can also call")}{chips(names)}</div> },
        )
    };
    let href = format!("/applications/{}/access-review.csv", access.read_untracked().id);
    let download =
        view! { <a class="button small" href=href download="" rel="external">"Download CSV"</a> };
    view! {
        <Card id="review" title="Access review" text="Each person and agent, the tools they can reach, and through which role.">
            {toolbar(vec![search_box(search, "Search people")], vec![download.into_any()])}
            {public}
            {list}
        </Card>
    }
    .into_any()
}

fn row(
    ReviewRow { email, disabled, blocked, tool_count, through, restrictions }: ReviewRow,
) -> Vec<AnyView> {
    if blocked {
        return blocked_row(email);
    }
    let reach =
        if disabled { badge(Tone::Warning, "Disabled") } else { text(count(tool_count, "tool")) };
    let roles =
        through.into_iter().map(|ReviewedRole { role, groups, tools, expires_at, .. }| {
            let origin = (!groups.is_empty()).then(|| format!(" from {}", name_groups(&groups)));
            let end = expires_at.map(|end| view! { " until "{local_time(end)} });
            opened(role, view! { {origin}{end} }.into_any(), tools)
        });
    vec![two_lines(text(email), reach), restricted(roles.collect_view().into_any(), restrictions)]
}

fn agent_row(
    ReviewedAgent { client_name, blocked, role, tools, restrictions, .. }: ReviewedAgent,
) -> Vec<AnyView> {
    match blocked {
        true => blocked_row(client_name),
        false => {
            vec![
                text(client_name),
                restricted(
                    opened(role.unwrap_or("No role".to_owned()), text(""), tools),
                    restrictions,
                ),
            ]
        }
    }
}

fn restricted(reach: AnyView, restrictions: Vec<String>) -> AnyView {
    match restrictions.is_empty() {
        true => reach,
        false => two_lines(reach, text(format!("Rules and limits: {}.", restrictions.join("; ")))),
    }
}

fn blocked_row(name: String) -> Vec<AnyView> {
    vec![
        two_lines(text(name), badge(Tone::Danger, "Blocked")),
        muted("Nothing, not even a public tool."),
    ]
}

/// Draws a role with what it opens.
pub fn opened(role: String, terms: AnyView, mut tools: Vec<String>) -> AnyView {
    let families = Vec::from_iter(tools.iter().filter_map(|name| family(name)));
    let families =
        (!families.is_empty()).then(|| muted(format!("Opens {}.", families.join(" and "))));
    tools.retain(|name| family(name).is_none());
    view! { <div class="through"><p><strong>{role}</strong><span class="muted">{terms}</span></p>{chips(tools)}{families}</div> }.into_any()
}
