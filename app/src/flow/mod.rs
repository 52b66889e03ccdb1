//! The pages of the authorization flow, of approvals and of requests: plain forms, rendered on the server and never hydrated.

mod approval;
mod asker;
mod choose;
mod connect;
mod consent;
mod link;
mod notice;
mod portal_consent;
mod request;
mod sign_in;
mod stop;

use leptos::prelude::*;
use toolgate_types::{FlowPage, OpenAttempt};

pub fn render(page: FlowPage, stylesheet: String) -> String {
    let (title, content) = match page {
        FlowPage::SignIn(page) => ("Sign in", sign_in::view(page)),
        FlowPage::Totp(page) => ("Enter your code", sign_in::second_step(page)),
        FlowPage::Notice(page) => ("Single sign-on", notice::view(page)),
        FlowPage::Link(page) => ("Link your account", link::view(page)),
        FlowPage::Choose(page) => ("Choose a server", choose::view(page)),
        FlowPage::Consent(page) => ("Approve access", consent::view(page)),
        FlowPage::PortalConsent(page) => ("Approve access", portal_consent::view(page)),
        FlowPage::Connect(page) => ("Connect your account", connect::view(page)),
        FlowPage::NotConnected(problem) => ("Not connected", connect::refusal(problem)),
        FlowPage::Approval(page) => ("A call that needs a yes", approval::view(*page)),
        FlowPage::Request(page) => ("Ask for access", request::view(page)),
        FlowPage::DeadLink(problem) => ("Not found", approval::dead_link(problem)),
        FlowPage::Stop(page) => ("Cannot connect", stop::view(page)),
    };
    let document = view! {
        <!DOCTYPE html>
        <html lang="en">
            <head>
                <meta charset="utf-8" />
                <meta name="viewport" content="width=device-width, initial-scale=1" />
                <title>{format!("{title} · Toolgate")}</title>
                <link rel="icon" href="data:," />
                <link rel="stylesheet" href=stylesheet />
            </head>
            <body>
                <main class="auth-page flow">
                    <div class="brand">"Toolgate"</div>
                    <div class="card">{content}</div>
                </main>
            </body>
        </html>
    };
    document.to_html()
}

fn alert(error: Option<String>) -> impl IntoView {
    error.map(|error| view! { <p class="alert danger" role="alert">{error}</p> })
}

fn to_inbox(email: String) -> impl IntoView {
    view! { <p class="hint">"You are signed in as "{email}". "<a href="/inbox">"Go to your inbox"</a></p> }
}

fn switch_account(request: String) -> impl IntoView {
    view! {
        <form method="post" action="/oauth/sign-out" class="flow-switch">
            <input type="hidden" name="request" value=request />
            <button type="submit">"Use another account"</button>
        </form>
    }
}

/// Offers a new sign-in at the provider, which is when its claims are read. It goes in a form that has the
/// request, so that what is ticked there comes along.
fn sign_in_again(class: &'static str) -> impl IntoView {
    view! {
        <div class="flow-again">
            <p class="muted">"Were you just added to a group? Your provider tells of groups when you sign in."</p>
            <button type="submit" formaction="/oauth/sso" name="again" value="true" class=class>"Sign in again"</button>
        </div>
    }
}

fn attempt_fields(OpenAttempt { tenant, token }: OpenAttempt) -> impl IntoView {
    view! {
        <input type="hidden" name="tenant" value=tenant.to_string() />
        <input type="hidden" name="attempt" value=token />
    }
}

/// Like [`switch_account`], for someone who has come back from the provider and is not signed in.
fn switch_identity(attempt: OpenAttempt) -> impl IntoView {
    view! {
        <form method="post" action="/sso/another" class="flow-switch">
            {attempt_fields(attempt)}
            <button type="submit">"Use another account"</button>
        </form>
    }
}
