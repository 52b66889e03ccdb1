//! The page on which a person lets a client use a portal.

use leptos::prelude::*;
use toolgate_types::{OfferedApplication, PortalConsentPage};

use crate::ui::{Choice, count, explained_choices};

const REACH: &[Choice] = &[
    Choice {
        value: "all",
        label: "Everything your roles allow",
        hint: "Roles and applications that you get later count too.",
    },
    Choice {
        value: "chosen",
        label: "Only the applications you choose",
        hint: "To add one later, sign in again from the client.",
    },
];

pub fn view(page: PortalConsentPage) -> AnyView {
    let can_choose = !page.is_tied && !page.applications.is_empty();
    let reach = match can_choose {
        true => explained_choices(
            "radio",
            "reach",
            "What it may use",
            REACH,
            &[if page.is_choosing { "chosen" } else { "all" }],
        ),
        false => view! { <input type="hidden" name="reach" value="all" /> }.into_any(),
    };
    let note = match (page.is_tied, page.applications.is_empty()) {
        (true, true) => {
            Some("This client is registered for one application, on which you have no role yet.")
        }
        (true, false) => Some("This client is registered for one application, and gets no other."),
        (false, true) => Some(
            "You have no role on any of its applications yet. Those that you get will work with no new sign-in.",
        ),
        (false, false) => None,
    };
    let ask = page.applications.is_empty().then(|| {
        view! { <p><a href="/account#more-access" target="_blank">"See what you can ask for"</a></p> }
    });
    let lacks_connection = page.applications.iter().any(|application| application.lacks_connection);
    let skipping = lacks_connection.then(|| {
        view! { <p class="hint">"Connecting brings you back here. If you skip it, your first call there brings a link."</p> }
    });
    let narrows = page.was_connected.then(|| {
        view! { <p class="hint">"What you leave out is also taken from its earlier connections."</p> }
    });
    view! {
        <h1>{super::asker::name(&page.client)} " wants to use " <bdi>{page.portal_name}</bdi></h1>
        <p class="muted">"It will act as " {page.email} "."</p>
        {super::asker::notice(&page.client, page.destination)}
        {super::alert(page.error)}
        <form method="post" action="/oauth/consent" class="choosing">
            <input type="hidden" name="request" value=page.request.clone() />
            <input type="hidden" name="csrf" value=page.csrf />
            {reach}
            {note.map(|text| view! { <p class="muted">{text}</p> })}
            {ask}
            <div>
                {page.applications.into_iter().map(application).collect_view()}
                <div class="flow-scope">
                    <label>
                        <input type="checkbox" name="reads_only" value="true" checked=page.reads_only />
                        <strong>"Keep to reading"</strong>
                    </label>
                    <p class="hint">"It gets resources, prompts, and only those tools that their server marks as read-only."</p>
                </div>
            </div>
            {skipping}
            {narrows}
            {page.has_namesakes.then(super::consent::namesakes)}
            <div class="flow-buttons">
                <button type="submit" name="decision" value="approve" class="button primary">
                    {if lacks_connection { "Skip and approve" } else { "Approve" }}
                </button>
                <button type="submit" name="decision" value="deny" class="button">"Deny"</button>
            </div>
        </form>
        {super::switch_account(page.request)}
    }
    .into_any()
}

fn application(offered: OfferedApplication) -> impl IntoView {
    let OfferedApplication {
        id,
        name,
        tools,
        read_only_tools,
        is_ticked,
        lacks_connection,
        obstacle,
    } = offered;
    let id = id.to_string();
    let connect = lacks_connection.then(|| {
        view! {
            <div class="flow-connect">
                <span class="hint">"It needs your own account there."</span>
                <button type="submit" name="connect" value=id.clone() class="button small" aria-label=format!("Connect {name}")>"Connect"</button>
            </div>
        }
    });
    view! {
        <div class="flow-scope flow-application">
            <input type="hidden" name="offered" value=id.clone() />
            <label>
                <input type="checkbox" class="if-chosen" name="scope" value=id.clone() checked=is_ticked />
                <strong>{name.clone()}</strong>
                <span class="hint">{format!("{}, {read_only_tools} read-only", count(tools, "tool"))}</span>
            </label>
            {obstacle.map(|text| view! { <p class="hint">{text}</p> })}
            {connect}
        </div>
    }
}
