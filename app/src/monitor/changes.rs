//! The tools and the instructions that have a variant which is not approved, each with its diff and
//! its buttons.

use leptos::prelude::*;
use toolgate_types::{Instructions, ServerId, Tool};

use super::api::{self, Changes};
use crate::{
    data::loaded_quietly,
    pins::{ChangeEffect, Pin, Reviewer, instructions_effect},
    ui::{Card, Dialog, Tone, badge, code, count, text},
};

pub fn section(id: ServerId) -> AnyView {
    let dialog = Dialog::current();
    loaded_quietly(
        move || api::list_changes(id),
        move |changes: ReadSignal<Changes>| (move || card(id, dialog, changes.get())).into_any(),
    )
}

fn card(id: ServerId, dialog: Dialog, changes: Changes) -> Option<AnyView> {
    let Changes { instructions, tools, more_tools } = changes;
    let title = match (tools.is_empty(), &instructions) {
        (true, None) => return None,
        (true, Some(_)) => "Changed instructions",
        (false, None) => "Changed tools",
        (false, Some(_)) => "Changed tools and instructions",
    };
    let instructions = instructions.map(|it| changed_instructions(id, dialog, &it));
    let tools =
        Vec::from_iter(tools.iter().map(|(tool, effect)| changed_tool(id, dialog, tool, *effect)));
    let more = (more_tools > 0).then(|| {
        let href = format!("/applications/{id}/scopes?show=changed");
        view! { <p><a href=href>{count(more_tools, "more changed tool")}</a></p> }
    });
    let text = "A model acts on these words. Approve only what you would write yourself.";
    Some(view! { <Card id="changes" title text>{instructions}{tools}{more}</Card> }.into_any())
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
