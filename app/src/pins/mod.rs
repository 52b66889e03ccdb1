//! What is pinned, as an admin reads and approves it: the variants of a tool's definition, and of a
//! server's instructions. The Setup, Scopes and Monitor tabs all show these.

mod api;
mod content;
mod diff;
mod effect;
mod pin;
mod variants;

pub use self::{
    api::{Decision, Verdict},
    content::definition,
    effect::{ChangeEffect, instructions_effect},
    pin::Pin,
    variants::Reviewer,
};
