//! The page on which a person says yes or no to one call.

use leptos::prelude::*;
use toolgate_types::{ApprovalPage, ApprovalStatus, Otherwise, Problem, Revealed, ShownArgument};

use crate::ui::{count, lines};

pub fn view(page: ApprovalPage) -> AnyView {
    let (title, state) = heading(&page);
    let ApprovalPage { approval, is_own, may_approve, may_deny, .. } = page;
    let is_pending = approval.status == ApprovalStatus::Pending;
    let client = revealed(page.client_name);
    let who = match approval.email {
        Some(email) => view! { <strong>{email}</strong>", through "{client} }.into_any(),
        None => view! { "The agent "<strong>{client}</strong> }.into_any(),
    };
    let unverified = page
        .is_unverified
        .then(|| view! { <div class="hint">"The client chose that name itself."</div> });
    let arguments = match page.arguments {
        Some(arguments) => list(arguments),
        None => {
            let why = if is_pending {
                "Only its caller and its approvers see the arguments."
            } else {
                "Its arguments are no longer shown."
            };
            view! { <p class="hint">{why}" Their SHA-256 is "<code>{approval.arguments_sha256}</code>"."</p> }.into_any()
        }
    };
    let yes = if approval.kind == Otherwise::Confirm { "Confirm" } else { "Approve" };
    let no = match (is_pending, is_own && !may_approve) {
        (false, _) => "Take it back",
        (true, true) => "Withdraw",
        (true, false) => "Deny",
    };
    let buttons = (may_approve || may_deny).then(|| view! {
        <form method="post" action=format!("/approvals/{}", approval.id)>
            <div class="flow-buttons">
                {may_approve.then(|| view! { <button type="submit" name="decision" value="approve" class="button primary">{yes}</button> })}
                {may_deny.then(|| view! { <button type="submit" name="decision" value="deny" class="button">{no}</button> })}
            </div>
        </form>
    });
    view! {
        <h1>{title}</h1>
        <p class="muted">{state}</p>
        {super::alert(page.error.map(|problem| problem.error))}
        <dl class="flow-pair">
            <dt>"Who asks"</dt><dd>{who}{unverified}</dd>
            <dt>"Tool"</dt><dd><code>{revealed(page.tool)}</code>" of "<bdi>{approval.server_name}</bdi></dd>
            <dt>"Why it needs a yes"</dt><dd>{lines(approval.reasons)}</dd>
        </dl>
        {arguments}
        {buttons}
        {super::to_inbox(page.email)}
    }
    .into_any()
}

/// The page's title, and what follows from the call's state.
fn heading(page: &ApprovalPage) -> (&'static str, String) {
    let approval = &page.approval;
    // The page runs no script, so it cannot know the reader's time zone.
    let minutes =
        count((approval.expires_at - page.now).num_minutes().unsigned_abs() as usize + 1, "minute");
    let by = approval.decided_by_email.as_deref().unwrap_or("Someone");
    match (approval.status, approval.kind) {
        (ApprovalStatus::Pending, kind) if page.may_approve => (
            if kind == Otherwise::Confirm { "Confirm this call?" } else { "Approve this call?" },
            format!(
                "A yes lets it run once, with exactly these arguments, if its caller's roles still allow it. The request expires within {minutes}."
            ),
        ),
        (ApprovalStatus::Pending, Otherwise::Confirm) => (
            "This call waits for its caller",
            format!("Only they can confirm it. It expires within {minutes}."),
        ),
        (ApprovalStatus::Pending, _) => (
            "This call waits for an approval",
            format!(
                "It is in the inbox of the application's owners and of the admins, and its caller cannot \
                 approve it. Send them this page's link to hurry it. It expires within {minutes}."
            ),
        ),
        (ApprovalStatus::Approved, _) => (
            "Approved",
            format!(
                "{by} said yes. If the call still waits, it runs now. Otherwise it runs when it is sent again, within {minutes}."
            ),
        ),
        (ApprovalStatus::Used, _) => (
            "Approved and used",
            format!("{by} said yes, and the call was sent on. That works once."),
        ),
        (ApprovalStatus::Denied, _) => {
            ("Denied", format!("{by} said no, so this request lets nothing run."))
        }
        (ApprovalStatus::Expired, _) => {
            ("Expired", "This request was never used. Sending the call again asks anew.".to_owned())
        }
        (ApprovalStatus::Waived, _) => {
            ("This call has run", "While it waited, the rules stopped asking for a yes.".to_owned())
        }
        (ApprovalStatus::Suspended, _) => (
            "This call cannot run",
            "Its caller or its client is blocked or disabled, or no longer connected.".to_owned(),
        ),
    }
}

fn list(arguments: Vec<ShownArgument>) -> AnyView {
    let is_marked = |text: &Revealed| text.0.len() > 1;
    let legend = arguments.iter().any(|it| is_marked(&it.name) || is_marked(&it.value)).then(|| {
        view! { <p class="hint">"A "<mark>"mark"</mark>" stands for a character that cannot be seen."</p> }
    });
    let none = arguments.is_empty().then(|| view! { <p class="muted">"It has no arguments."</p> });
    let each = arguments.into_iter().map(|ShownArgument { name, shape, value }| {
        view! { <dt><code>{revealed(name)}</code>" "<span class="hint">{shape}</span></dt><dd>{revealed(value)}</dd> }
    });
    view! { <dl class="flow-arguments" aria-label="Arguments">{each.collect_view()}</dl>{none}{legend} }.into_any()
}

fn revealed(Revealed(parts): Revealed) -> AnyView {
    // Leptos would draw an empty text as a space.
    let parts = parts.into_iter().enumerate().filter(|(_, part)| !part.is_empty());
    let parts = parts.map(|(place, part)| match place % 2 {
        0 => part.into_any(),
        _ => view! { <mark>{part}</mark> }.into_any(),
    });
    view! { <bdi dir="ltr">{parts.collect_view()}</bdi> }.into_any()
}

pub fn dead_link(problem: Problem) -> AnyView {
    view! {
        <h1>"This link leads nowhere"</h1>
        <p>{problem.error}</p>
        <div class="flow-buttons"><a class="button" href="/account">"Go to your account"</a></div>
    }
    .into_any()
}
