//! What a portal calls each tool, and the dialog that gives one an alias.

use leptos::prelude::*;
use toolgate_types::PortalTool;

use super::api::{self, Details};
use crate::{
    data::Task,
    rights::Restricted,
    ui::{
        Card, Dialog, Field, Param, button, buttons, code, pager, search_box, table, text,
        two_lines,
    },
};

pub fn card(data: ReadSignal<Details>, dialog: Dialog, search: Param, after: Param) -> AnyView {
    let list = move || {
        let page = data.read().tools.clone();
        let empty = if search.optional().is_some() {
            "No tool matches this search."
        } else {
            "No tools yet."
        };
        let rows = page.items.into_iter().map(|tool| row(dialog, tool)).collect();
        vec![table(&["Listed as", "Tool", ""], rows, empty), pager(after, page.next)]
    };
    view! {
        <Card id="names" title="Tool names" text="Names stay the same, and fit every model. Each person sees only the tools that they may call.">
            {search_box(search, "Search tools")}
            {list}
        </Card>
    }
    .into_any()
}

fn row(dialog: Dialog, tool: PortalTool) -> Vec<AnyView> {
    let listed = match &tool.alias {
        Some(alias) => two_lines(code(alias), text(format!("An alias of {}", tool.name))),
        None => code(&tool.name),
    };
    let own = two_lines(code(&tool.tool), text(&tool.server_name));
    vec![
        listed,
        own,
        buttons(vec![button("Rename", "small quiet", move || rename(dialog, tool.clone()))])
            .for_admins(),
    ]
}

fn rename(dialog: Dialog, tool: PortalTool) {
    dialog.open(format!("Rename {}", tool.name), move || {
        let task = Task::new();
        let PortalTool { server_id, tool_id, alias, .. } = tool.clone();
        let fields = view! {
            <p class="muted">"Every portal lists the alias instead. The name above goes on working, and an earlier alias stops."</p>
            <Field task name="alias" label="Alias" placeholder="search_wiki" value=alias.unwrap_or_default() optional=true hint="Up to 48 letters, digits, _ and -. Leave it empty for none." />
        };
        dialog.form(task, "Save", "primary", fields.into_any(), move |form| {
            Box::pin(api::set_alias(server_id, tool_id, form.optional("alias")))
        })
    });
}
