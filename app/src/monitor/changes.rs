//! What needs attention, and the tools and the instructions that have a variant which is not
//! approved, each with its diff and its buttons.

use std::time::Duration;

use leptos::prelude::*;
use toolgate_types::{Instructions, Paging, ServerId, Tool};

use super::api::{self, Changes};
use crate::{
    data::{loaded_quietly, poll},
    pins::{ChangeEffect, Pin, Reviewer, instructions_effect},
    ui::{Alert, Card, Dialog, Param, Tone, badge, code, count, muted, pager, text, toolbar},
};

const PAGE_SIZE: u32 = 10;

pub fn section(id: ServerId) -> AnyView {
    let dialog = Dialog::current();
    let after = Param::new("changes_after");
    // No event tells of some problems, such as an SDK that still has the old secret.
    poll(Duration::from_secs(15), || Some(async { Ok(true) }));
    loaded_quietly(
        move || api::list_changes(id, Paging { limit: Some(PAGE_SIZE), ..after.paging() }),
        move |changes: ReadSignal<Changes>| {
            let attention = move || attention(&changes.read());
            view! { {attention}{move || card(id, dialog, after, changes.get())} }.into_any()
        },
    )
}

fn attention(changes: &Changes) -> Option<AnyView> {
    let (tone, text) = match (changes.waiting.as_str(), changes.has_problems) {
        ("", true) => return None,
        ("", false) => (Tone::Success, "Nothing needs your attention.".to_owned()),
        (waiting, _) => (Tone::Info, waiting.to_owned()),
    };
    Some(view! { <Alert tone>{text}</Alert> }.into_any())
}

fn card(id: ServerId, dialog: Dialog, after: Param, changes: Changes) -> Option<AnyView> {
    let Changes { instructions, tools, total, next, .. } = changes;
    let title = match (total == 0, &instructions) {
        (true, None) => return None,
        (true, Some(_)) => "Changed instructions",
        (false, None) => "Changed tools",
        (false, Some(_)) => "Changed tools and instructions",
    };
    let instructions = instructions.map(|it| changed_instructions(id, dialog, &it));
    let tools =
        Vec::from_iter(tools.iter().map(|(tool, effect)| changed_tool(id, dialog, tool, *effect)));
    let extent = (tools.len() < total).then(|| {
        let shown = format!("Showing {} of {}", tools.len(), count(total, "changed tool"));
        toolbar(vec![muted(shown)], vec![pager(after, next)])
    });
    let text = "A model acts on these words. Approve only what you would write yourself.";
    Some(view! { <Card id="changes" title text>{instructions}{extent}{tools}</Card> }.into_any())
}

fn changed_instructions(id: ServerId, dialog: Dialog, instructions: &Instructions) -> AnyView {
    let state = badge(Tone::Warning, if instructions.withheld { "Withheld" } else { "Changed" });
    let variants = Reviewer::on_page(dialog).waiting(&Pin::of_instructions(id, instructions));
    change(text("The server's instructions"), state, instructions_effect(instructions), variants)
}

fn changed_tool(id: ServerId, dialog: Dialog, tool: &Tool, effect: ChangeEffect) -> AnyView {
    let variants = Reviewer::on_page(dialog).waiting(&Pin::of_tool(id, tool));
    change(code(&tool.name), effect.badge(), effect.sentence(), variants)
}

fn change(name: AnyView, state: AnyView, follows: &'static str, variants: AnyView) -> AnyView {
    view! {
        <div class="stack change">
            <div><h3 class="badges">{name}{state}</h3><p class="muted">{follows}</p></div>
            {variants}
        </div>
    }
    .into_any()
}
