//! `toolgate policy export` and `toolgate policy apply`, over the REST API.

use std::{
    fs,
    path::{Path, PathBuf},
};

use clap::{Args, Subcommand};
use reqwest::Method;
use toolgate_service::PublicUrl;
use toolgate_types::{AppliedPolicy, PolicyFile, ToolImpact};

use super::{installation::print, remote::Remote};
use crate::failure::{Failure, Result};

#[derive(Subcommand)]
pub enum PolicyCommand {
    /// Print a server's scopes, mappings, roles, default role and group rules as TOML
    Export {
        /// The server's slug or id
        server: String,

        #[command(flatten)]
        options: Options,
    },
    /// Make a server match a file, all or nothing, and show the diff and its impact
    Apply {
        file: PathBuf,

        /// Only show what would change
        #[arg(long)]
        dry_run: bool,

        #[command(flatten)]
        options: Options,
    },
}

#[derive(Args)]
#[command(after_help = "The API key is read from TOOLGATE_API_KEY.")]
pub struct Options {
    /// Where Toolgate is
    #[arg(long, env = "TOOLGATE_PUBLIC_URL", value_name = "URL")]
    #[arg(default_value = "http://localhost:7468")]
    public_url: PublicUrl,
}

pub async fn run(command: PolicyCommand) -> Result<()> {
    match command {
        PolicyCommand::Export { server, options } => {
            let remote = Remote::new(options.public_url)?;
            let path = format!("{}/policy", remote.server_path(&server).await?);
            let policy: PolicyFile = remote.send(remote.request(Method::GET, &path)).await?;
            print(
                &toml::to_string_pretty(&policy)
                    .map_err(|error| Failure::new(error.to_string()))?,
            )
        }
        PolicyCommand::Apply { file, dry_run, options } => {
            let policy = read(&file)?;
            let remote = Remote::new(options.public_url)?;
            let server = remote.server_path(&policy.server).await?;
            let request =
                remote.request(Method::PUT, &format!("{server}/policy?dry_run={dry_run}"));
            print(&report(remote.send(request.json(&policy)).await?, dry_run))
        }
    }
}

fn read(file: &Path) -> Result<PolicyFile> {
    let name = file.display();
    let bytes =
        fs::read(file).map_err(|error| Failure::new(format!("Cannot read {name}: {error}.")))?;
    // PowerShell's `>` writes UTF-16 with a mark.
    let (text, _, garbled) = encoding_rs::UTF_8.decode(&bytes);
    if garbled {
        return Err(Failure::new(format!("{name} is not UTF-8 text. Save it as UTF-8.")));
    }
    toml::from_str(&text).map_err(|error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        Failure::new(format!("{name}, line {line}: {}", error.message()))
    })
}

fn report(applied: AppliedPolicy, dry_run: bool) -> String {
    let AppliedPolicy { diff: mut lines, impact, more_at_sign_in } = applied;
    if lines.is_empty() {
        return "The server matches the file already.".to_owned();
    }
    lines.push(format!("\nPeople affected: {}", impact.users_affected));
    if impact.agents_affected > 0 {
        lines.push(format!("Agents affected: {}", impact.agents_affected));
    }
    for (verb, tools) in [
        ("lost", impact.lost),
        ("gained", impact.gained),
        ("gained, once approved,", impact.gained_once_approved),
    ] {
        lines.extend(tools.iter().map(|ToolImpact { tool, users, agents }| match agents {
            0 => format!("  {tool} is {verb} by {users}"),
            _ => format!("  {tool} is {verb} by {users} of the people and {agents} of the agents"),
        }));
    }
    if more_at_sign_in {
        lines.push("The default role and new group rules reach others as they sign in.".to_owned());
    }
    lines.push(if dry_run { "\nNothing was changed." } else { "\nApplied." }.to_owned());
    lines.join("\n")
}
