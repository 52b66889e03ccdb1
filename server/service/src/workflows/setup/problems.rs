//! What keeps people from using an application, each with its cure. One with no problems can be
//! connected to and called now, as far as Toolgate can tell.

use std::collections::HashMap;

use toolgate_types::{
    CheckStatus, ProblemKey, ScanStatus, Server, ServerId, ServerOverview, ServerProblem,
    ServerReport,
};

use super::facts::{Facts, count};
use crate::{
    Result, Staff,
    access::controls::schema::{self, Stray},
    catalog::{
        faults::{self, FaultKind},
        pins::holds_changes,
        servers,
        snapshot::Snapshot,
    },
    mcp::scanner::LEND_A_CONNECTION,
};

pub async fn report(staff: &Staff, id: ServerId) -> Result<ServerReport> {
    faults::flush(staff.service()).await?;
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    let facts = Facts::of(&mut db, id, staff.service().now()).await?;
    let strays = schema::strays(&mut db, &[id.0]).await?;
    Ok(ServerReport { problems: problems(&server, &facts, strays.get(&id)), server })
}

/// Lists the tenant's servers, each with its problems and its numbers of tools and open drift events.
pub async fn overview(staff: &Staff) -> Result<Vec<ServerOverview>> {
    faults::flush(staff.service()).await?;
    let servers = servers::list(staff).await?;
    let ids = Vec::from_iter(servers.iter().map(|server| server.id.0));
    let mut db = staff.pool().acquire().await?;
    let facts = Facts::of_each(&mut db, &ids, staff.service().now()).await?;
    let strays = schema::strays(&mut db, &ids).await?;
    let facts: HashMap<_, _> = facts.into_iter().map(|facts| (facts.id, facts)).collect();
    let rows = servers.into_iter().filter_map(|server| {
        let facts = facts.get(&server.id)?;
        Some(ServerOverview {
            problems: problems(&server, facts, strays.get(&server.id)),
            tool_count: facts.tools,
            open_drift_count: facts.open_drift,
            server,
        })
    });
    Ok(rows.collect())
}

type Found = Option<(ProblemKey, String)>;

fn problems(server: &Server, facts: &Facts, strays: Option<&Vec<Stray>>) -> Vec<ServerProblem> {
    let when = |applies: bool, key, message: &str| applies.then(|| (key, message.to_owned()));
    let is_launched = server.state.is_ready();
    let found = [
        when(
            !is_launched,
            ProblemKey::NotLaunched,
            "It is not launched, so nobody gets a token. Finish its setup, and activate it.",
        ),
        when(
            server.paused,
            ProblemKey::Paused,
            "It is paused, so every call is refused. Resume it.",
        ),
        when(
            server.not_enforcing,
            ProblemKey::NotEnforcing,
            "It answers calls that have no token. Put the SDK in front of its URL, then check again.",
        ),
        contact(server, facts),
        lent_connection(facts),
        manifest(facts),
        validation(server, facts),
        // Before launch, the checklist says what the policy lacks.
        tools(server, facts).filter(|_| is_launched),
        access(facts).filter(|_| is_launched && facts.tools > 0),
        strays.and_then(|strays| rules(strays)),
    ];
    found.into_iter().flatten().map(|(key, message)| ServerProblem { key, message }).collect()
}

