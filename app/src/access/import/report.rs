//! What an import would do or has done, or why it cannot be done.

use leptos::prelude::*;
use toolgate_types::{
    AfterExpiry, AssignmentSource, BindingTerms, DATE_ORDER_FIELD, ImportChange, ImportOutcome,
    ImportResult, ImportReview, ImportTotals, ImportedRow, Problem, SkipReason, SkippedRow, Time,
};

use crate::{
    impact,
    ui::{Alert, Tone, badge, count, local_text, muted, people, table, text, two_lines},
};

const SHOWN_ERRORS: usize = 200;

pub fn preview(review: &ImportReview) -> AnyView {
    let plan = match &review.outcome {
        ImportOutcome::Accepted(plan) => plan,
        ImportOutcome::Refused(problem) => {
            return match problem.field.as_deref() {
                None | Some(DATE_ORDER_FIELD) => errors(problem),
                Some(_) => question(problem),
            };
        }
    };
    let totals = review.totals;
    let others = if plan.removed > 0 { "Roles to take away" } else { "Other roles that stay" };
    let impact = match &plan.impact {
        Some(impact) => impact::describe(impact),
        None => muted("The file changes too many roles to count who gains or loses each tool."),
    };
    let total = plan.created + plan.updated + plan.unchanged;
    let changes = plan.changes.iter().map(change).collect();
    vec![
        summary(plan, totals, "Preview"),
        impact,
        skipped(plan, totals),
        list("Changes", &["Person and role", "Ends", "Note"], changes, plan.updated),
        bindings(others, &plan.other_roles, totals.other_roles),
        bindings("Ended, and not renewed by this file", &plan.ended, totals.ended),
        bindings("Rows as they were read", &plan.rows, total),
    ]
    .into_any()
}

pub fn done(result: &ImportResult, totals: ImportTotals) -> AnyView {
    vec![summary(result, totals, ""), skipped(result, totals)].into_any()
}

/// Shows a problem with the file as a whole.
pub fn question(problem: &Problem) -> AnyView {
    let place = problem.errors.first().filter(|error| problem.field.is_none() && error.row > 1);
    let place = place.map(|error| format!("Row {}: ", error.row));
    let tone = if problem.field.is_some() { Tone::Warning } else { Tone::Danger };
    let message = problem.error.clone();
    view! { <Alert tone>{place}{message}</Alert> }.into_any()
}

fn summary(result: &ImportResult, totals: ImportTotals, title: &'static str) -> AnyView {
    let ImportResult { created, updated, unchanged, .. } = result;
    let mut lines = vec![format!("{created} new, {updated} changed, {unchanged} unchanged.")];
    let roles = |number| count(number, "role");
    let more = if totals.disabled > result.disabled.len() { " and others" } else { "" };
    let facts = [
        (result.lengthened, "Ending later than before, or never", roles(result.lengthened)),
        (result.shortened, "Ending sooner than before", roles(result.shortened)),
        (
            result.default_roles_ending,
            "Also losing the default role when the imported one ends",
            people(result.default_roles_ending),
        ),
        (result.removed, "Taken away", roles(result.removed)),
        (totals.ended, "Still ended", roles(totals.ended)),
        (totals.skipped, "Skipped", count(totals.skipped, "row")),
        (result.users_created, "New accounts, with no password yet", people(result.users_created)),
        (totals.disabled, "Disabled, so unable to use a role", result.disabled.join(", ") + more),
        (result.ignored_columns.len(), "Ignored columns", result.ignored_columns.join(", ")),
    ];
    let facts = facts.into_iter().filter(|(number, ..)| *number > 0);
    lines.extend(facts.map(|(_, name, value)| format!("{name}: {value}.")));
    let lines = lines.into_iter().map(|line| view! { <li>{line}</li> }).collect_view();
    let tone = if result.lengthened + result.removed + result.default_roles_ending > 0 {
        Tone::Warning
    } else {
        Tone::Info
    };
    view! { <Alert tone><strong>{title}</strong><ul class="lines">{lines}</ul></Alert> }.into_any()
}

