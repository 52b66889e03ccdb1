//! The Setup tab: from registration, through discovery and the policy, to launch.

mod api;
mod checklist;
mod client_rules;
mod discovery;
mod gateway;
mod health;
mod instructions;
mod launch;
mod policy;
mod sdk;
mod settings;

use std::time::Duration;

use leptos::prelude::*;
use toolgate_types::ScanStatus;

use self::{
    api::Setup, checklist::Steps, discovery::DiscoveryCard, launch::LaunchCard, policy::PolicyCard,
    sdk::SdkCard,
};
use crate::{
    applications::with_application,
    data::{loaded, poll},
    ui::{Alert, Tone},
};

#[component]
pub fn SetupTab() -> impl IntoView {
    with_application(|id| loaded(move || api::get_setup(id), draw))
}

fn draw(setup: ReadSignal<Setup>) -> AnyView {
    watch_discovery(setup);
    let connect = match setup.read_untracked().server().is_behind_gateway() {
        true => gateway::card(setup),
        false => view! { <SdkCard setup /> }.into_any(),
    };
    view! {
        <div class="with-aside">
            <Steps setup />
            <div class="stack">
                {move || setup.read().server().not_enforcing.then(not_enforcing)}
                {connect}
                <DiscoveryCard setup />
                {instructions::card(setup)}
                <PolicyCard setup />
                <LaunchCard setup />
                {health::card(setup)}
                {settings::card(setup)}
            </div>
        </div>
    }
    .into_any()
}

fn not_enforcing() -> AnyView {
    view! {
        <Alert tone=Tone::Danger>
            <strong>"This server answers calls that have no token."</strong>
            <p>"Anyone who can reach it can use every tool. Put the SDK in front of it, then validate again."</p>
        </Alert>
    }
    .into_any()
}

/// Polls while a manifest or the end of a scan is expected. A manifest arrives when the MCP server
/// starts, so nothing that the admin does on this page would reveal it.
fn watch_discovery(setup: ReadSignal<Setup>) {
    poll(Duration::from_secs(2), move || {
        let shown = setup.read_untracked().discovery.clone();
        let awaits_manifest =
            shown.server.is_not_launched() || shown.manifest.last_success.is_none();
        let expected = awaits_manifest && !shown.server.is_behind_gateway()
            || shown.server.last_scan_status == Some(ScanStatus::InProgress);
        expected.then_some(async move { Ok(api::get_discovery(shown.server.id).await? != shown) })
    });
}
