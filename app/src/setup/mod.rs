//! The Setup tab: from registration, through discovery and the policy, to launch. After that it leads
//! with the application's health.

mod api;
mod checklist;
mod client_rules;
mod command;
mod credentials;
mod credentials_form;
mod discovery;
mod families;
mod gateway;
mod gateway_form;
mod health;
mod instructions;
mod launch;
mod policy;
mod sdk;
mod settings;
mod settings_form;
mod validation;

use std::time::Duration;

pub use api::Command;
use leptos::prelude::*;
use leptos_router::hooks::use_location;
use toolgate_types::{ScanStatus, ServerId};

use self::{
    api::Setup, checklist::Steps, discovery::DiscoveryCard, launch::LaunchCard, policy::PolicyCard,
    sdk::SdkCard,
};
use crate::{
    applications::{problems, with_application},
    data::{Task, loaded, poll},
    rights::Restricted,
    ui::{Dialog, TaskButton},
};

/// What the parts of the tab share.
#[derive(Clone, Copy)]
struct Tab {
    id: ServerId,
    setup: ReadSignal<Setup>,
    launched: Memo<bool>,
    dialog: Dialog,
    /// The check of the live server, which a button or a change to the gateway starts.
    checking: Task,
}

impl Tab {
    fn check(self) {
        self.checking.run(Command::Check.run(self.id));
    }

    /// Whether people depend on the application by now. A dialog asks this when it saves, since the
    /// launch may have come after it opened.
    fn is_in_use(self) -> bool {
        self.launched.try_get_untracked().unwrap_or(true)
    }

    fn check_button(self) -> AnyView {
        view! { <TaskButton task=self.checking on_press=move || self.check()>"Check now"</TaskButton> }
            .into_any().for_managers()
    }
}

#[component]
pub fn SetupTab() -> impl IntoView {
    with_application(|id| loaded(move || api::get_setup(id), draw))
}

fn draw(setup: ReadSignal<Setup>) -> AnyView {
    let launched = Memo::new(move |_| setup.read().server().state.is_ready());
    let id = setup.read_untracked().server().id;
    let tab = Tab { id, setup, launched, dialog: Dialog::current(), checking: Task::with_toast() };
    watch_discovery(setup);
    follow_anchor();
    // Activate is at the foot of the page, and what follows it is at the top.
    Effect::watch(move || launched.get(), |_, _, _| scroll_to("content"), false);

    let lead = move || if launched.get() { health::card(tab) } else { health::before_launch(tab) };
    let connect = match setup.read_untracked().server().is_behind_gateway() {
        true => [gateway::card(tab), credentials::card(tab)].into_any(),
        false => view! { <SdkCard setup /> }.into_any(),
    };
    let last_steps = move || view! { <PolicyCard setup /><LaunchCard tab /> }.into_any();
    let folded = move || {
        view! {
            <details class="disclosure">
                <summary>"Checklist and policy"</summary>
                <div class="with-aside"><Steps setup /><div class="stack">{last_steps()}</div></div>
            </details>
        }
    };
    view! {
        <div class:with-aside=move || !launched.get()>
            {move || (!launched.get()).then(|| view! { <Steps setup /> })}
            <div class="stack">
                {lead}
                {connect}
                <DiscoveryCard tab />
                {command::card(tab)}
                {instructions::card(setup)}
                {move || (!launched.get()).then(last_steps)}
                {validation::card(tab)}
                {settings::card(tab)}
                {move || launched.get().then(folded)}
            </div>
        </div>
    }
    .into_any()
}

/// Scrolls to the card that the URL names. After a link from another tab the router has tried that
/// already, but the card was not there yet.
fn follow_anchor() {
    let hash = use_location().hash;
    Effect::new(move || {
        let hash = hash.get();
        request_animation_frame(move || scroll_to(hash.trim_start_matches('#')));
    });
}

fn scroll_to(id: &str) {
    if let Some(element) = document().get_element_by_id(id) {
        element.scroll_into_view();
    }
}

/// Polls often while a manifest or the end of a scan is expected. A manifest arrives when the MCP
/// server starts, so nothing that the admin does on this page would reveal it. At other times only a
/// change in the problems reloads the tab.
fn watch_discovery(setup: ReadSignal<Setup>) {
    let expects_news = move || {
        let api::Discovery { server, manifest, .. } = &setup.read_untracked().discovery;
        let awaits_manifest = server.is_not_launched() || manifest.last_success.is_none();
        awaits_manifest && !server.is_behind_gateway()
            || server.last_scan_status == Some(ScanStatus::InProgress)
    };
    let watch = move |period, while_expecting: bool| {
        poll(period, move || {
            let shown = setup.read_untracked().discovery.clone();
            (expects_news() == while_expecting).then_some(async move {
                let now = api::get_discovery(shown.server.id).await?;
                Ok(if while_expecting { now != shown } else { now.problems != shown.problems })
            })
        });
    };
    watch(Duration::from_secs(2), true);
    watch(problems::POLL_PERIOD, false);
}
