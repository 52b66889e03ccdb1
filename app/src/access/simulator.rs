//! The simulator, which asks whether a person may call a tool, and shows each check that led to the
//! answer.

use chrono::NaiveDateTime;
use leptos::{prelude::*, task::spawn_local};
use toolgate_types::{Problem, Question, Simulation, SimulationStep};

use super::api::{self, Access};
use crate::{
    data::Task,
    ui::{Alert, Card, Field, Fields, Form, Icon, Options, Submit, TaskError, Tone, icons, select},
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

    let ask = Callback::new(move |form: Fields| {
        task.run(async move {
            answer.try_set(None);
            answer.try_set(Some(api::simulate(id, question(&form)?).await?));
            Ok(())
        });
    });
    view! {
        <Card id="simulator" title="Simulator" text="May this person call this tool? Asking changes nothing.">
            <Form on_submit=ask>
                <div class="field-row">
                    <Field task name="email" label="Person" placeholder="name@example.com" />
                    <Field task name="tool" label="Tool" list="tool-names" />
                    {clients}
                    <Field task name="at" label="Time in UTC, if not now" kind="datetime-local" optional=true />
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
    let at = form.optional("at").map(|at| format!("{at}:00").parse::<NaiveDateTime>());
    Ok(Question {
        user_id: None,
        email: Some(form.text("email")),
        tool: form.text("tool"),
        client_id: form.optional("client_id"),
        at: at
            .transpose()
            .map_err(|_| Problem::invalid("at", "must be a date and a time."))?
            .map(|at| at.and_utc()),
    })
}

fn chain(Simulation { allowed, reason, steps, .. }: Simulation) -> AnyView {
    let (tone, verdict) =
        if allowed { (Tone::Success, "Allowed") } else { (Tone::Danger, "Denied") };
    let link = |SimulationStep { check, passed, detail }| {
        let (icon, outcome) =
            if passed { (icons::CHECK, "Passed:") } else { (icons::CROSS, "Failed:") };
        view! {
            <li class:failed=!passed>
                <span class="chain-mark"><Icon path=icon /><span class="visually-hidden">{outcome}</span></span>
                <strong>{check}</strong>
                <span>{detail}</span>
            </li>
        }
    };
    view! {
        <Alert tone><strong>{verdict}</strong><p>{reason}</p></Alert>
        <ol class="chain" aria-label="Checks">{steps.into_iter().map(link).collect_view()}</ol>
    }
    .into_any()
}