fn skipped(result: &ImportResult, totals: ImportTotals) -> AnyView {
    let row = |SkippedRow { row, email, reason, application }: &SkippedRow| {
        let why = match (reason, application.as_deref().unwrap_or_default()) {
            (SkipReason::Blocked, _) => "Blocked, and stays blocked".to_owned(),
            (SkipReason::OtherApplication, name) => format!("For another application, {name}"),
            (SkipReason::UnknownApplication, "") => "Names no application".to_owned(),
            (SkipReason::UnknownApplication, name) => format!("For an unknown application, {name}"),
        };
        vec![place(*row), text(email), text(why)]
    };
    let rows = result.skipped.iter().map(row).collect();
    list("Skipped rows", &["Where", "Person", "Why"], rows, totals.skipped)
}

/// Draws a changed binding, with what it was below what it becomes.
fn change(change: &ImportChange) -> Vec<AnyView> {
    let ImportChange { email, role, before, after } = change;
    let beside = |new: String, old: String| match new == old {
        true => text(new),
        false => two_lines(text(new), text(format!("Was: {old}"))),
    };
    let note = |terms: &BindingTerms| terms.note.clone().unwrap_or_else(|| "No note".to_owned());
    let ending = |terms: &BindingTerms| match (terms.expires_at, terms.after_expiry) {
        (None, _) => end(None),
        (at, AfterExpiry::NoAccess) => end(at) + ", then no access",
        (at, AfterExpiry::DefaultRole) => end(at) + ", then the default role",
    };
    let source = match before.assignment_source {
        AssignmentSource::Manual => "",
        AssignmentSource::DefaultPolicy => ", which they had by default",
        AssignmentSource::GroupRule => ", which they had through a group",
    };
    let who = two_lines(text(email), text(format!("{role}{source}")));
    let mut ends = vec![beside(ending(after), ending(before))];
    if change.lengthens() {
        let warning = if after.expires_at.is_some() { "Extended" } else { "Loses its end date" };
        ends.push(badge(Tone::Warning, warning));
    }
    vec![who, ends.into_any(), beside(note(after), note(before))]
}

fn bindings(title: &'static str, rows: &[ImportedRow], total: usize) -> AnyView {
    let rows = rows.iter().map(|row| {
        let note = row.note.clone().unwrap_or_default();
        vec![text(&row.email), text(&row.role), text(end(row.expires_at)), text(note)]
    });
    list(title, &["Person", "Role", "Ends", "Note"], rows.collect(), total)
}

fn end(at: Option<Time>) -> String {
    at.map_or_else(|| "Never".to_owned(), local_text)
}

fn errors(problem: &Problem) -> AnyView {
    let total = problem.errors.len();
    let title = format!("{} must be corrected. Nothing was imported.", count(total, "row"));
    let rows = problem.errors.iter().take(SHOWN_ERRORS);
    let rows = rows.map(|error| vec![place(error.row), text(reword(&error.message))]);
    let rows = list("Rows to correct", &["Where", "Problem"], rows.collect(), total);
    view! { <Alert tone=Tone::Danger><strong>{title}</strong></Alert>{rows} }.into_any()
}

/// The API's messages name its fields and options, and the admin knows them by their labels.
fn reword(message: &str) -> String {
    let words = [
        ("email \"", "The address \""),
        ("email is empty", "The address is empty"),
        ("role \"", "The role \""),
        ("role is empty", "The role is empty"),
        ("expires_at ", "The end date "),
        ("set date_order", "choose the order above"),
        ("fit date_order", "fit the chosen order"),
    ];
    words.iter().fold(message.to_owned(), |message, (api, own)| message.replacen(api, own, 1))
}

fn place(row: usize) -> AnyView {
    view! { <strong class="nowrap">{format!("Row {row}")}</strong> }.into_any()
}

/// Draws the first rows of a list of `total`, or nothing if it is empty.
fn list(
    title: &'static str,
    columns: &'static [&'static str],
    rows: Vec<Vec<AnyView>>,
    total: usize,
) -> AnyView {
    if rows.is_empty() {
        return ().into_any();
    }
    let more = (total > rows.len()).then(|| muted(format!("The first {} of {total}.", rows.len())));
    view! {
        <div class="import-list">
            <h3>{title}</h3>
            <div class="scrolling" tabindex="0" role="group" aria-label=title>{table(columns, rows, "")}</div>
            {more}
        </div>
    }
    .into_any()
}
