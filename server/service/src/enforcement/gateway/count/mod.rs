//! Spends what a call uses up: its place in each rate limit, and its approval. This happens once for
//! each call, and never when a call that runs is decided again.

mod approval;
mod rate;
mod rounds;

pub(super) use approval::{Approved, Asking, approval};
pub(super) use rate::{prune, rate};
pub(super) use rounds::{expect_answer, was_counted};
