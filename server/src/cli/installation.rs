//! Commands that work on an installation, whether or not its server is running.

use std::io::{self, Write};

use clap::Args;
use toolgate_service::{
    PgPool, PublicUrl, Service, Settings,
    workflows::{installation::Installation, node},
};
use toolgate_types::{Problem, ProblemKind};

use super::{
    signals::StopSignals,
    storage::{Storage, StorageOptions},
};
use crate::failure::{Failure, Result};

#[derive(Args)]
pub struct Options {
    /// What a link starts with [default: the URL that the server last started with]
    #[arg(long, env = "TOOLGATE_PUBLIC_URL", value_name = "URL")]
    public_url: Option<PublicUrl>,

    #[command(flatten)]
    storage: StorageOptions,
}

/// Opens the installation's service, runs `make` on it, and prints the line that `make` returns.
pub async fn with_service(
    options: Options,
    make: impl AsyncFnOnce(&Service) -> toolgate_service::Result<String>,
) -> Result<()> {
    let storage = Storage::new(options.storage)?;
    with_database(&storage, async |pool, installation| {
        require_migrated(&installation)?;
        let url = options.public_url.or(installation.public_url).ok_or_else(|| {
            Failure::new("The server has not recorded its URL yet. Give it with --public-url.")
        })?;
        let service = node::open(pool, Settings::new(url, storage.existing_secret_key()?)).await?;
        let line = make(&service).await;
        node::close(&service).await;
        print(&line.map_err(explain)?)
    })
    .await
}

/// Runs `work` on the database of an existing installation. The database is released afterwards,
/// also when the command is interrupted.
pub async fn with_database(
    storage: &Storage,
    work: impl AsyncFnOnce(PgPool, Installation) -> Result<()>,
) -> Result<()> {
    let mut signals = StopSignals::catch()?;
    let (database, _command_lock) = signals.unless_stopped(storage.existing_database()).await?;
    let work = async {
        let pool = database.connect().await?;
        let installation = Installation::find(&pool).await.map_err(explain)?.ok_or_else(|| {
            Failure::new(
                "The database holds no Toolgate installation. Check DATABASE_URL, or \
                 run `toolgate serve` first.",
            )
        })?;
        if storage.settle_secret_key(&pool).await? {
            let note = "An interrupted replacement of the secret key has been finished.";
            _ = writeln!(io::stderr(), "{note}");
        }
        work(pool, installation).await
    };
    let outcome = signals.unless_stopped(work).await;
    database.release().await;
    outcome
}

pub fn require_migrated(installation: &Installation) -> Result<()> {
    let why = "The database is an earlier version's. Start the server with this one first.";
    if installation.is_outdated { Err(Failure::new(why)) } else { Ok(()) }
}

pub fn print(text: &str) -> Result<()> {
    writeln!(io::stdout(), "{}", text.trim_end())
        .map_err(|error| Failure::new(format!("The work is done, but cannot be printed: {error}.")))
}

/// Turns a problem into a command's failure. An internal error's usual message points to Toolgate's
/// log, which these commands do not keep, so it points to Postgres's instead.
pub fn explain(problem: Problem) -> Failure {
    Failure::new(match problem.kind {
        ProblemKind::Internal => "The database refused a query. Postgres's log has the cause.",
        _ => &problem.error,
    })
}
