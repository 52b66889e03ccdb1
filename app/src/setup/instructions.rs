//! The instructions that a server behind the gateway gives a model, shown before they are pinned.

use leptos::prelude::*;
use toolgate_types::{Instructions, Server};

use super::api::Setup;
use crate::{
    pins::{Pin, Reviewer, instructions_effect},
    ui::{Alert, Card, Dialog, Tone},
};

/// Draws the card, or nothing for a server with an SDK, whose handshake Toolgate does not see.
pub fn card(setup: ReadSignal<Setup>) -> AnyView {
    let id = setup.read_untracked().server().id;
    if setup.read_untracked().instructions.is_none() {
        return ().into_any();
    }
    let reviewer = Reviewer::on_page(Dialog::current());
    let instructions = Memo::new(move |_| setup.read().instructions.clone());
    let text = Signal::derive(move || {
        let setup = setup.read();
        setup.instructions.as_ref().map_or("", |it| summary(setup.server(), it)).to_owned()
    });
    let variants = move || {
        instructions.get().map(|instructions| {
            let follows = instructions_effect(&instructions);
            let change = instructions.changed.then(|| {
                view! { <Alert tone=Tone::Warning><strong>"The instructions have changed."</strong>" "{follows}</Alert> }
            });
            view! { {change}{reviewer.all(&Pin::of_instructions(id, &instructions))} }
        })
    };
    view! { <Card id="instructions" title="Instructions" text>{variants}</Card> }.into_any()
}

fn summary(server: &Server, instructions: &Instructions) -> &'static str {
    if !instructions.pinned {
        "The next scan reads and pins them. Until then, clients get whatever the server gives."
    } else if server.scan_generation == 0 {
        "A server may give the model instructions when a client connects. A scan shows them here."
    } else if instructions.variants.is_empty() {
        "The server gave the model no instructions at the last scan."
    } else if server.is_not_launched() {
        "The server gives these to the model when a client connects. Read them: launching approves \
         and pins them."
    } else {
        "The server gives these to the model when a client connects. They are pinned, so a change is \
         reported."
    }
}
