//! The last lines that each application's processes wrote to stderr.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Mutex, PoisonError},
};

use toolgate_types::{OutputLine, ServerId};

const LINES_KEPT: usize = 200;

#[derive(Default)]
pub(super) struct Output(Mutex<HashMap<ServerId, VecDeque<OutputLine>>>);

impl Output {
    /// `text` must have been through a `Quoter`.
    pub fn add(&self, server: ServerId, process: &str, text: String) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let lines = all.entry(server).or_default();
        if lines.len() == LINES_KEPT {
            lines.pop_front();
        }
        lines.push_back(OutputLine { at: chrono::Utc::now(), process: process.to_owned(), text });
    }

    pub fn lines(&self, server: ServerId) -> Vec<OutputLine> {
        let all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.get(&server).into_iter().flatten().cloned().collect()
    }
}
