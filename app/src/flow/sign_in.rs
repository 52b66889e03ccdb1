//! The flow's sign-in page, and its second step for a TOTP or recovery code.

use leptos::prelude::*;
use toolgate_types::{SignInPage, TotpPage};

pub fn view(page: SignInPage) -> AnyView {
    let provider = page.options.provider.as_ref().map(|label| single_sign_on(&page, label));
    let password = page.options.passwords.then(|| password(&page));
    let both = provider.is_some() && password.is_some();
    view! {
        <h1>"Sign in"</h1>
        <p class="muted">
            "to connect " {super::asker::name(&page.client)}
            {page.server_name.map(|name| view! { " to " <bdi>{name}</bdi> })}
        </p>
        {super::alert(page.error)}
        {provider}
        {both.then(|| view! { <p class="flow-or muted">"or"</p> })}
        {password}
    }
    .into_any()
}

fn single_sign_on(page: &SignInPage, label: &str) -> AnyView {
    let tenant = page.tenant.clone().unwrap_or_default();
    view! {
        <form method="post" action="/oauth/sso">
            <input type="hidden" name="request" value=page.request.clone() />
            {page.options.needs_tenant.then(|| organization("sso-tenant", tenant))}
            <div class="flow-buttons">
                <button type="submit" class="button primary">
                    {format!("Continue with {label}")}
                </button>
            </div>
        </form>
    }
    .into_any()
}

fn password(page: &SignInPage) -> AnyView {
    let alone = page.options.provider.is_none();
    let retrying = !page.email.is_empty();
    let class = if alone { "button primary" } else { "button" };
    view! {
        <form method="post" action="/oauth/sign-in">
            <input type="hidden" name="request" value=page.request.clone() />
            <div class="field">
                <label for="email">"Email"</label>
                <input id="email" name="email" type="text" inputmode="email" autocomplete="username"
                    autocapitalize="none" value=page.email.clone() required
                    autofocus=alone && !retrying />
            </div>
            <div class="field">
                <label for="password">"Password"</label>
                <input id="password" name="password" type="password"
                    autocomplete="current-password" required autofocus=retrying />
            </div>
            {page.tenant.clone().filter(|_| retrying).map(|tenant| organization("tenant", tenant))}
            <div class="flow-buttons"><button type="submit" class=class>"Sign in"</button></div>
        </form>
    }
    .into_any()
}

fn organization(id: &'static str, typed: String) -> impl IntoView {
    view! {
        <div class="field">
            <label for=id>"Organization"</label>
            <input id=id name="tenant" type="text" value=typed required />
        </div>
    }
}

pub fn second_step(page: TotpPage) -> AnyView {
    view! {
        <h1>"Enter your code"</h1>
        <p class="muted">"Use your authenticator app, or one of your recovery codes."</p>
        {super::alert(page.error)}
        <form method="post" action="/oauth/totp">
            <input type="hidden" name="request" value=page.request.clone() />
            <input type="hidden" name="ticket" value=page.ticket />
            <div class="field">
                <label for="totp">"Code"</label>
                <input id="totp" name="totp" type="text" autocomplete="one-time-code"
                    autocapitalize="none" required autofocus />
            </div>
            <div class="flow-buttons">
                <button type="submit" class="button primary">"Verify"</button>
            </div>
        </form>
        {super::switch_account(page.request)}
    }
    .into_any()
}
