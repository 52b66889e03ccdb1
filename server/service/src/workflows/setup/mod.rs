//! The steps that take an application from its registration to its launch.

mod checklist;
mod launch;
mod register;
mod suggestion;
mod validate;

pub use checklist::checklist;
pub use launch::{activate, preview, test_login};
pub use register::register;
pub use suggestion::{apply_suggestion, suggest};
pub use validate::{last_validation, validate};
