//! This wing decides who may call what: it holds roles, their bindings to people, and the policy.

mod agents;
pub mod approvals;
pub(crate) mod at_sign_in;
pub mod bindings;
pub mod block;
pub mod controls;
pub mod default_role;
pub mod edit;
pub(crate) mod group_roles;
pub mod group_rules;
pub mod groups;
pub mod impact;
pub mod import;
pub mod owners;
pub mod policy;
pub(crate) mod portal;
pub mod requests;
pub mod review;
mod reviewer;
pub mod roles;
pub mod simulator;
mod standing;

pub(crate) use reviewer::Part;
pub use reviewer::Reviewer;
pub(crate) use standing::{Refusal, Standing};
