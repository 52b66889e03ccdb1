//! The flags that say which commands may run, and how. `serve` and `runner` share them.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use clap::{Args, value_parser};
use toolgate_service::mcp::commands::{CommandsFile, Host, Limits};

use crate::{
    confinement,
    failure::{Failure, Result},
};

#[derive(Args)]
pub struct CommandOptions {
    /// The MCP servers that may be run, in the JSON of Claude, Cursor or VS Code
    #[arg(long, env = "TOOLGATE_COMMANDS", value_name = "FILE")]
    commands: Option<PathBuf>,

    /// How many of their processes may run at once
    #[arg(long, env = "TOOLGATE_MAX_COMMANDS", value_name = "PROCESSES")]
    #[arg(default_value_t = Limits::DEFAULT.processes, value_parser = value_parser!(u16).range(1..=600))]
    max_commands: u16,

    /// How long a process may go without a call before it is stopped
    #[arg(long, env = "TOOLGATE_COMMAND_IDLE_SECONDS", value_name = "SECONDS")]
    #[arg(default_value_t = Limits::DEFAULT.idle.as_secs(), value_parser = value_parser!(u64).range(1..))]
    command_idle_seconds: u64,

    /// Under root, the user that commands run as [default: toolgate-commands, or else nobody]
    #[arg(long, env = "TOOLGATE_COMMAND_USER", value_name = "NAME")]
    command_user: Option<String>,
}

impl CommandOptions {
    pub fn read_file(&self) -> Result<Option<CommandsFile>> {
        self.commands.as_deref().map(CommandsFile::open).transpose().map_err(Failure::new)
    }

    /// `data` is the data folder, which commands must be kept out of.
    pub fn host(&self, file: CommandsFile, data: Option<&Path>) -> Result<Arc<Host>> {
        let launcher = confinement::choose(self.command_user.as_deref(), data, file.path())?;
        let idle = Duration::from_secs(self.command_idle_seconds);
        Ok(Host::start(file, launcher, Limits { processes: self.max_commands, idle }))
    }
}
