//! `toolgate keys replace-secret`.
//!
//! The new key is on disk before anything is sealed with it, and one transaction seals everything. So
//! after a crash the database opens with one of the two keys, and the next start finds out which.

use std::io::{self, IsTerminal};

use clap::Args;
use toolgate_service::{
    PgPool,
    workflows::secret_key::{Replacement, is_in_use},
};

use super::{
    environment,
    installation::{explain, print, require_migrated, with_database},
    storage::{Storage, StorageOptions},
};
use crate::{
    failure::{Failure, Result},
    storage::secret_key,
};

const MAX_NAMED: usize = 20;

#[derive(Args)]
pub struct Options {
    /// Only say what would be lost
    #[arg(long)]
    dry_run: bool,

    /// Do not ask, even at a terminal
    #[arg(long, short)]
    yes: bool,

    #[command(flatten)]
    storage: StorageOptions,
}

pub async fn run(Options { dry_run, yes, storage }: Options) -> Result<()> {
    let storage = Storage::new(storage)?;
    with_database(&storage, async |pool, installation| {
        require_migrated(&installation)?;
        replace(&storage, &pool, dry_run, yes).await
    })
    .await
}

async fn replace(storage: &Storage, pool: &PgPool, dry_run: bool, yes: bool) -> Result<()> {
    let given = environment::new_secret_key()?;
    if given.is_some() != storage.has_key_in_environment() && !dry_run {
        return Err(Failure::new(match given {
            None => {
                "The key comes from TOOLGATE_SECRET_KEY. Make a new one with `openssl rand -hex \
                 32`, keep it safe, and give it as TOOLGATE_NEW_SECRET_KEY."
            }
            Some(_) => {
                "TOOLGATE_NEW_SECRET_KEY goes with TOOLGATE_SECRET_KEY. For a key in the data \
                 folder, set neither."
            }
        }));
    }
    if let Some(new) = &given
        && is_in_use(pool, new).await.map_err(explain)?
    {
        return print("The new key is in use already. Give it as TOOLGATE_SECRET_KEY.");
    }
    let old = storage.existing_secret_key()?;
    let mut replacement = Replacement::prepare(pool, old).await.map_err(explain)?;
    print(&losses(&replacement.with_recovery_codes))?;
    if dry_run {
        return print("Nothing was changed.");
    }
    replacement.require_nodes_stopped().await.map_err(explain)?;
    if !yes && io::stdin().is_terminal() && !is_confirmed().await? {
        return Err(Failure::new("Nothing was changed."));
    }

    let (count, next) = match given {
        Some(new) => (
            replacement.commit(&new).await.map_err(explain)?,
            "Set TOOLGATE_SECRET_KEY to the new key on every node, start them,",
        ),
        None => {
            let folder = storage.folder()?;
            let new = secret_key::propose_next(&folder)?;
            let count = replacement.commit(&new).await.map_err(explain)?;
            secret_key::promote_next(&folder)?;
            (count, "Start Toolgate,")
        }
    };
    print(&format!("The key is replaced. Values sealed anew: {count}. {next} and make a backup."))
}

fn losses(people: &[String]) -> String {
    let mut named = people[..people.len().min(MAX_NAMED)].join(", ");
    if people.len() > MAX_NAMED {
        named += &format!(" and {} more", people.len() - MAX_NAMED);
    }
    let codes = match people {
        [] => "Nobody has any now.".to_owned(),
        _ => format!("These people must make new ones on their account page: {named}."),
    };
    format!(
        "Connections, stored headers, client secrets, authenticator apps and tokens are carried over.\n\
         These cannot be:\n  \
           - Recovery codes. {codes}\n  \
           - Admin tokens from a login. API keys go on working.\n  \
           - Open MCP sessions, and sign-ins and two-step set-ups that are under way.\n  \
           - Earlier backups, which still need the old key."
    )
}

async fn is_confirmed() -> Result<bool> {
    print("Type yes to replace the key.")?;
    let line = tokio::task::spawn_blocking(|| io::stdin().lines().next()?.ok()).await;
    Ok(line.ok().flatten().is_some_and(|line| line.trim().eq_ignore_ascii_case("yes")))
}
