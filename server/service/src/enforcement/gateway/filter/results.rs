//! Filters every result but a list of tools.

use toolgate_types::CallOutcome;

use super::{
    super::{
        client_features, count,
        exchange::Exchange,
        failure::{Failure, Reason},
        ledger::tasks,
    },
    Edit, handshake,
};
use crate::mcp::{
    message::Need,
    object::{Object, items},
    outline::Outline,
};

pub(super) async fn filter(
    exchange: &mut Exchange,
    envelope: Object<'_>,
    outline: Outline,
) -> Result<Edit, Failure> {
    match exchange.message.method.as_str() {
        _ if exchange.message.is_handshake() => {
            Ok(Box::pin(handshake::filter(exchange, envelope)).await)
        }
        "tools/list" => Err(Failure::bad_answer("its result holds no list of tools")),
        "tasks/list" => Box::pin(own_tasks(exchange, envelope)).await,
        _ if outline.continues => Box::pin(follow_up(exchange, envelope)).await,
        _ => Ok(Edit::Keep),
    }
}

/// Leaves the tasks in a list that are the caller's own, and whose tools they may still call.
async fn own_tasks(exchange: &Exchange, mut envelope: Object<'_>) -> Result<Edit, Failure> {
    let result = envelope.object("result").unwrap_or_default();
    let listed = result.get("tasks").and_then(items).unwrap_or_default();
    let id = |task: &&str| {
        Object::parse(task).and_then(|task| task.string("taskId")).unwrap_or_default()
    };
    let ids = Vec::from_iter(listed.iter().map(id));
    let ids = Vec::from_iter(ids.iter().map(String::as_str));
    let visible =
        exchange.service.riding_out_a_stall(|| tasks::are_visible(exchange, &ids)).await?;
    let shown =
        listed.into_iter().zip(visible).filter_map(|(task, is_visible)| is_visible.then_some(task));
    let shown = format!("[{}]", Vec::from_iter(shown).join(","));
    envelope.edit("result", |result| result.set("tasks", shown));
    Ok(Edit::Replace(envelope.to_string()))
}

/// Checks a result that asks the client for input, and notes a task that a result begins.
async fn follow_up(exchange: &mut Exchange, envelope: Object<'_>) -> Result<Edit, Failure> {
    let result = envelope.object("result").unwrap_or_default();
    if let Some(requests) = result.object("inputRequests") {
        let mut methods =
            requests.members().filter_map(|(_, it)| Object::parse(it)?.string("method"));
        if let Some(feature) =
            methods.find_map(|it| client_features::refused_for(&exchange.route, &it))
        {
            return Err(Failure::denial(Reason::FeatureOff, client_features::explain(feature)));
        }
        exchange.record_end(CallOutcome::Ok, "The server asked for more input.");
    }
    let is_asking = result.string("resultType").is_some_and(|kind| kind == "input_required");
    if is_asking {
        let state = result.string("requestState");
        count::expect_answer(exchange, state.as_deref()).await.map_err(Failure::under_way)?;
    }
    if let Some(approved) = exchange.approval.take_if(|_| is_asking) {
        approved
            .carry_over(exchange, result.string("requestState"))
            .await
            .map_err(Failure::under_way)?;
    }
    let task = result.object("task").and_then(|task| task.string("taskId"));
    let is_new_task = result.string("resultType").is_some_and(|kind| kind == "task");
    let task = task.or_else(|| result.string("taskId").filter(|_| is_new_task));
    if let (Some(task), Need::Tool(tool)) = (task, &exchange.message.need) {
        let noted = exchange.service.riding_out_a_stall(|| tasks::note(exchange, &task, tool));
        noted.await.map_err(Failure::under_way)?;
        exchange.record_end(CallOutcome::Ok, "It goes on as a task.");
    }
    Ok(Edit::Keep)
}
