//! The dialog in which an admin resets someone's password or second step, or signs them out.

use leptos::prelude::*;
use toolgate_types::User;

use super::{api, dialogs};
use crate::ui::{Dialog, action, button, leave_for, setting};

pub fn open(dialog: Dialog, user: User, is_me: bool) {
    dialog.open(format!("Sign-in of {}", user.email), move || {
        let totp = user.totp_enabled.then(|| two_step(dialog, &user));
        view! {
            <div class="stack wide">
                {link(dialog, &user)} {totp} {everywhere(dialog, &user, is_me)}
            </div>
            <div class="actions end">{button("Close", "", move || dialog.close())}</div>
        }
        .into_any()
    });
}

fn link(dialog: Dialog, user: &User) -> AnyView {
    let id = user.id;
    let email = user.email.clone();
    let make = action("Make a link", "small", move || dialogs::new_link(dialog, id, email.clone()));
    let text = "A one-time link, to choose a new password or to link the account to your provider.";
    setting("Password reset", text, vec![make])
}

fn two_step(dialog: Dialog, user: &User) -> AnyView {
    let id = user.id;
    let title = format!("Reset two-step sign-in for {}?", user.email);
    let ask = move || {
        let effect = "Their password alone then signs them in, so make sure who is asking. Their \
                      app and their recovery codes stop working.";
        dialog.confirm(&title, effect, "Reset", move || Box::pin(api::reset_totp(id)));
    };
    let text = "For someone who has lost both their app and their recovery codes.";
    setting("Two-step sign-in", text, vec![button("Reset two-step…", "small", ask)])
}

fn everywhere(dialog: Dialog, user: &User, is_me: bool) -> AnyView {
    let id = user.id;
    let title = format!("Sign {} out everywhere?", user.email);
    let ask = move || {
        let effect = "Their browsers are signed out and their clients are disconnected, at once. \
                      They can sign in again.";
        dialog.confirm(&title, effect, "Sign out everywhere", move || {
            Box::pin(async move {
                api::sign_out_person(id).await?;
                if is_me {
                    leave_for("/login").await;
                }
                Ok(())
            })
        });
    };
    let text = "After a lost device, end all their logins and connections.";
    setting("Browsers and clients", text, vec![button("Sign out everywhere…", "small", ask)])
}
