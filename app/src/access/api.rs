//! The server functions of the Access tab, and the data that they return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{
    AccessPolicy, AccessPolicyUpdate, ActivationPreview, Binding, GroupProblem, GroupRule,
    NewOwner, NewRole, Owner, OwnerId, Page, Paging, Question, ReviewedAgent, ReviewedRole, Role,
    RoleId, Scope, ServerId, Simulation,
};
#[cfg(feature = "ssr")]
use {
    super::outlook,
    crate::data::request::{manager, staff},
    toolgate_service::{
        Staff,
        access::{bindings, block, default_role, group_rules, owners, review, roles, simulator},
        catalog::{scopes, servers},
        identity::sso,
        oauth::clients,
        workflows::setup,
    },
    toolgate_types::{AfterExpiry, GrantType, Problem, Search},
};

use crate::{
    data::{Answer, Failure},
    ui::Options,
};

/// All that the tab shows.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Access {
    pub id: ServerId,
    pub launched: bool,
    pub paused: bool,
    /// The role that marks blocked people, which is never offered as a role.
    pub blocked_role: Option<RoleId>,
    pub policy: AccessPolicy,
    pub scopes: Vec<Scope>,
    pub preview: ActivationPreview,
    pub groups: Groups,
    pub owners: Vec<Owner>,
    pub bindings: Page<BindingRow>,
    pub review: Page<ReviewRow>,
    pub agents: Vec<ReviewedAgent>,
}

impl Access {
    /// The names of the tools that someone can call after their first sign-in.
    pub fn first_tools(&self) -> Vec<String> {
        let ActivationPreview { roles, public_tool_names, .. } = &self.preview;
        match roles.iter().find(|role| role.is_default) {
            Some(default) => default.tools.clone(),
            // Every role reaches the public tools that are not held.
            None => {
                let reached = roles.iter().take(1).flat_map(|role| &role.tools);
                reached.filter(|tool| public_tool_names.contains(tool)).cloned().collect()
            }
        }
    }

    /// The roles that an admin can give and edit.
    pub fn roles(&self) -> impl Iterator<Item = &Role> {
        self.policy.role_options.iter().filter(|role| Some(role.id) != self.blocked_role)
    }

    /// Why no call gets through now, whatever the roles are.
    pub fn standstill(&self) -> Option<&'static str> {
        match (self.launched, self.paused) {
            (false, _) => Some("Nobody can call anything until the application is launched."),
            (true, true) => Some("Nobody can call anything while the application is paused."),
            (true, false) => None,
        }
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct BindingRow {
    pub binding: Binding,
    /// What the person is left with once the binding has ended. It is empty if it has no end.
    pub follows: String,
}

/// The group rules, and the recent sign-ins whose groups could not be read.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Groups {
    pub rules: Vec<GroupRule>,
    pub problems: Vec<GroupProblem>,
}

/// One person in the access review.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ReviewRow {
    pub email: String,
    pub disabled: bool,
    pub blocked: bool,
    pub tool_count: usize,
    pub through: Vec<ReviewedRole>,
    pub restrictions: Vec<String>,
}

/// Loads the tab. `q` and `paging` apply to the access review if `reviewing` is set, and otherwise
/// to the bindings. The other list is left empty.
#[server(endpoint = "get_access", input = Json, output = Answer)]
pub async fn get_access(
    id: ServerId,
    reviewing: bool,
    q: String,
    paging: Paging,
) -> Result<Access, Failure> {
    let staff = staff()?;
    let search = Search { q: Some(q) };
    let mut access = settings(&staff, id).await?;
    if !reviewing {
        let page = bindings::list(&staff, id, &search, &paging).await?;
        access.bindings.next = page.next;
        // The page may hold only some of a person's bindings.
        let dated = page.items.iter().filter(|binding| binding.expires_at.is_some());
        let people = Vec::from_iter(dated.map(|binding| binding.user_id));
        let theirs = bindings::of_people(&staff, id, &people).await?;
        for binding in page.items {
            let follows = binding.expires_at.map_or_else(String::new, |end| {
                let held = theirs.iter().filter(|held| held.user_id == binding.user_id);
                outlook::describe(&access, &Vec::from_iter(held.cloned()), Some(end))
            });
            access.bindings.items.push(BindingRow { binding, follows });
        }
        return Ok(access);
    }
    let (Page { items, next }, agents) = review::page(&staff, id, &search, &paging).await?;
    let people = items.into_iter().map(|person| ReviewRow {
        email: person.email,
        disabled: person.disabled,
        blocked: person.blocked,
        tool_count: person
            .tools
            .iter()
            .filter(|name| crate::impact::family(name).is_none())
            .count(),
        through: person.through,
        restrictions: person.restrictions,
    });
    Ok(Access { review: Page { items: people.collect(), next }, agents, ..access })
}

