//! The card with the last check of the live server, and the test of whether a sign-in would succeed.

use leptos::prelude::*;
use toolgate_types::{CheckStatus, TestLogin, Validation};

use super::{Tab, api};
use crate::{
    applications::problems::without_field_names,
    ui::{
        Ago, Card, Tone, Work, action, badge, buttons, count, facts, table, text, two_lines, when,
    },
};

pub(super) fn card(tab: Tab) -> AnyView {
    let Tab { id, setup, launched, dialog, .. } = tab;
    let has_problems = move || launched.get() && !setup.read().problems().is_empty();
    let summary = Signal::derive(move || {
        match setup.read().validation.as_ref().map(|last| last.status) {
            None => "Checks the live server against this setup. It also runs when you activate.",
            Some(CheckStatus::Passed) if has_problems() => {
                "The last check passed, but Health shows problems now."
            }
            Some(CheckStatus::Passed) => "The last check passed.",
            Some(CheckStatus::Failed) => "The last check failed.",
        }
        .to_owned()
    });
    let test_login = move || -> Work {
        Box::pin(async move {
            let result = api::test_login(id).await?;
            dialog.show("What a sign-in would meet", move || login(&result));
            Ok(())
        })
    };
    // After launch, the button is in the Health card.
    let check = move || (!launched.get()).then(|| tab.check_button());
    view! {
        <Card id="validation" title="Check the server" text=summary>
            {move || setup.read().validation.clone().map(|last| checks(last, has_problems()))}
            {buttons(vec![check.into_any(), action("Test login", "", test_login)])}
        </Card>
    }
    .into_any()
}

fn checks(validation: Validation, has_problems: bool) -> AnyView {
    let rows = validation.checks.into_iter().map(|check| {
        let outcome = match check.status {
            CheckStatus::Passed if has_problems => badge(Tone::Neutral, "Passed"),
            CheckStatus::Passed => badge(Tone::Success, "Passed"),
            CheckStatus::Failed => badge(Tone::Danger, "Failed"),
        };
        vec![two_lines(text(check.label), text(without_field_names(&check.message))), outcome]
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
    let sign_in = match (oauth.state.is_ready(), server.server.paused) {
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
