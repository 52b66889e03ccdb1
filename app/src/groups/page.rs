//! One group: its members, and what it gives them across applications.

use leptos::prelude::*;
use leptos_router::hooks::use_navigate;
use toolgate_types::{Group, GroupEdit, GroupId, GroupMember, GroupReport, GroupSource, Page};

use super::{api, change::Change, origin};
use crate::{
    data::{Task, loaded},
    previewed::propose,
    rights::Restricted,
    ui::{
        Dialog, Field, Param, Tone, action, badge, button, buttons, card, link, pager, people,
        search_box, subject_header, table, text, toolbar, two_lines, with_parameter,
    },
};

type Data = ReadSignal<(GroupReport, Page<GroupMember>)>;

const SCIM_DECIDES: &str = "Your identity provider keeps this group through SCIM, and may undo a change that is made here.";

#[component]
pub fn GroupPage() -> impl IntoView {
    with_parameter("group_id", |id| {
        let id = GroupId(id.parse().unwrap_or_default());
        let search = Param::new("q");
        let after = Param::new("after");
        loaded(
            move || api::get_group(id, search.get(), after.paging()),
            move |data| draw(data, search, after),
        )
    })
}

fn draw(data: Data, search: Param, after: Param) -> AnyView {
    let dialog = Dialog::current();
    let navigate = use_navigate();
    let leave = Callback::new(move |()| navigate("/groups", Default::default()));
    let group = Memo::new(move |_| data.read().0.group.clone());
    let gives = move || {
        let GroupReport { roles, owns, .. } = data.read().0.clone();
        let roles = roles.into_iter().map(|it| (it.server_id, it.server_name, text(it.role)));
        let owned = owns.into_iter().map(|it| (it.id, it.name, badge(Tone::Info, "Owner")));
        let rows = roles
            .chain(owned)
            .map(|(id, name, what)| vec![link(format!("/applications/{id}/access"), name), what]);
        let empty =
            "It gives nothing yet. A group rule on an application's Access tab gives it a role.";
        table(&["Application", "Role"], rows.collect(), empty)
    };
    let members = move || {
        let Page { items, next } = data.read().1.clone();
        let rows = items.into_iter().map(|member| row(dialog, &group.read(), member));
        let empty = if search.optional().is_some() {
            "No member has that name or address."
        } else {
            "It has no members."
        };
        vec![table(&["Person", "In it by", ""], rows.collect(), empty), pager(after, next)]
    };
    let add = button("Add member", "small primary", move || add(dialog, group.get_untracked()))
        .for_admins();
    let members =
        vec![toolbar(vec![search_box(search, "Search members")], vec![add]), members.into_any()];
    view! {
        {move || header(dialog, group.get(), leave)}
        <div class="stack">
            {card("roles", "Roles", "What the group gives its members.", vec![gives.into_any()])}
            {card("members", "Members", "A change here holds from each person's next call.", members)}
        </div>
    }
    .into_any()
}

fn change(group: &Group, edit: GroupEdit, title: String) -> Change {
    let warning = (group.source == GroupSource::Scim).then_some(SCIM_DECIDES);
    Change { id: group.id, edit, title, warning, leave: None }
}

fn header(dialog: Dialog, group: Group, leave: Callback<()>) -> AnyView {
    let warning = match group.source {
        GroupSource::Manual => "Its rules stay, and apply to any later group of this name.",
        GroupSource::Claims => {
            "It comes back, with its rules, when someone signs in whom your provider puts in it."
        }
        GroupSource::Scim => {
            "Your identity provider keeps this group through SCIM, and may make it again. Its rules stay."
        }
    };
    let deletion = change(&group, GroupEdit::Delete, format!("Delete {}?", group.name));
    let deletion = Change { warning: Some(warning), leave: Some(leave), ..deletion };
    let name = group.name.clone();
    let about = text(format!(
        "{}, in a group made by {}.",
        people(group.member_count.unsigned_abs() as usize),
        origin(group.source)
    ));
    let mut actions = Vec::from_iter(
        (group.source == GroupSource::Manual)
            .then(|| button("Rename", "", move || rename(dialog, group.clone()))),
    );
    actions.push(action("Delete…", "", move || propose(deletion.clone(), dialog)));
    subject_header(("Groups", "/groups"), name, Vec::new(), about, buttons(actions).for_admins())
}

fn row(dialog: Dialog, group: &Group, member: GroupMember) -> Vec<AnyView> {
    let GroupMember { user_id, email, name, disabled, added, claimed } = member;
    let mut removal = change(
        group,
        GroupEdit::RemoveMember(user_id),
        format!("Remove {email} from {}?", group.name),
    );
    if claimed {
        removal.warning = Some(
            "Your provider put them in this group. Unless you remove them there too, their next sign-in puts them back.",
        );
    }
    let how = match (added, claimed) {
        (true, true) => "The group's list, and their last sign-in",
        (true, false) => "The group's list",
        (false, _) => "Their last sign-in",
    };
    let person = view! { <span class="badges">{link(format!("/people/{user_id}"), email)}{disabled.then(|| badge(Tone::Danger, "Disabled"))}</span> };
    let remove = action("Remove…", "small quiet", move || propose(removal.clone(), dialog));
    vec![two_lines(person.into_any(), text(name)), text(how), buttons(vec![remove]).for_admins()]
}

fn add(dialog: Dialog, group: Group) {
    dialog.open(format!("Add a member to {}", group.name), move || {
        let task = Task::new();
        let group = group.clone();
        let field = view! { <Field task name="email" label="Email" kind="email" /> };
        dialog.form(task, "Add member", "primary", field.into_any(), move |form| {
            let email = form.text("email");
            let title = format!("Add {email} to {}?", group.name);
            propose(change(&group, GroupEdit::AddAddress(email), title), dialog)
        })
    });
}

fn rename(dialog: Dialog, group: Group) {
    dialog.open(format!("Rename {}", group.name), move || {
        let task = Task::new();
        let group = group.clone();
        let field = view! { <Field task name="name" label="Name" value=group.name.clone() hint="Its rules get the new name too." /> };
        dialog.form(task, "Rename", "primary", field.into_any(), move |form| {
            let title = format!("Rename {}?", group.name);
            propose(change(&group, GroupEdit::Rename(form.text("name")), title), dialog)
        })
    });
}
