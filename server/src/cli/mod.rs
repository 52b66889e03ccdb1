//! The command line, and everything between it and a running service.

mod arguments;
mod backup;
mod commands;
mod environment;
mod installation;
mod keys;
mod links;
mod listen;
mod logging;
mod policy;
mod protection;
mod remote;
mod replace_secret;
mod runner;
mod serve;
mod signals;
mod storage;

use clap::{CommandFactory, Parser, Subcommand};

use crate::failure::{Failure, Result};

/// Decides who may call which tool of an MCP server.
#[derive(Parser)]
#[command(name = "toolgate", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the authorization server and the console (the default)
    #[command(after_help = environment::HELP)]
    Serve(Box<serve::Options>),
    /// Run the commands of a file for Toolgate's nodes, on another host
    #[command(after_help = runner::HELP)]
    Runner(runner::Options),
    /// Manage tenants
    #[command(subcommand, arg_required_else_help = false)]
    Tenant(links::TenantCommand),
    /// Recover an admin's account
    #[command(subcommand, arg_required_else_help = false)]
    Admin(links::AdminCommand),
    /// Manage the keys that sign tokens, and the secret key
    #[command(subcommand, arg_required_else_help = false)]
    Keys(keys::KeysCommand),
    /// Keep a server's policy in a file
    #[command(subcommand, arg_required_else_help = false)]
    Policy(policy::PolicyCommand),
    /// Write the whole installation to a file, while it runs or not
    Backup(backup::Options),
    /// Fill a new data folder, or an empty database, from a backup
    Restore(backup::Options),
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
}

pub fn run() -> Result<()> {
    let Cli { command } = arguments::parse()?;
    let runtime = tokio::runtime::Runtime::new().map_err(|error| {
        Failure::new(format!("Cannot start threads: {error}. Raise the process's limits."))
    })?;
    let outcome = runtime.block_on(async {
        match command {
            Command::Serve(options) => serve::run(*options).await,
            Command::Runner(options) => runner::run(options).await,
            Command::Tenant(command) => links::tenant(command).await,
            Command::Admin(command) => links::admin(command).await,
            Command::Keys(command) => keys::run(command).await,
            Command::Policy(command) => policy::run(command).await,
            Command::Backup(options) => backup::backup(options).await,
            Command::Restore(options) => backup::restore(options).await,
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "toolgate", &mut script);
                installation::print(&String::from_utf8_lossy(&script))
            }
        }
    });
    // Work that outlived the drain must not keep the process alive.
    runtime.shutdown_background();
    outcome
}
