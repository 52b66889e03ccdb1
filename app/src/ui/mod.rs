//! The design system. Its classes are defined in `style/`, and nothing here knows a feature.
//!
//! Components take `Children`, `String` and `Callback` rather than generics, so that each is
//! compiled into the WebAssembly once.

mod browser;
mod button;
mod choices;
mod copy;
mod dialog;
mod form;
pub mod icons;
mod local_time;
mod presses;
mod query;
mod secrets;
mod status;
mod structure;
mod table;
mod time;
mod words;

pub use self::{
    browser::{Hydrated, go_to_external, leave_for, set_title, start_leaving},
    button::{TaskButton, action, button, buttons},
    choices::{Choice, Options, checkboxes, explained_choices, options, select},
    copy::{CopyButton, Copyable},
    dialog::{Dialog, Work},
    form::{Field, Fields, Form, Submit, file_field},
    icons::Icon,
    local_time::{as_typed, filled_time_field, local_text, local_time, read_time, time_field},
    presses::Settling,
    query::{Param, filters, pager, search_box, toolbar, with_parameter},
    secrets::{code_field, current_password_field, new_password_field, shown_once},
    status::{Alert, Badge, TaskError, Tone, badge, risk},
    structure::{
        AuthPage, Card, EmptyState, PageHeader, card, chips, lines, setting, subject_header,
    },
    table::{code, facts, link, muted, table, text, two_lines},
    time::{Ago, Clock, when},
    words::{count, former, in_console_words, people},
};
