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
    crate::{applications::commands::list_commands, data::request::admin, scopes::suggestion},
    toolgate_service::{
        Admin,
        catalog::{commands, connections, discovery, instructions, scopes, servers},
        workflows::setup,
    },
    toolgate_types::{Problem, Rescan, ScopeMatrix, ServerReport},
};

use crate::{
    data::Failure,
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
    /// The admin who looks at it.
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

#[server(endpoint = "get_setup", input = Json)]
pub async fn get_setup(id: ServerId) -> Result<Setup, Failure> {
    let admin = admin()?;
    // Read first: if a manifest lands meanwhile, the next poll sees that this is behind.
    let discovery = read_discovery(&admin, id).await?;
    let ScopeMatrix { tools, scopes, .. } = scopes::matrix(&admin, id).await?;
    let instructions = match discovery.server.is_behind_gateway() {
        true => Some(instructions::get(&admin, id).await?),
        false => None,
    };
    let (commands, output) = match discovery.server.upstream_command {
        Some(_) => (list_commands().await?, commands::output(&admin, id).await.ok()),
        None => Default::default(),
    };
    Ok(Setup {
        commands,
        output,
        viewer: admin.id(),
        failed_lender: connections::failed_lender(&admin, id).await?,
        connections: connections::list(&admin, id).await?,
        discovery,
        instructions,
        endpoints: servers::sdk_endpoints(&admin, id),
        checklist: setup::checklist(&admin, id).await?,
        tool_names: tools.into_iter().filter(|tool| !tool.missing).map(|tool| tool.name).collect(),
        scopes: scopes
            .into_iter()
            .map(|scope| (scope.id.to_string(), scope.scope_string))
            .collect(),
        suggestion: setup::suggest(&admin, id, &suggestion::api::options(Vec::new())).await?,
        preview: setup::preview(&admin, id).await?,
        validation: setup::last_validation(&admin, id).await?,
    })
}

#[server(endpoint = "get_discovery", input = Json)]
pub async fn get_discovery(id: ServerId) -> Result<Discovery, Failure> {
    Ok(read_discovery(&admin()?, id).await?)
}

#[cfg(feature = "ssr")]
async fn read_discovery(admin: &Admin, id: ServerId) -> Result<Discovery, Problem> {
    let ServerReport { server, problems } = setup::report(admin, id).await?;
    Ok(Discovery { server, problems, manifest: discovery::manifest_status(admin, id).await? })
}

#[server(endpoint = "rescan", input = Json)]
pub async fn scan(id: ServerId, mcp_token: Option<String>) -> Result<(), Failure> {
    discovery::rescan(&admin()?, id, Rescan { mcp_token }).await?;
    Ok(())
}

/// Launches the application as it was shown, and then validates it to find out whether the server
/// enforces anything.
#[server(endpoint = "activate", input = Json)]
pub async fn activate(id: ServerId, shown: ShownLaunch) -> Result<(), Failure> {
    setup::activate_as_shown(&admin()?, id, &shown).await?;
    setup::validate(&admin()?, id).await?;
    Ok(())
}

/// Replaces the introspection secret, and returns the new one.
#[server(endpoint = "rotate_secret", input = Json)]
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

#[server(endpoint = "change_application", input = Json)]
async fn change_application(id: ServerId, command: Command) -> Result<(), Failure> {
    let admin = admin()?;
    Ok(match command {
        Command::Check => setup::check_now(&admin, id).await,
        Command::Update(update) => servers::update(&admin, id, *update).await.map(drop),
        Command::EndConnection(user) => connections::end(&admin, id, user).await,
        Command::LendConnection => connections::lend(&admin, id).await,
        Command::TakeBackConnection => connections::take_back(&admin, id).await,
        Command::Delete => servers::delete(&admin, id).await,
    }?)
}

#[server(name = TryLogin, endpoint = "test_login", input = Json)]
pub async fn test_login(id: ServerId) -> Result<TestLogin, Failure> {
    Ok(setup::test_login(&admin()?, id).await?)
}
