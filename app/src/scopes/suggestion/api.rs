//! The server functions that work out the suggested policy, and apply it.

use leptos::{prelude::*, server_fn::codec::Json};
use toolgate_types::{ServerId, SuggestedPolicy, Tier};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{manager, staff},
    toolgate_service::workflows::setup,
    toolgate_types::SuggestionOptions,
};

use crate::data::{Answer, Failure};

/// The tools that the admin has moved, each with its new tier.
pub type Moves = Vec<(String, Tier)>;

/// The API guesses only when it is asked to. The console always asks, since it marks each guess.
#[cfg(feature = "ssr")]
pub fn options(moves: Moves) -> SuggestionOptions {
    SuggestionOptions { guess: true, moves: moves.into_iter().collect() }
}

#[server(endpoint = "get_suggestion", input = Json, output = Answer)]
pub async fn get_suggestion(id: ServerId, moves: Moves) -> Result<SuggestedPolicy, Failure> {
    Ok(setup::suggest(&staff()?, id, &options(moves)).await?)
}

#[server(endpoint = "change_scopes_as_suggested", input = Json, output = Answer)]
pub async fn apply_suggestion(
    id: ServerId,
    moves: Moves,
    shown: SuggestedPolicy,
    scan_generation: i32,
) -> Result<(), Failure> {
    setup::apply_suggestion(&manager(id)?, id, &options(moves), Some(shown), Some(scan_generation))
        .await?;
    Ok(())
}
