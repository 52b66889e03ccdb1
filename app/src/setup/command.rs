//! What an application's command is doing, and what it last wrote to stderr.

use leptos::prelude::*;
use toolgate_types::{CommandOutput, OutputLine};

use super::Tab;
use crate::ui::{Card, action, buttons, local_time};

/// Draws nothing unless the upstream is a command.
pub(super) fn card(Tab { setup, .. }: Tab) -> AnyView {
    let is_command = Memo::new(move |_| setup.read().server().upstream_command.is_some());
    let output = Memo::new(move |_| setup.read().output.clone());
    let card = move || {
        let text = Signal::derive(move || match output.read().as_ref().map(|it| it.running) {
            None => "The runner cannot be asked now.".to_owned(),
            Some(0) => "No process is running. The next call starts one.".to_owned(),
            Some(1) => "1 process is running.".to_owned(),
            Some(running) => format!("{running} processes are running."),
        });
        view! {
            <Card id="output" title="Command output" text>
                {move || output.get().map(lines)}
                // Every task loads the page again when it ends.
                {buttons(vec![action("Read again", "", || Box::pin(async { Ok(()) }))])}
            </Card>
        }
    };
    (move || is_command.get().then(card)).into_any()
}

fn lines(output: CommandOutput) -> AnyView {
    if output.lines.is_empty() {
        let text = "Nothing has been written to stderr since Toolgate or its runner started.";
        return view! { <p class="framed nothing">{text}</p> }.into_any();
    }
    let lines = output.lines.into_iter().map(|OutputLine { at, process, text }| {
        view! { <p><span class="muted">{local_time(at)}" "{process}</span>" "{text}</p> }
    });
    view! {
        <div class="code-block output" tabindex="0" role="group" aria-label="The last lines of stderr">
            <div>{lines.collect_view()}</div>
        </div>
    }
    .into_any()
}
