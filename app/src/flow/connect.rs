//! The page on which a person connects their own account at an upstream.

use leptos::prelude::*;
use toolgate_types::{AuthKind, ConnectPage, Problem};

const ACCOUNT: &str = "/account#own-accounts";

pub fn view(page: ConnectPage) -> AnyView {
    let ConnectPage { server_name, email, destination, .. } = page;
    if page.is_done {
        let setup =
            page.setup.map(|href| view! { <a class="button" href=href>"Go to its setup"</a> });
        return view! {
            <h1><bdi>{server_name}</bdi>" is connected"</h1>
            <p>"Calls that you make as " {email} " now use your own account there. If a client sent you here, go back and try again."</p>
            <div class="flow-buttons"><a class="button" href=ACCOUNT>"See your connections"</a>{setup}</div>
        }
        .into_any();
    }
    let is_key = page.kind == AuthKind::PersonalKey;
    let how = match is_key {
        true => format!(
            "Toolgate keeps your key sealed, and gives it to {destination} with your own calls. No page shows it again."
        ),
        false => format!(
            "You sign in at its provider. Toolgate keeps the tokens sealed, and sends them to {destination} with your own calls."
        ),
    };
    let replaces = page.is_connected.then(|| {
        view! { <p class="alert" role="note">"You are connected already. Connecting again replaces that."</p> }
    });
    let key = is_key.then(|| {
        view! {
            <div class="field">
                <label for="key">"Your key"</label>
                <input id="key" name="key" type="password" autocomplete="off" required autofocus />
            </div>
        }
    });
    let lend = page.lend.map(|is_ticked| {
        view! {
            <div class="flow-scope">
                <input type="hidden" name="lend" value="no" />
                <label><input type="checkbox" name="lend" value="yes" checked=is_ticked /><strong>"Lend it to scans"</strong></label>
                <p class="hint">"Toolgate then lists the server's tools in your name, to notice changes. A scan calls no tool."</p>
            </div>
        }
    });
    let leave = if page.resume.is_some() { "Skip" } else { "Cancel" };
    view! {
        <h1>"Connect your account at " <bdi>{server_name}</bdi></h1>
        <p class="muted">"You are signed in as " {email} "."</p>
        <p>{how}</p>
        {replaces}
        {super::alert(page.error.map(|problem| problem.error))}
        <form method="post" action=page.action>
            {key}
            {lend}
            <div class="flow-buttons">
                <button type="submit" name="connect" value="true" class="button primary">"Connect"</button>
                <a class="button" href=page.resume.unwrap_or_else(|| ACCOUNT.to_owned())>{leave}</a>
            </div>
        </form>
    }
    .into_any()
}

pub fn refusal(problem: Problem) -> AnyView {
    view! {
        <h1>"Nothing was connected"</h1>
        <p>{problem.error}</p>
        <div class="flow-buttons"><a class="button" href=ACCOUNT>"Go to your account"</a></div>
    }
    .into_any()
}
