//! Where this node runs commands, and what admins see of them.

use std::sync::OnceLock;

use sqlx::PgConnection;
use toolgate_types::{CommandList, CommandOutput, Problem, ProblemKind, ServerId, TenantId};

use super::servers;
use crate::{
    Result, Service, Settings, Staff,
    mcp::commands::{Commands, Tenant},
    platform::{node_state::NodeState, outbound::OutboundError},
};

struct Chosen(OnceLock<Commands>);

impl NodeState for Chosen {
    fn new(_: &Settings) -> Self {
        Self(OnceLock::new())
    }
}

/// Sets the node's place for commands. It must come before the first request.
pub fn install(service: &Service, commands: Commands) {
    service.state::<Chosen>().0.get_or_init(|| commands);
}

pub(crate) fn of(service: &Service) -> Commands {
    service.state::<Chosen>().0.get().cloned().unwrap_or_default()
}

/// Lists the tenant's commands. An owner sees only those that their applications run.
pub async fn list(staff: &Staff) -> Result<CommandList> {
    let tenant = tenant(&mut *staff.pool().acquire().await?, staff.tenant()).await?;
    let mut offered = of(staff.service()).list(&tenant).await.map_err(unavailable)?;
    if !staff.rights().reads_all() {
        let owned = servers::list(staff).await?;
        let used = Vec::from_iter(owned.into_iter().filter_map(|server| server.upstream_command));
        offered.commands.retain(|command| used.contains(&command.name));
        offered.warnings.clear();
    }
    Ok(offered)
}

pub async fn output(staff: &Staff, id: ServerId) -> Result<CommandOutput> {
    if servers::get(staff, id).await?.upstream_command.is_none() {
        return Ok(CommandOutput::default());
    }
    of(staff.service()).output(id).await.map_err(unavailable)
}

/// Fails unless the tenant may choose this command. The error is the same for one that is another
/// tenant's.
pub(super) async fn require_offered(
    service: &Service,
    db: &mut PgConnection,
    owner: TenantId,
    name: &str,
) -> Result<()> {
    let offered = of(service).list(&tenant(db, owner).await?).await.map_err(unavailable)?;
    let names = Vec::from_iter(offered.commands.into_iter().map(|command| command.name));
    let advice = match names.as_slice() {
        _ if names.iter().any(|offered| offered == name) => return Ok(()),
        [] => "It offers none here. The operator names the file with --commands".to_owned(),
        names => format!("It offers {}", names[..names.len().min(20)].join(", ")),
    };
    Err(Problem::invalid(
        "upstream_command",
        format!("must name an entry of the commands file. {advice}."),
    ))
}

async fn tenant(db: &mut PgConnection, id: TenantId) -> Result<Tenant> {
    let tenant = sqlx::query_as!(Tenant, "SELECT name, is_first FROM tenants WHERE id = $1", id.0);
    Ok(tenant.fetch_one(db).await?)
}

fn unavailable(error: OutboundError) -> Problem {
    Problem::new(ProblemKind::Upstream, error.to_string())
}
