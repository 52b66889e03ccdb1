//! The steps that take an application from its registration to its launch, and its health after that.

mod check_now;
mod checklist;
mod facts;
mod launch;
mod problems;
mod reach;
mod register;
mod suggestion;
mod validate;

pub use check_now::check_now;
pub use checklist::checklist;
pub use launch::{activate, activate_as_shown, preview, test_login};
pub use problems::{overview, report};
pub use register::register;
pub use suggestion::{apply_suggestion, suggest};
pub use validate::{last_validation, validate};
