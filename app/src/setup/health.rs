//! What the Setup tab leads with: the application's problems and their cures, or that it works.

use leptos::prelude::*;
use toolgate_types::{ProblemKey, Server, ServerProblem};

use super::{
    Tab,
    api::{self, Command},
    credentials, credentials_form, gateway_form,
};
use crate::{
    applications::problems,
    rights::Restricted,
    ui::{Alert, Card, Copyable, Tone, action, button, buttons, count, when},
};

pub(super) fn card(tab: Tab) -> AnyView {
    let setup = tab.setup;
    let found = Memo::new(move |_| setup.read().problems().to_vec());
    let text = Signal::derive(move || match found.read().len() {
        0 => "Toolgate knows of nothing that keeps people from using it.".to_owned(),
        problems => format!("It has {}.", count(problems, "problem")),
    });
    view! {
        <Card id="health" title="Health" text>
            {move || match found.read().is_empty() {
                true => works(setup.read().server()),
                false => list(tab, &found.read()),
            }}
            {buttons(vec![tab.check_button()])}
        </Card>
    }
    .into_any()
}

/// Draws the problems that no step of the setup shows by itself.
pub(super) fn before_launch(tab: Tab) -> AnyView {
    let found = Memo::new(move |_| {
        let setup = tab.setup.read();
        let has_failed_scan = setup.server().last_scan_error.is_some();
        let is_shown_elsewhere = |key| match key {
            ProblemKey::NotLaunched | ProblemKey::ScanFailed | ProblemKey::ManifestRefused => true,
            ProblemKey::UpstreamDown | ProblemKey::UpstreamCredential => has_failed_scan,
            _ => false,
        };
        Vec::from_iter(setup.problems().iter().filter(|it| !is_shown_elsewhere(it.key)).cloned())
    });
    (move || list(tab, &found.read())).into_any()
}

fn works(server: &Server) -> AnyView {
    let url = server.resource_url.clone();
    let since = when(server.setup_completed_at, "earlier");
    let lag =
        (!server.is_behind_gateway()).then_some(" A server with the SDK follows within a minute.");
    view! {
        <Alert tone=Tone::Success>
            <p><strong>"It works."</strong>" Give people this URL for their MCP client."</p>
            <Copyable text=url label="Copy URL" />
        </Alert>
        <p class="hint">"It was launched "{since}"."{lag}</p>
    }
    .into_any()
}

fn list(tab: Tab, found: &[ServerProblem]) -> AnyView {
    problems::with_cures(found, &|key| cure(tab, key))
}

/// Gives the button that cures a problem from here, or else a link to where that is done.
pub(super) fn cure(tab: Tab, key: ProblemKey) -> AnyView {
    let id = tab.id;
    let server = tab.setup.read_untracked().server().clone();
    let is_gateway = server.is_behind_gateway();
    match key {
        ProblemKey::Paused => {
            action("Resume now", "small", move || Command::set_paused(false).run(id)).for_managers()
        }
        ProblemKey::UpstreamDown if server.upstream_command.is_some() => {
            view! { <a class="button small" href="#output">"Read its output"</a> }.into_any()
        }
        ProblemKey::UpstreamCredential if server.is_personal() => {
            credentials::connect_link(&server)
        }
        ProblemKey::UpstreamDown => {
            button("Change its address", "small", move || gateway_form::open(tab)).for_admins()
        }
        ProblemKey::UpstreamCredential => buttons(vec![
            button("Store a header", "small", move || gateway_form::open_at_header(tab)),
            button("Use each person's own", "small", move || credentials_form::open(tab)),
        ])
        .for_admins(),
        ProblemKey::ValidationFailed => {
            action("Check again", "small", move || Command::Check.run(id)).for_managers()
        }
        // A server with an SDK needs a token for a scan, which is typed in the discovery card.
        ProblemKey::ScanFailed | ProblemKey::NoTools if is_gateway => {
            action("Scan now", "small", move || Box::pin(api::scan(id, None))).for_managers()
        }
        _ => problems::link(id, key),
    }
}
