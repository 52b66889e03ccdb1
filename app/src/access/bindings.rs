//! The table of who holds which role.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, AssignmentSource, Binding, ServerId};

use super::{
    api::{self, Access, BindingRow},
    blocks, give,
    group_rules::name_groups,
    import,
};
use crate::{
    impact::Proposal,
    rights::{Restricted, linked},
    ui::{
        Card, Dialog, Param, Tone, Work, action, badge, button, buttons, local_time, muted, pager,
        search_box, table, text, toolbar, two_lines,
    },
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let id = access.read_untracked().id;
    let dialog = Dialog::current();
    let search = Param::new("q");
    let cursor = Param::new("after");
    let list = move || {
        let signal = access;
        let access = access.read();
        let rows = access.bindings.items.iter().map(|binding| row(signal, dialog, binding));
        let empty = match search.optional() {
            Some(_) => "Nobody matches this search.",
            None => {
                "Nobody holds a role yet. People appear here when they sign in, or when you give \
                 them one."
            }
        };
        [
            table(&["Person", "Role", "Expires", ""], rows.collect(), empty),
            pager(cursor, access.bindings.next.clone()),
        ]
    };
    let actions = vec![
        button("Import", "small", move || import::open(id, dialog)).for_managers(),
        button("Block someone", "small", move || blocks::block_someone(id, dialog)).for_managers(),
        button("Give a role", "small primary", move || give::open(access, dialog, None))
            .for_managers(),
    ];
    view! {
        <Card id="people" title="People and exceptions" text="Who holds which role, how they got it, and until when.">
            {toolbar(vec![search_box(search, "Search people or roles")], actions)}
            {list}
        </Card>
    }
    .into_any()
}

fn row(access: ReadSignal<Access>, dialog: Dialog, row: &BindingRow) -> Vec<AnyView> {
    let binding = &row.binding;
    let is_mark = access.read_untracked().blocked_role == Some(binding.role_id);
    let role = match is_mark {
        true if binding.blocked => {
            two_lines(badge(Tone::Danger, "Blocked"), text("They can call nothing here."))
        }
        true if binding.ended => two_lines(text("Not blocked"), text("This block has ended.")),
        true => two_lines(
            text("Not blocked"),
            text("In an earlier version of Toolgate, a second role lifted this block."),
        ),
        false => two_lines(text(&binding.role_name), source(binding)),
    };
    let note = binding.assignment_metadata.note.clone().unwrap_or_default();
    let actions = actions(access, dialog, binding, is_mark);
    vec![
        two_lines(linked(format!("/people/{}", binding.user_id), &binding.email), text(note)),
        role,
        expiry(row),
        buttons(actions).for_managers(),
    ]
}

fn source(binding: &Binding) -> AnyView {
    let (tone, tag, meaning) = match binding.assignment_source {
        AssignmentSource::DefaultPolicy => (Tone::Neutral, "DEFAULT_POLICY", "Given at sign-in"),
        AssignmentSource::Manual => (Tone::Info, "MANUAL_ADMIN", "Given by an admin"),
        AssignmentSource::GroupRule => (Tone::Success, "GROUP_RULE", "Given by a group rule"),
    };
    let groups = &binding.assignment_metadata.groups;
    let origin = (!groups.is_empty()).then(|| format!("From {}", name_groups(groups)));
    let blocked = binding.blocked.then(|| badge(Tone::Danger, "Blocked"));
    view! { <span class="badges" title=meaning>{badge(tone, tag)}{origin}{blocked}</span> }
        .into_any()
}

fn expiry(BindingRow { binding, follows }: &BindingRow) -> AnyView {
    let Some(end) = binding.expires_at else {
        let earlier = binding.assignment_metadata.previous_end.map(|end| {
            view! { "It ended on "{local_time(end)}", and a sign-in gave it again." }
        });
        return two_lines(muted("Never"), earlier.into_any());
    };
    let ended = binding.ended.then(|| badge(Tone::Warning, "Ended"));
    let end = view! { <span class="badges">{ended}{local_time(end)}</span> }.into_any();
    two_lines(end, text(format!("{}{follows}", if binding.ended { "" } else { "Afterwards: " })))
}

fn actions(
    access: ReadSignal<Access>,
    dialog: Dialog,
    binding: &Binding,
    is_mark: bool,
) -> Vec<AnyView> {
    const STYLE: &str = "small quiet";
    let id = access.read_untracked().id;
    let binding = StoredValue::new(binding.clone());
    let Binding { blocked, ended, role_id, .. } = binding.get_value();
    let mut all = Vec::new();
    if !blocked && !is_mark {
        let label = if ended { "Extend" } else { "Edit" };
        all.push(button(label, STYLE, move || {
            give::open(access, dialog, Some(binding.get_value()))
        }));
    }
    if !(blocked && is_mark) {
        all.push(action("Remove…", STYLE, move || remove(id, dialog, binding.get_value())));
    }
    let mark = access.read_untracked().blocked_role.unwrap_or(role_id);
    all.push(match blocked {
        true => action("Unblock…", STYLE, move || {
            blocks::unblock(id, dialog, binding.get_value(), mark)
        }),
        false => {
            action("Block…", STYLE, move || blocks::block(id, dialog, binding.get_value().email))
        }
    });
    all
}

fn remove(id: ServerId, dialog: Dialog, binding: Binding) -> Work {
    Box::pin(async move {
        let Binding { user_id, email, role_id, role_name, assignment_metadata, .. } = binding;
        let left = match assignment_metadata.groups.as_slice() {
            [] => api::without_role(id, email.clone(), role_id).await?,
            groups => format!(
                "They get it again at their next sign-in, while they are in {}.",
                name_groups(groups)
            ),
        };
        let proposal = Proposal {
            id,
            edit: AccessEdit::RemoveBindings(user_id, Some(role_id)),
            title: format!("Take {role_name} from {email}?"),
            label: "Remove",
            warning: Some(format!("{left} Only a block keeps someone out altogether.")),
        };
        proposal.run(dialog).await
    })
}
