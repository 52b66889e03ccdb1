//! The list of agents, and the page of each.

use leptos::{prelude::*, server_fn::codec::Json};
use toolgate_types::{Agent, AgentAccess, Offboarding};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{admin, auditor},
    toolgate_service::workflows::agents,
};

use crate::{
    data::{Answer, Failure, Task, loaded},
    people::directory,
    reach,
    rights::Restricted,
    ui::{
        Dialog, Tone, Work, action, badge, card, code, link, subject_header, table, text,
        two_lines, when, with_parameter,
    },
};

const CREDENTIAL: &str = "Its credential and its tokens";

/// The agent's name and what ended, once it has been offboarded.
type Gone = RwSignal<Option<(String, Offboarding)>>;

#[server(endpoint = "list_agents", input = Json, output = Answer)]
async fn list_agents() -> Result<Vec<Agent>, Failure> {
    Ok(agents::list(&auditor()?).await?)
}

#[server(endpoint = "get_agent", input = Json, output = Answer)]
async fn get_agent(client_id: String) -> Result<AgentAccess, Failure> {
    Ok(agents::access(&auditor()?, &client_id).await?)
}

#[server(endpoint = "offboard_agent", input = Json, output = Answer)]
async fn offboard_agent(client_id: String, dry_run: bool) -> Result<Offboarding, Failure> {
    Ok(agents::offboard(&admin()?, &client_id, dry_run).await?)
}

#[component]
pub fn AgentsPage() -> impl IntoView {
    loaded(list_agents, |agents: ReadSignal<Vec<Agent>>| {
        let list = move || {
            let rows = agents.get().into_iter().map(|agent| {
                let name = link(format!("/agents/{}", agent.client_id), &agent.client_name);
                let name = view! { <span class="badges">{name}{marks(&agent)}</span> }.into_any();
                vec![
                    two_lines(name, code(&agent.client_id)),
                    home(&agent),
                    when(agent.last_used_at, "Never"),
                ]
            });
            let empty = "There are no agents. One is registered on the Clients tab of an application or a portal.";
            table(&["Agent", "Registered at", "Last used"], rows.collect(), empty)
        };
        directory("Agents", "The clients that act for nobody.", text(""), list.into_any())
    })
}

fn marks(agent: &Agent) -> Vec<AnyView> {
    Vec::from_iter(agent.blocked.then(|| badge(Tone::Danger, "Blocked")))
}

fn home(agent: &Agent) -> AnyView {
    let section = if agent.at_portal { "portals" } else { "applications" };
    link(format!("/{section}/{}/clients", agent.server_id), &agent.server_name)
}

#[component]
pub fn AgentPage() -> impl IntoView {
    let dialog = Dialog::current();
    with_parameter("client_id", move |id| {
        let gone = Gone::new(None);
        let page = move || {
            match gone.get() {
            Some((name, ended)) => view! {
                {subject_header(("Agents", "/agents"), name, Vec::new(), text("This agent was offboarded."), text(""))}
                {card("ended", "This has ended", "Its history stays.", vec![reach::ended(&ended, CREDENTIAL)])}
            }
            .into_any(),
            None => {
                let id = id.clone();
                untrack(|| loaded(move || get_agent(id.clone()), move |data: ReadSignal<AgentAccess>| (move || draw(data.get(), dialog, gone)).into_any()))
            }
        }
        };
        page.into_any()
    })
}

fn draw(AgentAccess { agent, servers, calls }: AgentAccess, dialog: Dialog, gone: Gone) -> AnyView {
    let about = view! { "An agent, registered at "{home(&agent)}" as "{code(&agent.client_id)}"." }
        .into_any();
    let name = agent.client_name.clone();
    let marks = marks(&agent);
    let offboard = action("Offboard…", "", move || ask(agent.clone(), dialog, gone)).for_admins();
    let access = reach::servers(servers, "It has no role, and reaches no public tool.");
    view! {
        {subject_header(("Agents", "/agents"), name, marks, about, offboard)}
        <div class="stack">{card("access", "Access", "What it can call now.", vec![access])}{reach::calls(calls)}</div>
    }
    .into_any()
}

fn ask(Agent { client_id, client_name, .. }: Agent, dialog: Dialog, gone: Gone) -> Work {
    Box::pin(async move {
        let planned = offboard_agent(client_id.clone(), true).await?;
        dialog.open(format!("Offboard {client_name}?"), move || {
            let client_id = client_id.clone();
            let name = client_name.clone();
            let body = view! { <p>"The agent is deleted, and all of this ends at once. Its history stays."</p>{reach::ended(&planned, CREDENTIAL)} };
            dialog.form(Task::new(), "Offboard", "danger", body.into_any(), move |_| {
                let client_id = client_id.clone();
                let name = name.clone();
                Box::pin(async move {
                    gone.try_set(Some((name, offboard_agent(client_id, false).await?)));
                    dialog.close();
                    // The agent is gone, so there is nothing left to refresh.
                    std::future::pending().await
                })
            })
        });
        Ok(())
    })
}
