//! Getting into the console and out again.

mod api;
mod link;
mod menu;
mod page;

pub use self::{api::current_viewer, link::LinkPage, menu::AccountMenu, page::SignInPage};
