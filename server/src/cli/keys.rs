//! The `toolgate keys` commands, which replace the keys that sign tokens, and the secret key.

use chrono::{SecondsFormat, TimeDelta};
use clap::Subcommand;
use toolgate_service::identity::signing_keys;

use super::{
    installation::{Options, with_service},
    replace_secret,
};
use crate::failure::Result;

#[derive(Subcommand)]
pub enum KeysCommand {
    /// Publish a new signing key now, and sign with it later
    Rotate {
        /// How long verifiers get to fetch the key before it signs
        #[arg(long, value_name = "MINUTES", default_value_t = 60)]
        after: u16,

        #[command(flatten)]
        options: Options,
    },
    /// After a leak: replace every signing key at once, which ends every access token
    Withdraw {
        #[command(flatten)]
        options: Options,
    },
    /// Replace the secret key, which seals every stored credential; stop the server first
    ReplaceSecret(replace_secret::Options),
}

pub async fn run(command: KeysCommand) -> Result<()> {
    match command {
        KeysCommand::ReplaceSecret(options) => replace_secret::run(options).await,
        KeysCommand::Rotate { after, options } => {
            with_service(options, async |service| {
                let (kid, from) =
                    signing_keys::rotate(service, TimeDelta::minutes(after.into())).await?;
                let from = from.to_rfc3339_opts(SecondsFormat::Secs, true);
                Ok(format!("Key {kid} is published, and signs from {from}."))
            })
            .await
        }
        KeysCommand::Withdraw { options } => {
            with_service(options, async |service| {
                let kid = signing_keys::withdraw(service).await?;
                Ok(format!("Key {kid} replaces all others. Every earlier access token has ended."))
            })
            .await
        }
    }
}
