//! The list of groups, and the page of each.

mod api;
mod change;
mod page;

use leptos::{prelude::*, task::spawn_local};
use leptos_router::hooks::use_navigate;
use toolgate_types::{Group, GroupSource, Page};

pub use self::page::GroupPage;
use crate::{
    data::{Task, loaded},
    people::directory,
    rights::Restricted,
    ui::{Dialog, Field, Param, button, link, pager, people, search_box, table, text},
};

/// The id of the list that [`group_names`] draws.
pub const GROUP_NAMES: &str = "group-names";

/// Suggests the groups' names, in a dialog. The field works without them, so a failure is not shown.
pub fn group_names() -> AnyView {
    let names = RwSignal::new(Vec::new());
    spawn_local(
        async move { _ = names.try_set(api::list_group_names().await.unwrap_or_default()) },
    );
    let options = move || {
        names.get().into_iter().map(|name| view! { <option value=name></option> }).collect_view()
    };
    view! { <datalist id=GROUP_NAMES>{options}</datalist> }.into_any()
}

#[component]
pub fn GroupsPage() -> impl IntoView {
    let search = Param::new("q");
    let after = Param::new("after");
    let dialog = Dialog::current();
    let navigate = use_navigate();
    let open = Callback::new(move |path: String| navigate(&path, Default::default()));
    loaded(
        move || api::list_groups(search.get(), after.paging()),
        move |page: ReadSignal<Page<Group>>| {
            let list = move || {
                let Page { items, next } = page.get();
                let rows = items.into_iter().map(|Group { id, name, source, member_count }| {
                    vec![
                        link(format!("/groups/{id}"), name),
                        text(people(member_count.unsigned_abs() as usize)),
                        text(format!("By {}", origin(source))),
                    ]
                });
                let empty = match search.optional() {
                    Some(_) => "No group has that name.",
                    None => {
                        "There are no groups yet. They are made here, or come from your identity provider."
                    }
                };
                vec![
                    table(&["Group", "Members", "Made"], rows.collect(), empty),
                    pager(after, next),
                ]
            };
            let create = button("New group", "primary", move || create(dialog, open)).for_admins();
            let body = vec![search_box(search, "Search groups"), list.into_any()];
            directory(
                "Groups",
                "People who get roles, or own applications, together.",
                create,
                body.into_any(),
            )
        },
    )
}

fn origin(source: GroupSource) -> &'static str {
    match source {
        GroupSource::Manual => "hand",
        GroupSource::Claims => "sign-in claims",
        GroupSource::Scim => "SCIM",
    }
}

fn create(dialog: Dialog, open: Callback<String>) {
    dialog.open("New group", move || {
        let task = Task::new();
        let hint =
            "If your identity provider has a group of this name, its members are in this one too.";
        let field = view! { <Field task name="name" label="Name" hint /> };
        dialog.form(task, "Create", "primary", field.into_any(), move |form| {
            Box::pin(async move {
                open.try_run(format!("/groups/{}", api::create_group(form.text("name")).await?));
                Ok(())
            })
        })
    });
}
