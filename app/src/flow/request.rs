//! The page on which a person asks for a role.

use leptos::prelude::*;
use toolgate_types::{OfferedRole, RequestForm, RequestPage, RequestStage, length_in_words};

use crate::{
    impact::family,
    ui::{count, select},
};

const HOURS: [i32; 6] = [1, 8, 24, 7 * 24, 30 * 24, 90 * 24];
/// How many of a role's tools are named.
const NAMED: usize = 8;

pub fn view(RequestPage { server_name, email, stage }: RequestPage) -> AnyView {
    let body = match stage {
        RequestStage::Form(filled) => form(server_name, *filled),
        RequestStage::Sent => view! {
            <h1>"Your request is sent"</h1>
            <p>"The owners of "<bdi>{server_name}</bdi>" and the admins have it in their inbox. Yours shows their answer. After a yes, try again from your client."</p>
        }
        .into_any(),
        RequestStage::Needless => view! {
            <h1>"You have this access"</h1>
            <p>"Your roles on "<bdi>{server_name}</bdi>" open what you could ask for here. Try again from your client, and reconnect it if it asks."</p>
        }
        .into_any(),
    };
    view! { {body}{super::to_inbox(email)} }.into_any()
}

fn form(server_name: String, form: RequestForm) -> AnyView {
    let purpose = match form.tool.as_deref() {
        Some(tool) => format!("No role of yours opens {}.", family(tool).unwrap_or(tool)),
        None => "An owner of the application or an admin decides.".to_owned(),
    };
    let roles = match form.roles.is_empty() {
        true => view! { <p class="alert" role="note">"No role gives this yet. Whoever approves must make one first."</p> }.into_any(),
        false => {
            let each = form.roles.into_iter().map(|role| {
                let is_chosen = form.role_id == Some(role.id);
                let (id, name) = (role.id.to_string(), role.name.clone());
                view! {
                    <label>
                        <input type="radio" name="role_id" value=id checked=is_chosen />
                        <strong>{name}</strong>
                        <span class="hint">{opens(role)}</span>
                    </label>
                }
            });
            view! { <fieldset class="ways"><legend>"Role, the smallest first"</legend>{each.collect_view()}</fieldset> }.into_any()
        }
    };
    let client = form.client.map(|(name, is_ticked)| view! {
        <div class="flow-scope">
            <label><input type="checkbox" name="for_client" value="yes" checked=is_ticked /><strong>"Let "<bdi>{name}</bdi>" use it"</strong></label>
            <p class="hint">"You have connected this client. It then needs no new sign-in."</p>
        </div>
    });
    let lengths = HOURS.map(|hours| (hours.to_string(), length_in_words(hours))).to_vec();
    view! {
        <h1>"Ask for access to "<bdi>{server_name}</bdi></h1>
        <p class="muted">{purpose}</p>
        {super::alert(form.error.map(|problem| problem.error))}
        <form method="post" action=form.action>
            {roles}
            <div class="field">
                <label for="reason">"Why do you need it?"</label>
                <input id="reason" name="reason" maxlength="1000" autocomplete="off" required value=form.reason />
            </div>
            {select("hours", "For how long?", lengths, &form.hours.to_string())}
            {client}
            <div class="flow-buttons"><button type="submit" class="button primary">"Send request"</button></div>
        </form>
    }
    .into_any()
}

fn opens(role: OfferedRole) -> String {
    let names = role.tools.iter().take(NAMED).map(|tool| family(tool).unwrap_or(tool));
    let names = Vec::from_iter(names).join(", ");
    match role.tools.len().saturating_sub(NAMED) {
        0 => format!("Gives you {names}."),
        rest => format!("Gives you {names}, and {}.", count(rest, "more tool")),
    }
}
