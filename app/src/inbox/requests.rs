//! The inbox's requests for a role.

use chrono::{TimeDelta, Utc};
use leptos::prelude::*;
use toolgate_types::{
    AccessRequest, OfferedRole, Problem, ProblemKind, RequestStatus, RequestTerms, length_in_words,
};

use super::{api, decided_by};
use crate::{
    access::opened,
    data::Task,
    ui::{
        Dialog, Tone, action, as_typed, badge, button, buttons, card, filled_time_field, link,
        local_time, muted, options, read_time, select, table, text, two_lines, when,
    },
};

pub fn to_answer(requests: Vec<AccessRequest>, roles: Vec<Vec<OfferedRole>>) -> AnyView {
    let dialog = Dialog::current();
    let rows = requests.into_iter().zip(roles).map(|(request, roles)| row(dialog, request, roles));
    let rows = table(&["Who asks", "For", "Reason", ""], rows.collect(), "");
    card("requests", "Requests for access", "A role that you give here ends by itself.", vec![rows])
}

fn terms(request: &AccessRequest) -> String {
    format!("on {}, for {}", request.server_name, length_in_words(request.hours))
}

fn row(dialog: Dialog, request: AccessRequest, roles: Vec<OfferedRole>) -> Vec<AnyView> {
    let AccessRequest { id, role_id, .. } = request;
    let asked = roles.iter().find(|role| Some(role.id) == role_id);
    let mut actions = Vec::from_iter(asked.map(|_| {
        let terms = RequestTerms { role_id, expires_at: None };
        action("Approve", "small primary", move || {
            Box::pin(api::answer_request(id, Some(terms.clone())))
        })
    }));
    let terms = terms(&request);
    let gift = match asked {
        Some(OfferedRole { name, tools, lifts, .. }) => {
            let adds = if tools.is_empty() { "no tool to those that they have now." } else { "" };
            let lifts =
                (!lifts.is_empty()).then(|| format!("It exempts them from: {}.", lifts.join("; ")));
            let role = opened(name.clone(), text(format!(" {terms}, adds {adds}")), tools.clone());
            two_lines(role, text(lifts.unwrap_or_default()))
        }
        None => text(format!("A role that you choose {terms}")),
    };
    let denied = request.tool.as_ref().map(|tool| format!("Was denied {tool}")).unwrap_or_default();
    let mut cells = vec![
        two_lines(text(&request.email), when(Some(request.created_at), "")),
        gift,
        two_lines(text(&request.reason), text(denied)),
    ];
    actions
        .push(button("Change…", "small", move || change(dialog, request.clone(), roles.clone())));
    actions.push(action("Deny", "small quiet", move || Box::pin(api::answer_request(id, None))));
    cells.push(buttons(actions));
    cells
}

fn change(dialog: Dialog, request: AccessRequest, roles: Vec<OfferedRole>) {
    let AccessRequest { id, role_id, hours, .. } = request;
    dialog.open(format!("Give {} a role on {}", request.email, request.server_name), move || {
        let task = Task::new();
        let mut choices = options(&[("", "Choose a role")]);
        choices.extend(roles.iter().map(|role| (role.id.to_string(), role.name.clone())));
        let fields = vec![
            select(
                "role_id",
                "Role",
                choices,
                &role_id.map(|id| id.to_string()).unwrap_or_default(),
            ),
            filled_time_field(
                task,
                "expires_at",
                "Until",
                "",
                as_typed(Utc::now() + TimeDelta::hours(hours.into())),
            ),
        ];
        dialog.form(task, "Approve", "primary", fields.into_any(), move |form| {
            let (role, end) = (form.text("role_id").parse(), read_time(&form, "expires_at"));
            Box::pin(async move {
                let role =
                    role.map_err(|_| Problem::new(ProblemKind::Invalid, "Choose a role."))?;
                api::answer_request(
                    id,
                    Some(RequestTerms { role_id: Some(role), expires_at: end? }),
                )
                .await
            })
        })
    });
}

pub fn own(requests: Vec<AccessRequest>) -> AnyView {
    let empty = "You have asked for no role lately.";
    let rows =
        table(&["Role", "State", "Asked", ""], requests.into_iter().map(own_row).collect(), empty);
    let more = buttons(vec![link("/account#more-access".to_owned(), "See what you can ask for")]);
    card(
        "own-requests",
        "Your requests",
        "After a yes, try again from your client.",
        vec![rows, more],
    )
}

fn own_row(request: AccessRequest) -> Vec<AnyView> {
    let AccessRequest { id, status, expires_at, .. } = request;
    let (tone, state) = match status {
        RequestStatus::Pending => (Tone::Warning, "Waiting"),
        RequestStatus::Approved => (Tone::Info, "Approved"),
        RequestStatus::Denied => (Tone::Danger, "Denied"),
        RequestStatus::Withdrawn => (Tone::Neutral, "Withdrawn"),
        RequestStatus::Expired => (Tone::Neutral, "Not answered in time"),
        RequestStatus::Suspended => (Tone::Danger, "Blocked"),
    };
    let terms = match (status, expires_at) {
        (_, Some(end)) => {
            vec![text(format!("on {}, until ", request.server_name)), local_time(end)].into_any()
        }
        (RequestStatus::Approved, None) => text(format!("on {}", request.server_name)),
        _ => text(terms(&request)),
    };
    let withdraw = action("Withdraw", "small quiet", move || Box::pin(api::withdraw(id)));
    vec![
        two_lines(request.role_name.map_or_else(|| muted("Any role"), text), terms),
        two_lines(badge(tone, state), decided_by(&request.decided_by_email)),
        when(Some(request.created_at), ""),
        buttons(Vec::from_iter((status == RequestStatus::Pending).then_some(withdraw))),
    ]
}