/// A fault of the last contact explains a failed scan too, so only one of the two is named.
fn contact(server: &Server, facts: &Facts) -> Found {
    let detail = facts.fault_detail.as_deref().unwrap_or_default();
    Some(match facts.fault {
        Some(FaultKind::Unreachable) => {
            (ProblemKey::UpstreamDown, format!("The upstream cannot be reached. {detail}"))
        }
        Some(FaultKind::Failing) if server.upstream_command.is_some() => (
            ProblemKey::UpstreamDown,
            format!(
                "The command is failing. {detail} Read its output on the Setup tab, then check again."
            ),
        ),
        Some(FaultKind::Credential) | None if facts.failed_lender.is_some() => return None,
        Some(FaultKind::Credential) if server.is_personal() => (
            ProblemKey::UpstreamCredential,
            format!(
                "Scans have no credential that the upstream accepts. {detail} {LEND_A_CONNECTION}"
            ),
        ),
        Some(FaultKind::Failing) => (
            ProblemKey::UpstreamDown,
            format!(
                "The upstream is failing. {detail} See that it runs at this address, then check again."
            ),
        ),
        Some(FaultKind::Credential) => (
            ProblemKey::UpstreamCredential,
            format!(
                "The upstream has no credential that it accepts. {detail} Store one as an upstream \
                 header in the gateway's settings."
            ),
        ),
        Some(FaultKind::Provider) => (
            ProblemKey::UpstreamCredential,
            format!(
                "People cannot connect, or stay connected. {detail} Check the client under Credentials, then connect your own account."
            ),
        ),
        Some(FaultKind::OldSecret) => (
            ProblemKey::OldSecret,
            format!(
                "The MCP server cannot check tokens without the new introspection secret. {detail} \
                 Give its SDK the new secret, and restart it."
            ),
        ),
        None => {
            let error = server.last_scan_error.as_ref()?;
            (ProblemKey::ScanFailed, format!("The last scan failed. {error}"))
        }
    })
}

fn lent_connection(facts: &Facts) -> Found {
    let message = format!(
        "Scans cannot run, since the connection that {} lent has ended. {LEND_A_CONNECTION}",
        facts.failed_lender.as_ref()?
    );
    Some((ProblemKey::UpstreamCredential, message))
}

fn manifest(facts: &Facts) -> Found {
    let attempt = facts.last_manifest.as_ref().filter(|it| it.status == ScanStatus::Failed)?;
    let error = attempt.error.as_deref().unwrap_or_default();
    let message = format!(
        "The SDK's last tool list was refused: {error} Correct that, and restart the server."
    );
    Some((ProblemKey::ManifestRefused, message))
}

/// Toolgate sees no calls to a server with an SDK, so its last validation is all that is known.
fn validation(server: &Server, facts: &Facts) -> Found {
    let checks = &facts.last_validation.as_ref().filter(|_| !server.is_behind_gateway())?.checks;
    let failed = checks.iter().find(|check| {
        check.status == CheckStatus::Failed
            && ["reachable", "metadata"].contains(&check.key.as_str())
    });
    let message = format!("The last validation failed. {} Then check again.", failed?.message);
    Some((ProblemKey::ValidationFailed, message)).filter(|_| !server.not_enforcing)
}

fn tools(server: &Server, facts: &Facts) -> Found {
    let cure = "Read the changes on the Monitor tab, and approve them.";
    let held = if holds_changes(server) { facts.changed } else { 0 };
    Some(match (facts.tools, held) {
        (0, _) => (
            ProblemKey::NoTools,
            "The server offers no tools. Check it, then scan again.".to_owned(),
        ),
        (_, 0) => return None,
        (tools, held) if tools == held => (
            ProblemKey::ToolsHeld,
            format!("Every tool has changed and is held, so none can be called. {cure}"),
        ),
        (tools, held) => {
            let tools = count(tools, "tool");
            (
                ProblemKey::ToolsHeld,
                format!("Changes hold {held} of {tools}, which nobody can call. {cure}"),
            )
        }
    })
}

fn rules(strays: &[Stray]) -> Found {
    let (Stray { rule, message }, others) = strays.split_first()?;
    let others = match others.len() {
        0 => String::new(),
        more => format!(" Check {} too.", count(more as i64, "more rule")),
    };
    let message = format!("The rule “{rule}” {message}{others}");
    Some((ProblemKey::RuleArgumentMissing, message))
}

fn access(facts: &Facts) -> Found {
    if let Some(role) = facts.empty_default_role() {
        return Some((ProblemKey::EmptyDefaultRole, empty_default_role(role)));
    }
    (!facts.anyone_gets_in()).then(|| (ProblemKey::NobodyHasAccess, NOBODY_GETS_IN.to_owned()))
}

pub(super) const NOBODY_GETS_IN: &str = "Nobody can get in. Turn on a default role that has a scope, \
    or give a person or a group a role that opens a tool.";

pub(super) fn empty_default_role(role: &str) -> String {
    format!(
        "People get {role} at sign-in, and it can call no tool. Give it a scope that opens one, or \
         turn the default role off."
    )
}
