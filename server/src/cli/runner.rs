//! `toolgate runner`: runs commands for Toolgate's nodes. It needs no database and no secret key.

use std::{net::SocketAddr, time::Duration};

use clap::Args;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use toolgate_http::listener::{self, Rules};

use super::{
    commands::CommandOptions, environment, installation::print, listen, logging::Logging,
    signals::StopSignals,
};
use crate::failure::{Failure, Result};

pub const HELP: &str = "\
The secret is read from the environment only:
  TOOLGATE_RUNNER_SECRET  The same as each node has. Whoever knows it can use every command.";

/// How long the calls under way get to finish after a stop signal.
const DRAIN_LIMIT: Duration = Duration::from_secs(7);

#[derive(Args)]
pub struct Options {
    /// The address and port to listen on; port 0 picks a free one
    #[arg(long, env = "TOOLGATE_RUNNER_LISTEN", value_name = "ADDRESS")]
    #[arg(default_value = "127.0.0.1:7469", value_parser = listen::parse_address)]
    listen: SocketAddr,

    #[command(flatten)]
    commands: CommandOptions,

    #[command(flatten)]
    logging: Logging,
}

pub async fn run(options: Options) -> Result<()> {
    let secret = environment::runner_secret()?;
    let file = options.commands.read_file()?;
    let file = file.ok_or_else(|| Failure::new("Name the file of commands with --commands."))?;
    options.logging.start();
    let mut signals = StopSignals::catch()?;
    let (socket, address) = listen::bind(options.listen, "--listen")?;
    let host = options.commands.host(file, None)?;
    tracing::info!(%address, version = env!("CARGO_PKG_VERSION"), "listening");
    _ = print(&format!("The runner is listening at http://{address}"));

    // One node holds a connection for each call and each stream of all its people.
    let rules = Rules { connections_per_address: usize::MAX, ..Rules::default() };
    let stopping = CancellationToken::new();
    let site = toolgate_http::runner::site(host.clone(), secret);
    tokio::spawn(listener::serve(socket, site, rules, stopping.clone()));
    signals.next().await;
    tracing::info!("stopping");
    stopping.cancel();
    tokio::select! {
        _ = timeout(DRAIN_LIMIT, host.close()) => {}
        () = signals.next() => {}
    }
    Ok(())
}
