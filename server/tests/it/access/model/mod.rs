//! Every answer about access agrees with a naive model, over random policies and changes.
//! Set `MODEL_SEED` to a number for another run, or to repeat a failed one.

mod changes;
mod checks;
pub mod dice;
mod naive;
mod world;

use std::collections::BTreeSet;

use self::{dice::Dice, world::World};
use crate::support::*;

const STEPS_BEFORE_LAUNCH: usize = 10;
const STEPS_AFTER_LAUNCH: usize = 70;
const MOST_WORLDS: usize = 12;

/// What a run must meet for its agreement to mean something.
const CASES: [&str; 21] = [
    "allowed by one of several scopes",
    "allowed by the default role to come",
    "allowed though missing",
    "allowed as public",
    "denied as disabled",
    "denied as held",
    "denied as not launched",
    "denied as paused",
    "denied as unmapped",
    "denied for want of a scope",
    "another answer at a later time",
    "a binding expired under a token",
    "a token narrower than the role",
    "a token with fewer scopes than at first",
    "a token with no scope left",
    "a preview with a gain",
    "a preview with a loss",
    "a preview while closed",
    "reviewed with several roles",
    "reviewed as disabled",
    "reviewed for a grant alone",
];

#[tokio::test]
async fn the_simulator_the_sdk_the_preview_and_the_review_agree_with_a_naive_model() {
    let seed = std::env::var("MODEL_SEED").map_or(2, |seed| seed.parse().unwrap());
    // Shown only on failure, as is each change.
    println!("MODEL_SEED={seed}");
    let (app, mut dice) = (App::start().await, Dice(seed));
    let mut unmet = BTreeSet::from(CASES);

    for number in 1..=MOST_WORLDS {
        let mut world = World::new(&app, number, &mut dice).await;
        for step in 0..STEPS_BEFORE_LAUNCH + STEPS_AFTER_LAUNCH {
            if step == STEPS_BEFORE_LAUNCH {
                world.launch().await;
            }
            world.apply(changes::random(&world.model, &mut dice)).await;
            world.check(&mut dice).await;
        }
        unmet.retain(|case| !world.met.contains(case));
        if unmet.is_empty() {
            return;
        }
    }
    panic!("MODEL_SEED={seed} never met {unmet:?}");
}
