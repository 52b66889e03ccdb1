//! The table of who holds which role.

use chrono::{NaiveDate, NaiveTime, Utc};
use leptos::prelude::*;
use toolgate_types::{AccessEdit, AssignmentSource, Binding, NewBinding, Problem, RoleId, Time};

use super::{
    api::{self, Access, Change},
    group_rules::name_groups,
    import,
};
use crate::{
    data::Task,
    impact::Proposal,
    ui::{
        Card, Dialog, Field, Fields, Param, Tone, action, badge, button, buttons, pager,
        search_box, select, table, text, toolbar, two_lines, when,
    },
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let id = access.read_untracked().id;
    let dialog = Dialog::current();
    let search = Param::new("q");
    let cursor = Param::new("after");
    let list = move || {
        let access = access.read();
        let rows = access.bindings.items.iter().map(|binding| row(&access, dialog, binding));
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
        button("Import", "small", move || import::open(id, dialog)),
        button("Give a role", "small primary", move || add(access, dialog)),
    ];
    view! {
        <Card id="people" title="People and exceptions" text="Who holds which role, how they got it, and until when.">
            {toolbar(vec![search_box(search, "Search people or roles")], actions)}
            {list}
        </Card>
    }
    .into_any()
}

fn row(access: &Access, dialog: Dialog, binding: &Binding) -> Vec<AnyView> {
    let Binding { user_id, email, role_id, role_name, expires_at, .. } = binding.clone();
    let source = match binding.assignment_source {
        AssignmentSource::DefaultPolicy => badge(Tone::Neutral, "DEFAULT_POLICY"),
        AssignmentSource::Manual => badge(Tone::Info, "MANUAL_ADMIN"),
        AssignmentSource::GroupRule => badge(Tone::Success, "GROUP_RULE"),
    };
    let groups = &binding.assignment_metadata.groups;
    let returns = match access.policy.first_role() {
        _ if !groups.is_empty() => format!(
            "They get it again at their next sign-in, while they are in {}. To keep them out, \
             change that at the provider, or block them.",
            name_groups(groups)
        ),
        Some(role) => format!(
            "If this leaves them with no role, they get {} again at their next sign-in. To keep \
             them out, block them instead.",
            role.name
        ),
        None => {
            "The default role is off, so the access returns only if you give it again.".to_owned()
        }
    };
    let removal = Proposal {
        id: access.id,
        edit: AccessEdit::RemoveBindings(user_id, Some(role_id)),
        title: format!("Take {role_name} from {email}?"),
        label: "Remove",
        warning: Some(returns),
    };
    let public = if access.preview.tools.public > 0 {
        " They can still call public tools; disabling their account stops that too."
    } else {
        ""
    };
    let block = Proposal {
        edit: AccessEdit::Block(user_id),
        title: format!("Block {email}?"),
        label: "Block",
        warning: Some(format!(
            "Their roles here are replaced by one with no scopes, so the default role does not \
             return until you remove it.{public}"
        )),
        ..removal.clone()
    };
    let mut actions = vec![action("Remove…", "small quiet", move || removal.clone().run(dialog))];
    actions.extend(
        (!is_block(access, role_id, &role_name))
            .then(|| action("Block…", "small quiet", move || block.clone().run(dialog))),
    );

    let origin = (!groups.is_empty()).then(|| format!("From {}", name_groups(groups)));
    let source = view! { <span class="badges">{source}{origin}</span> }.into_any();
    let expired =
        expires_at.is_some_and(|end| end <= Utc::now()).then(|| badge(Tone::Warning, "Expired"));
    vec![
        two_lines(text(email), text(binding.assignment_metadata.note.clone().unwrap_or_default())),
        two_lines(text(role_name), source),
        view! { <span class="badges">{when(expires_at, "Never")}{expired}</span> }.into_any(),
        buttons(actions),
    ]
}

/// Whether this is the role with no scopes that blocking someone gives them.
fn is_block(access: &Access, role: RoleId, name: &str) -> bool {
    name.ends_with(":blocked")
        && access
            .policy
            .role_options
            .iter()
            .any(|known| known.id == role && known.scopes.is_empty())
}

fn add(access: ReadSignal<Access>, dialog: Dialog) {
    let (id, policy) = access.with_untracked(|access| (access.id, access.policy.clone()));
    dialog.open("Give a role", move || {
        let task = Task::new();
        let roles = policy.role_options.iter().map(|role| (role.id.to_string(), role.name.clone()));
        let usual = policy.default_role_id.map(|id| id.to_string()).unwrap_or_default();
        let fields = view! {
            <Field task name="email" label="Email" hint="Someone from the People page. If they are connected already, they must reconnect to use new scopes." />
            {select("role_id", "Role", roles.collect(), &usual)}
            <Field task name="expires_at" label="Last day" kind="date" hint="The role ends after this day, in UTC. Leave it empty for no end." optional=true />
            <Field task name="note" label="Note" placeholder="Why they need it" optional=true />
        };
        dialog.form(task, "Give role", "primary", fields.into_any(), move |form| {
            Box::pin(async move { api::change_access(id, Change::Bind(read(&form)?)).await })
        })
    });
}

fn read(form: &Fields) -> Result<NewBinding, Problem> {
    let expires_at = form
        .optional("expires_at")
        .map(|day| end_of(&day).ok_or_else(|| Problem::invalid("expires_at", "must be a date.")));
    Ok(NewBinding {
        after_expiry: None,
        lift_block: Some(false),
        user_id: None,
        email: Some(form.text("email")),
        role_id: form
            .text("role_id")
            .parse()
            .map_err(|_| Problem::invalid("role_id", "must be chosen."))?,
        expires_at: expires_at.transpose()?,
        note: form.optional("note"),
    })
}

fn end_of(day: &str) -> Option<Time> {
    Some(day.parse::<NaiveDate>().ok()?.succ_opt()?.and_time(NaiveTime::MIN).and_utc())
}
