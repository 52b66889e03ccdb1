//! How pages talk to the server: [`loaded`] reads, a [`Task`] writes, and every write refreshes
//! whatever is on the screen.

mod answer;
mod console;
mod failure;
mod loaded;
#[cfg(feature = "ssr")]
pub mod request;
mod task;
mod upload;

pub use self::{
    answer::Answer,
    console::{Console, poll},
    failure::Failure,
    loaded::{failed, loaded, loaded_quietly},
    task::Task,
    upload::upload,
};
