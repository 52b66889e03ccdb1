//! The simulator, which asks whether a person or an agent may call a tool, and shows each check that led to the
//! answer.

use leptos::{prelude::*, task::spawn_local};
use toolgate_types::{PROMPTS, Problem, Question, RESOURCES, Simulation, SimulationStep};

use super::api::{self, Access};
use crate::{
    data::Task,
    ui::{
        Alert, Card, Field, Fields, Form, Icon, Options, Submit, TaskError, Tone, icons, options,
        read_time, select, time_field,
    },
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let id = access.read_untracked().id;
    let task = Task::new();
    let answer = RwSignal::new(None::<Simulation>);
    // The choices are only a convenience: the form works before they arrive, and without them.
    let choices = RwSignal::new((Vec::<String>::new(), Options::new()));
    Effect::new(move || {
        spawn_local(async move {
            _ = api::simulator_choices(id).await.map(|loaded| choices.try_set(loaded))
        })
    });
    let tools = move || {
        choices
            .get()
            .0
            .into_iter()
            .map(|name| view! { <option value=name></option> })
            .collect_view()
    };
    let clients = move || {
        select(
            "client_id",
            "Client",
            [vec![(String::new(), "Any client".to_owned())], choices.get().1].concat(),
            "",
        )
    };

    // An answer belongs to one wording of the question, so an edit drops it, even while on its way.
    let edits = StoredValue::new(0_u32);
    let is_about_tool = RwSignal::new(true);
    let edited = move |event: leptos::ev::Event| {
        edits.update_value(|edits| *edits += 1);
        answer.set(None);
        if event_target::<web_sys::Element>(&event).id() == "field-family" {
            is_about_tool.set(event_target_value(&event).is_empty());
        }
    };
    let families = options(&[
        ("", "Calling a tool"),
        (RESOURCES, "Reading resources"),
        (PROMPTS, "Getting prompts"),
    ]);
    let ask = Callback::new(move |form: Fields| {
        let asked = edits.try_get_value();
        task.run(async move {
            answer.try_set(None);
            let simulation =
                api::simulate(id, question(&form)?, form.optional("arguments")).await?;
            if edits.try_get_value() == asked {
                answer.try_set(Some(simulation));
            }
            Ok(())
        });
    });
    view! {
        <Card id="simulator" title="Simulator" text="May this person or agent call this tool? Asking changes nothing.">
            <Form on_submit=ask>
                <div class="field-row" on:input=edited>
                    <Field task name="email" label="Person" placeholder="name@example.com" hint="Leave it empty to ask about an agent." optional=true />
                    {clients}
                    {select("family", "Action", families, "")}
                    {move || is_about_tool.get().then(|| view! { <Field task name="tool" label="Tool" list="tool-names" /> })}
                    {move || is_about_tool.get().then(|| view! { <Field task name="arguments" label="Arguments" hint="As JSON, to try the rules on them." optional=true /> })}
                    {time_field(task, "at", "Time", true)}
                </div>
                <datalist id="tool-names">{tools}</datalist>
                <TaskError task />
                <div class="actions"><Submit task>"Simulate"</Submit></div>
            </Form>
            {move || answer.get().map(chain)}
        </Card>
    }
    .into_any()
}

fn question(form: &Fields) -> Result<Question, Problem> {
    let email = form.optional("email");
    let client_id = form.optional("client_id");
    if email.is_none() && client_id.is_none() {
        return Err(Problem::invalid("email", "is needed, unless the client is an agent."));
    }
    let tool = form.optional("family").unwrap_or_else(|| form.text("tool"));
    Ok(Question {
        user_id: None,
        email,
        tool,
        client_id,
        at: read_time(form, "at")?,
        arguments: None,
    })
}

/// Rewords the names that the API has for resources and prompts.
fn in_words(text: &str) -> String {
    text.replace(RESOURCES, "access to resources").replace(PROMPTS, "access to prompts")
}

fn chain(simulation: Simulation) -> AnyView {
    let Simulation {
        allowed,
        needs_reconnect,
        needs_approval,
        depends_on_arguments,
        reason,
        steps,
    } = simulation;
    let (tone, verdict) = match () {
        () if needs_reconnect => (Tone::Warning, "Not until they reconnect"),
        () if needs_approval => (Tone::Warning, "Not without a yes"),
        () if depends_on_arguments => (Tone::Info, "It depends on the arguments"),
        () if allowed => (Tone::Success, "Allowed"),
        () => (Tone::Danger, "Denied"),
    };
    let link = |SimulationStep { check, passed, detail }| {
        let (icon, outcome) =
            if passed { (icons::CHECK, "Passed:") } else { (icons::CROSS, "Failed:") };
        view! {
            <li class:failed=!passed>
                <span class="chain-mark"><Icon path=icon /><span class="visually-hidden">{outcome}</span></span>
                <strong>{check}</strong>
                <span>{in_words(&detail)}</span>
            </li>
        }
    };
    view! {
        <Alert tone><strong>{verdict}</strong><p>{in_words(&reason)}</p></Alert>
        <ol class="chain" aria-label="Checks">{steps.into_iter().map(link).collect_view()}</ol>
    }
    .into_any()
}
