//! The server functions of the Access tab, and the data that they return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{
    AccessPolicy, AccessPolicyUpdate, ActivationPreview, Binding, GroupProblem, GroupRule,
    NewBinding, NewGroupRule, NewRole, Page, Paging, Question, ReviewedRole, Scope, ServerId,
    Simulation,
};
#[cfg(feature = "ssr")]
use {
    crate::data::request::admin,
    toolgate_service::{
        access::{bindings, default_role, group_rules, review, roles, simulator},
        catalog::scopes,
        identity::sso,
        oauth::clients,
        workflows::setup,
    },
    toolgate_types::Search,
};

use crate::{data::Failure, ui::Options};

/// All that the tab shows.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Access {
    pub id: ServerId,
    pub policy: AccessPolicy,
    pub scopes: Vec<Scope>,
    pub preview: ActivationPreview,
    /// The names of the tools that someone can call after their first sign-in.
    pub first_tools: Vec<String>,
    pub groups: Groups,
    pub bindings: Page<Binding>,
    pub review: Page<ReviewRow>,
}

/// The group rules, and the recent sign-ins whose groups could not be read.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Groups {
    pub has_provider: bool,
    pub rules: Vec<GroupRule>,
    pub problems: Vec<GroupProblem>,
}

/// One person in the access review.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ReviewRow {
    pub email: String,
    pub disabled: bool,
    pub tool_count: usize,
    pub through: Vec<ReviewedRole>,
}

/// Loads the tab. `q` and `paging` apply to the access review if `reviewing` is set, and otherwise
/// to the bindings. The other list is left empty.
#[server(endpoint = "get_access", input = Json)]
pub async fn get_access(
    id: ServerId,
    reviewing: bool,
    q: String,
    paging: Paging,
) -> Result<Access, Failure> {
    let admin = admin()?;
    let search = Search { q: Some(q) };
    let sign_in = sso::settings::get(&admin).await?;
    let groups = Groups {
        has_provider: sign_in.provider.is_some(),
        rules: group_rules::list(&admin, id).await?,
        problems: sign_in.group_problems,
    };
    let mut access = Access {
        id,
        policy: default_role::get(&admin, id).await?,
        scopes: scopes::list(&admin, id).await?,
        first_tools: default_role::first_tools(&admin, id).await?,
        preview: setup::preview(&admin, id).await?,
        groups,
        bindings: Page { items: Vec::new(), next: None },
        review: Page { items: Vec::new(), next: None },
    };
    if !reviewing {
        access.bindings = bindings::list(&admin, id, &search, &paging).await?;
        return Ok(access);
    }
    let (Page { items, next }, _) = review::page(&admin, id, &search, &paging).await?;
    let people = items.into_iter().map(|person| ReviewRow {
        email: person.email,
        disabled: person.disabled,
        tool_count: person.tools.len(),
        through: person.through,
    });
    Ok(Access { review: Page { items: people.collect(), next }, ..access })
}

/// The changes that are made with no preview.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Change {
    DefaultRole(AccessPolicyUpdate),
    AddRole(NewRole),
    AddGroupRule(NewGroupRule),
    Bind(NewBinding),
}

#[server(endpoint = "change_access", input = Json)]
pub async fn change_access(id: ServerId, change: Change) -> Result<(), Failure> {
    let admin = admin()?;
    Ok(match change {
        Change::DefaultRole(update) => default_role::set(&admin, id, update).await.map(drop),
        Change::AddRole(new) => roles::create(&admin, id, new).await.map(drop),
        Change::AddGroupRule(new) => group_rules::create(&admin, id, new).await.map(drop),
        Change::Bind(new) => bindings::create(&admin, id, new).await.map(drop),
    }?)
}

/// What the simulator's form offers: tool names, and clients by id.
#[server(endpoint = "simulator_choices", input = Json)]
pub async fn simulator_choices(id: ServerId) -> Result<(Vec<String>, Options), Failure> {
    let admin = admin()?;
    let tools = scopes::matrix(&admin, id).await?.tools.into_iter().map(|tool| tool.name);
    let all = Paging { limit: Some(1_000), cursor: None };
    let clients = clients::list(&admin, id, &Search::default(), &all).await?.items;
    Ok((
        tools.collect(),
        clients.into_iter().map(|client| (client.client_id, client.client_name)).collect(),
    ))
}

#[server(endpoint = "simulate", input = Json)]
pub async fn simulate(id: ServerId, question: Question) -> Result<Simulation, Failure> {
    Ok(simulator::simulate(&admin()?, id, question).await?)
}
