//! The server functions that plan and give a role.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{AfterExpiry, Binding, BindingPreview, NewBinding, RoleId, ServerId, Time};
#[cfg(feature = "ssr")]
use {
    crate::{
        access::{api::settings, outlook},
        data::request::{manager, staff},
    },
    toolgate_service::access::bindings,
    toolgate_types::{Problem, ProblemKind},
};

use crate::data::{Answer, Failure};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum End {
    /// As the person's binding to the role has it. A new binding has no end.
    Unchanged,
    Never,
    /// Counted by the server's clock, since the browser's may be wrong.
    InHours(u16),
    At(Time),
}

/// What the admin asked for. A field that they left alone is `None`, and keeps its value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    pub email: String,
    pub role_id: RoleId,
    /// Whether the form showed a binding to this role.
    pub saw_binding: bool,
    pub end: End,
    pub after_expiry: Option<AfterExpiry>,
    pub note: Option<String>,
}

/// The binding that a request comes to, and what it would do.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub new: NewBinding,
    pub preview: BindingPreview,
    /// What the person is left with once the role has ended.
    pub follows: Option<String>,
}

/// What follows an expiry unless the admin chooses: what was chosen before, or else no access for
/// someone who has no other lasting role.
pub fn usual_after_expiry(held: &[Binding], role: Option<RoleId>) -> AfterExpiry {
    let old = held.iter().find(|it| Some(it.role_id) == role && it.expires_at.is_some());
    let lasts = |it: &Binding| Some(it.role_id) != role && it.expires_at.is_none() && !it.blocked;
    match old {
        Some(old) => old.after_expiry,
        None if held.iter().any(lasts) => AfterExpiry::DefaultRole,
        None => AfterExpiry::NoAccess,
    }
}

/// Lists a person's bindings. An address that is only half typed has none.
#[server(endpoint = "roles_of_address", input = Json, output = Answer)]
pub async fn roles_of_address(id: ServerId, email: String) -> Result<Vec<Binding>, Failure> {
    match bindings::of_address(&staff()?, id, &email).await {
        Err(problem) if problem.kind == ProblemKind::Invalid => Ok(Vec::new()),
        found => Ok(found?),
    }
}

#[server(endpoint = "plan_role", input = Json, output = Answer)]
pub async fn plan_role(id: ServerId, request: Request) -> Result<Plan, Failure> {
    let manager = manager(id)?;
    let held = bindings::of_address(&manager, id, &request.email).await?;
    let old = held.iter().find(|it| it.role_id == request.role_id);
    let expires_at = match request.end {
        End::Unchanged if old.is_some_and(|old| old.ended) => {
            let ended =
                Problem::new(ProblemKind::Invalid, "This role has ended. Choose a new length.");
            return Err(ended.at("length").into());
        }
        End::Unchanged if request.saw_binding && old.is_none() => {
            let gone = "Someone has taken this role away in the meantime. To give it again, choose a length.";
            return Err(Problem::new(ProblemKind::Invalid, gone).at("length").into());
        }
        End::Unchanged => old.and_then(|old| old.expires_at),
        End::Never => None,
        End::InHours(hours) => {
            Some(manager.service().now() + chrono::TimeDelta::hours(hours.into()))
        }
        End::At(time) => Some(time),
    };
    let after_expiry = match expires_at {
        Some(_) => request.after_expiry.unwrap_or(usual_after_expiry(&held, Some(request.role_id))),
        None => AfterExpiry::DefaultRole,
    };
    let new = NewBinding {
        user_id: None,
        email: Some(request.email),
        role_id: request.role_id,
        expires_at,
        note: request.note.or_else(|| old?.assignment_metadata.note.clone()),
        after_expiry: Some(after_expiry),
        lift_block: Some(true),
    };
    let preview = bindings::preview(&manager, id, new.clone()).await?;
    let access = settings(&manager, id).await?;
    let given = preview.after.iter().find(|it| it.role_id == new.role_id);
    let end = given.and_then(|it| it.expires_at);
    let follows = end.map(|end| outlook::describe(&access, &preview.after, Some(end)));
    Ok(Plan { new, preview, follows })
}

/// Gives the role, unless that would no longer do what the plan showed.
#[server(endpoint = "give_role", input = Json, output = Answer)]
pub async fn give_role(id: ServerId, plan: Plan, lift_block: bool) -> Result<(), Failure> {
    let new = NewBinding { lift_block: Some(lift_block), ..plan.new };
    Ok(bindings::create_as_shown(&manager(id)?, id, new, &plan.preview).await?)
}
