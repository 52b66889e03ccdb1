//! Adding people and changing their accounts.

use leptos::prelude::*;
use toolgate_types::{User, UserId, UserUpdate};

use super::api;
use crate::{
    data::Task,
    reach,
    ui::{
        Alert, Dialog, Field, Tone, Work, as_typed, filled_time_field, leave_for, options,
        read_time, select, shown_once,
    },
};

const ADMIN: &str = "admin";
const AUDITOR: &str = "auditor";
const END: &str = "expires_at";

pub fn add(dialog: Dialog) {
    dialog.open("Add a person", move || {
        let task = Task::new();
        let fields = view! {
            <Field task name="email" label="Email" kind="email" hint="You get a one-time link to send them." />
            <Field task name="name" label="Name" optional=true hint="Optional." />
            {account_field("")}
            {end_field(task, String::new())}
        };
        dialog.form(task, "Add", "primary", fields.into_any(), move |form| {
            Box::pin(async move {
                let email = form.text("email");
                let kind = form.text("account");
                let end = read_time(&form, END)?;
                let link = api::add_person(email.clone(), form.text("name"), kind == ADMIN, Some(kind == AUDITOR), end).await?;
                show_link(dialog, &email, link);
                Ok(())
            })
        })
    });
}

pub fn edit(dialog: Dialog, user: User, is_me: bool) {
    let id = user.id;
    let shown_kind = if user.admin {
        ADMIN
    } else if user.auditor {
        AUDITOR
    } else {
        ""
    };
    dialog.open(format!("Edit {}", user.email), move || {
        let task = Task::new();
        let shown_end = user.expires_at.map(as_typed).unwrap_or_default();
        let fields = view! {
            <Field
                task
                name="email"
                label="Email"
                kind="email"
                value=user.email.clone()
                hint="Their roles and clients stay. A new address ends any link that you have made for them."
            />
            <Field task name="name" label="Name" optional=true value=user.name.clone() />
            {account_field(shown_kind)}
            {end_field(task, shown_end.clone())}
            {is_me.then(|| view! { <p class="hint">"This is you. As a member, you would keep only your account page."</p> })}
        };
        let shown_name = user.name.clone();
        let shown_email = user.email.clone();
        dialog.form(task, "Save", "primary", fields.into_any(), move |form| {
            // Only what was changed here is sent, so that it cannot undo another admin's work.
            let kind = Some(form.text("account")).filter(|kind| kind != shown_kind);
            let admin = kind.as_ref().map(|kind| kind == ADMIN);
            let auditor = kind.map(|kind| kind == AUDITOR);
            let name = Some(form.text("name")).filter(|name| *name != shown_name);
            let email = Some(form.text("email")).filter(|email| *email != shown_email);
            let end = (form.text(END) != shown_end).then(|| read_time(&form, END));
            Box::pin(async move {
                let expires_at = end.transpose()?;
                api::update_person(id, UserUpdate { email, name, admin, auditor, expires_at, disabled: None }).await?;
                if is_me && admin == Some(false) {
                    leave_for("/").await;
                }
                Ok(())
            })
        })
    });
}

fn account_field(chosen: &str) -> AnyView {
    let kinds = options(&[
        ("", "Member: uses applications"),
        (AUDITOR, "Auditor: also reads everything here"),
        (ADMIN, "Admin: also manages everything here"),
    ]);
    select("account", "Account", kinds, chosen)
}

fn end_field(task: Task, value: String) -> AnyView {
    filled_time_field(task, END, "Ends", " The account is disabled then. Empty means never.", value)
}

/// Says what offboarding would end, asks, and then lists what it has ended.
pub fn offboard(dialog: Dialog, user: User, is_me: bool) -> Work {
    const ACCOUNT: &str = "The account";
    let id = user.id;
    Box::pin(async move {
        let planned = api::offboard_person(id, true).await?;
        dialog.open(format!("Offboard {}?", user.email), move || {
            let effect = "All of this ends at once, and enabling the account would bring none of it back. The account stays, disabled, with its history.";
            let keys = (!planned.api_keys.is_empty()).then(|| {
                view! { <Alert tone=Tone::Warning>"Whatever uses their API keys stops working. If one is for SCIM, provisioning stops."</Alert> }
            });
            let body = view! { <p>{effect}</p>{reach::ended(&planned, ACCOUNT)}{keys} };
            dialog.form(Task::new(), "Offboard", "danger", body.into_any(), move |_| {
                Box::pin(async move {
                    let ended = api::offboard_person(id, false).await?;
                    if is_me {
                        leave_for("/login").await;
                    }
                    dialog.show("This has ended", move || reach::ended(&ended, ACCOUNT));
                    Ok(())
                })
            })
        });
        Ok(())
    })
}

pub fn new_link(dialog: Dialog, id: UserId, email: String) -> Work {
    Box::pin(async move {
        show_link(dialog, &email, api::invite_person(id).await?);
        Ok(())
    })
}

fn show_link(dialog: Dialog, email: &str, link: String) {
    dialog.show(format!("Send this link to {email}"), move || {
        view! {
            <p>
                "It lets them choose a password, or link their account to your identity provider. \
                 It works once, and replaces any earlier link."
            </p>
            {shown_once(link.clone(), "Copy link")}
        }
        .into_any()
    });
}

pub fn disable(dialog: Dialog, id: UserId, email: &str) {
    let effect = "Their browser logins, their clients' tokens and open streams, their API keys \
                  and any link end at once, and for good. Their roles are kept, in case you \
                  enable them again.";
    dialog.confirm(format!("Disable {email}?"), effect, "Disable", move || set_disabled(id, true));
}

pub fn delete(dialog: Dialog, user: &User) {
    let id = user.id;
    let effect = "Their roles, blocks, logins, clients and API keys go at once, and for good. The \
                  history keeps their name, and the address is free for someone else. If your \
                  identity provider still lets them in, they get a new account at their next \
                  sign-in. To keep them out, disable them instead.";
    let title = format!("Delete {}?", user.email);
    dialog.confirm(title, effect, "Delete person", move || Box::pin(api::delete_person(id)));
}

pub fn set_disabled(id: UserId, disabled: bool) -> Work {
    Box::pin(api::update_person(
        id,
        UserUpdate { disabled: Some(disabled), ..UserUpdate::default() },
    ))
}
