//! Applications, as the console calls resource servers: their list, the page that registers one,
//! and the header and tabs around each one's pages.

mod api;
mod badges;
pub mod commands;
mod fresh_secret;
mod list;
mod page;
pub mod problems;
mod register;

pub use self::{
    fresh_secret::FreshSecret,
    list::{ApplicationsPage, nothing_yet, register_link},
    page::{ApplicationPage, with_application},
    register::RegisterPage,
};
