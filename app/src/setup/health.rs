//! The card that validates the live server, and tests whether a sign-in would succeed.

use leptos::prelude::*;
use toolgate_types::{CheckStatus, TestLogin, Validation};

use super::api::{self, Command, Setup};
use crate::ui::{
    Ago, Card, Dialog, Tone, action, badge, buttons, count, facts, table, text, two_lines, when,
};

pub fn card(setup: ReadSignal<Setup>) -> AnyView {
    let id = setup.read_untracked().server().id;
    let dialog = Dialog::current();
    let summary = Signal::derive(move || {
        match setup.read().validation.as_ref().map(|last| last.status) {
            None => "Checks the live server against this setup. It also runs when you activate.",
            Some(CheckStatus::Passed) => "All checks passed.",
            Some(CheckStatus::Failed) => "Something needs your attention.",
        }
        .to_owned()
    });
    let test_login = move || -> crate::ui::Work {
        Box::pin(async move {
            let result = api::test_login(id).await?;
            dialog.show("What a sign-in would meet", move || login(&result));
            Ok(())
        })
    };
    view! {
        <Card id="health" title="Check the server" text=summary>
            {move || setup.read().validation.clone().map(checks)}
            {buttons(vec![action("Validate", "", move || Command::Validate.run(id)), action("Test login", "", test_login)])}
        </Card>
    }
    .into_any()
}

fn checks(validation: Validation) -> AnyView {
    let rows = validation.checks.into_iter().map(|check| {
        let outcome = match check.status {
            CheckStatus::Passed => badge(Tone::Success, "Passed"),
            CheckStatus::Failed => badge(Tone::Danger, "Failed"),
        };
        vec![two_lines(text(check.label), text(check.message)), outcome]
    });
    view! {
        {table(&["Check", "Result"], rows.collect(), "")}
        <p class="hint">"Checked " <Ago time=validation.last_validated_at /> "."</p>
    }
    .into_any()
}

fn login(
    TestLogin { resource_server: server, oauth, sdk_enforcement: tools }: &TestLogin,
) -> AnyView {
    let sign_in = match (oauth.state.is_ready(), server.paused) {
        (false, _) => badge(Tone::Neutral, "Refused: not launched"),
        (true, true) => badge(Tone::Warning, "Refused: paused"),
        (true, false) => badge(Tone::Success, "Open"),
    };
    facts(vec![
        ("Sign-in", sign_in),
        ("Launched", when(oauth.ready_since, "Not yet")),
        ("In the policy", text(count(tools.tool_count, "tool"))),
        ("Denied to all", text(count(tools.unmapped_tools, "unmapped tool"))),
    ])
}
