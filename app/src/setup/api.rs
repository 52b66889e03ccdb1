//! The server functions of the Setup tab, and the data that they take and return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{
    ActivationPreview, Checklist, CommandList, CommandOutput, Connection, Instructions,
    ManifestStatus, SdkEndpoints, Server, ServerId, ServerProblem, ServerUpdate, ShownLaunch,
    SuggestedPolicy, TestLogin, UserId, Validation,
};
#[cfg(feature = "ssr")]
use {
    crate::{
        applications::commands::offered,
        data::request::{admin, manager, staff},
        scopes::suggestion,
    },
    toolgate_service::{
        Staff,
        catalog::{commands, connections, discovery, instructions, scopes, servers},
        workflows::setup,
    },
    toolgate_types::{Problem, Rescan, ScopeMatrix, ServerReport},
};

use crate::{
    data::{Answer, Failure},
    ui::{Options, Work},
};

/// All that the tab shows.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub discovery: Discovery,
    pub endpoints: SdkEndpoints,
    pub checklist: Checklist,
    pub tool_names: Vec<String>,
    /// Only a server behind the gateway has its instructions pinned.
    pub instructions: Option<Instructions>,
    /// Each scope's id and string.
    pub scopes: Options,
    pub suggestion: SuggestedPolicy,
    pub preview: ActivationPreview,
    pub validation: Option<Validation>,
    /// Who looks at it.
    pub viewer: UserId,
    pub connections: Vec<Connection>,
    /// The address of the admin whose lent connection has ended.
    pub failed_lender: Option<String>,
    /// These two are empty unless the upstream is a command.
    pub commands: CommandList,
    pub output: Option<CommandOutput>,
}

/// The part of [`Setup`] that can change without the admin doing anything. It is cheap to load, so
/// the tab polls it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Discovery {
    pub server: Server,
    pub problems: Vec<ServerProblem>,
    pub manifest: ManifestStatus,
}

impl Setup {
    pub fn server(&self) -> &Server {
        &self.discovery.server
    }

    pub fn problems(&self) -> &[ServerProblem] {
        &self.discovery.problems
    }
}

#[server(endpoint = "get_setup", input = Json, output = Answer)]
pub async fn get_setup(id: ServerId) -> Result<Setup, Failure> {
    let staff = staff()?;
    // Read first: if a manifest lands meanwhile, the next poll sees that this is behind.
    let discovery = read_discovery(&staff, id).await?;
    let ScopeMatrix { tools, scopes, .. } = scopes::matrix(&staff, id).await?;
    let instructions = match discovery.server.is_behind_gateway() {
        true => Some(instructions::get(&staff, id).await?),
        false => None,
    };
    let (commands, output) = match discovery.server.upstream_command {
        Some(_) => (offered(&staff).await, commands::output(&staff, id).await.ok()),
        None => Default::default(),
    };
    Ok(Setup {
        commands,
        output,
        viewer: staff.id(),
        failed_lender: connections::failed_lender(&staff, id).await?,
        connections: connections::list(&staff, id).await?,
        discovery,
        instructions,
        endpoints: servers::sdk_endpoints(&staff, id),
        checklist: setup::checklist(&staff, id).await?,
        tool_names: tools.into_iter().filter(|tool| !tool.missing).map(|tool| tool.name).collect(),
        scopes: scopes
            .into_iter()
            .map(|scope| (scope.id.to_string(), scope.scope_string))
            .collect(),
        suggestion: setup::suggest(&staff, id, &suggestion::api::options(Vec::new())).await?,
        preview: setup::preview(&staff, id).await?,
        validation: setup::last_validation(&staff, id).await?,
    })
}

#[server(endpoint = "get_discovery", input = Json, output = Answer)]
pub async fn get_discovery(id: ServerId) -> Result<Discovery, Failure> {
    Ok(read_discovery(&staff()?, id).await?)
}

#[cfg(feature = "ssr")]
async fn read_discovery(staff: &Staff, id: ServerId) -> Result<Discovery, Problem> {
    let ServerReport { server, problems } = setup::report(staff, id).await?;
    Ok(Discovery { server, problems, manifest: discovery::manifest_status(staff, id).await? })
}

#[server(endpoint = "rescan", input = Json, output = Answer)]
pub async fn scan(id: ServerId, mcp_token: Option<String>) -> Result<(), Failure> {
    discovery::rescan(&manager(id)?, id, Rescan { mcp_token }).await?;
    Ok(())
}

/// Launches the application as it was shown, and then validates it to find out whether the server
/// enforces anything.
#[server(endpoint = "activate", input = Json, output = Answer)]
pub async fn activate(id: ServerId, shown: ShownLaunch) -> Result<(), Failure> {
    setup::activate_as_shown(&manager(id)?, id, &shown).await?;
    setup::validate(&manager(id)?, id).await?;
    Ok(())
}

/// Replaces the introspection secret, and returns the new one.
#[server(endpoint = "rotate_secret", input = Json, output = Answer)]
pub async fn rotate_secret(id: ServerId) -> Result<String, Failure> {
    Ok(servers::rotate_secret(&admin()?, id).await?.introspection_secret)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Command {
    Check,
    Update(Box<ServerUpdate>),
    Delete,
    EndConnection(UserId),
    LendConnection,
    TakeBackConnection,
}

impl Command {
    pub fn update(update: ServerUpdate) -> Self {
        Self::Update(Box::new(update))
    }

    pub fn set_paused(paused: bool) -> Self {
        Self::update(ServerUpdate { paused: Some(paused), ..ServerUpdate::default() })
    }

    pub fn run(self, id: ServerId) -> Work {
        Box::pin(change_application(id, self))
    }
}

#[server(endpoint = "change_application", input = Json, output = Answer)]
async fn change_application(id: ServerId, command: Command) -> Result<(), Failure> {
    let manager = manager(id)?;
    Ok(match command {
        Command::Check => setup::check_now(&manager, id).await,
        Command::Update(update) => servers::update(&manager, id, *update).await.map(drop),
        Command::EndConnection(user) => connections::end(&manager, id, user).await,
        Command::LendConnection => connections::lend(&admin()?, id).await,
        Command::TakeBackConnection => connections::take_back(&admin()?, id).await,
        Command::Delete => servers::delete(&admin()?, id).await,
    }?)
}

#[server(name = TryLogin, endpoint = "test_login", input = Json, output = Answer)]
pub async fn test_login(id: ServerId) -> Result<TestLogin, Failure> {
    Ok(setup::test_login(&staff()?, id).await?)
}