/// Loads all but the lists of people and agents.
#[cfg(feature = "ssr")]
pub(super) async fn settings(staff: &Staff, id: ServerId) -> Result<Access, Failure> {
    let server = servers::get(staff, id).await?;
    let problems = match staff.auditor() {
        Ok(auditor) => sso::settings::get(&auditor).await?.group_problems,
        Err(_) => Vec::new(),
    };
    let groups = Groups { rules: group_rules::list(staff, id).await?, problems };
    let policy = default_role::get(staff, id).await?;
    let blocking = policy.role_options.iter().find(|role| block::is_blocked_role(&server, role));
    let preview = setup::preview(staff, id).await?;

    Ok(Access {
        id,
        launched: server.state.is_ready(),
        paused: server.paused,
        blocked_role: blocking.map(|role| role.id),
        policy,
        scopes: scopes::list(staff, id).await?,
        preview,
        groups,
        owners: owners::list(staff, id).await?,
        bindings: Page { items: Vec::new(), next: None },
        review: Page { items: Vec::new(), next: None },
        agents: Vec::new(),
    })
}

/// Says what a person is left with once their binding to this role is gone.
#[server(endpoint = "access_without_role", input = Json, output = Answer)]
pub async fn without_role(id: ServerId, email: String, role: RoleId) -> Result<String, Failure> {
    let staff = staff()?;
    let mut held = bindings::of_address(&staff, id, &email).await?;
    // One that no access was to follow is ended, and goes on keeping the default role away.
    held.retain_mut(|binding| {
        let stays = binding.role_id != role
            || binding.after_expiry == AfterExpiry::NoAccess && !binding.ended;
        binding.ended |= binding.role_id == role;
        stays
    });
    Ok(outlook::describe(&settings(&staff, id).await?, &held, None))
}

/// The changes that are made with no preview.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Change {
    DefaultRole(AccessPolicyUpdate),
    AddRole(NewRole),
    AddOwner(NewOwner),
    RemoveOwner(OwnerId),
}

#[server(endpoint = "change_access", input = Json, output = Answer)]
pub async fn change_access(id: ServerId, change: Change) -> Result<(), Failure> {
    let manager = manager(id)?;
    Ok(match change {
        Change::DefaultRole(update) => default_role::set(&manager, id, update).await.map(drop),
        Change::AddRole(new) => roles::create(&manager, id, new).await.map(drop),
        Change::AddOwner(new) => owners::add(&manager.admin()?, id, new).await.map(drop),
        Change::RemoveOwner(owner) => owners::remove(&manager.admin()?, id, owner).await,
    }?)
}

/// What the simulator's form offers: tool names, and clients by id.
#[server(endpoint = "simulator_choices", input = Json, output = Answer)]
pub async fn simulator_choices(id: ServerId) -> Result<(Vec<String>, Options), Failure> {
    let staff = staff()?;
    let tools = scopes::matrix(&staff, id).await?.tools.into_iter().map(|tool| tool.name);
    let all = Paging { limit: Some(1_000), cursor: None };
    let clients = clients::list(&staff, id, &Search::default(), &all).await?.items;
    let clients = clients.into_iter().map(|client| {
        let is_agent = client.grant_types.contains(&GrantType::ClientCredentials);
        (client.client_id, client.client_name + if is_agent { " (agent)" } else { "" })
    });
    Ok((tools.collect(), clients.collect()))
}

#[server(endpoint = "simulate", input = Json, output = Answer)]
pub async fn simulate(
    id: ServerId,
    question: Question,
    arguments: Option<String>,
) -> Result<Simulation, Failure> {
    let arguments = arguments.as_deref().map(serde_json::from_str).transpose();
    let arguments = arguments
        .map_err(|error| Problem::invalid("arguments", format!("must be JSON: {error}.")))?;
    Ok(simulator::simulate(&staff()?, id, Question { arguments, ..question }).await?)
}
