//! Makes invitation links for many people, and offers them as one file.

use leptos::prelude::*;
use toolgate_types::InvitationRequest;
use web_sys::js_sys::encode_uri_component;

use super::api;
use crate::{
    data::Task,
    ui::{Alert, Dialog, Tone, Work, checkboxes, count, options, text},
};

pub fn ask(dialog: Dialog) {
    dialog.open("Invitation links", move || {
        let renew = options(&[("yes", "Also replace the links that still work")]);
        let fields = view! {
            <p>"This makes a link for everyone who has never signed in and has no password. People whom SCIM has provisioned need none."</p>
            {checkboxes("renew", "Earlier links", renew, &[])}
        };
        dialog.form(Task::new(), "Make links", "primary", fields.into_any(), move |form| {
            make(dialog, InvitationRequest { emails: None, renew: form.optional("renew").is_some() })
        })
    });
}

pub fn make(dialog: Dialog, request: InvitationRequest) -> Work {
    Box::pin(async move {
        let (links, file) = api::invite_people(request).await?;
        let href =
            format!("data:text/csv;charset=utf-8,{}", String::from(encode_uri_component(&file)));
        dialog.show("Invitation links", move || match links {
            0 => text("Nobody is waiting for a link."),
            // The mark makes it a secret, which only Done closes.
            _ => view! {
                <p>{format!("The file holds {}. Each works once, for 7 days, and gives its account to whoever opens it.", count(links, "link"))}</p>
                <div class="actions"><a class="button" data-secret="" href=href.clone() download="invitations.csv" rel="external">"Download CSV"</a></div>
                <Alert tone=Tone::Warning>"Download it now. It is not offered again."</Alert>
            }
            .into_any(),
        });
        Ok(())
    })
}
