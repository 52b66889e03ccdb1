//! The tasks that one run of a server has made. The next run may give the same ids to others' tasks.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use crate::mcp::object::{Object, items};

const MAX_TASKS: usize = 10_000;
/// For how long a task that nobody asks about keeps its server from being idle, unless its `ttl` is less.
const LONGEST_WORK: Duration = Duration::from_secs(3_600);

struct Task {
    subject: String,
    /// It is in the past once the task has ended.
    works_until: Instant,
}

#[derive(Default)]
pub(super) struct Tasks(HashMap<String, Task>);

impl Tasks {
    /// Notes what a result or a notification says of a task. `maker` is given for a tool's result.
    pub fn note(&mut self, described: &Object<'_>, maker: Option<&str>) {
        let Some(id) = described.string("taskId") else { return };
        let now = Instant::now();
        if let Some(subject) = maker {
            if self.0.len() >= MAX_TASKS {
                self.0.retain(|_, task| task.works_until > now);
            }
            if self.0.len() < MAX_TASKS {
                self.0.insert(id.clone(), Task { subject: subject.to_owned(), works_until: now });
            }
        }
        let status = described.string("status").unwrap_or_default();
        let ttl = described.get("ttl").or(described.get("ttlMs")).and_then(|ms| ms.parse().ok());
        let left = match status.as_str() {
            "working" | "input_required" => ttl.map_or(LONGEST_WORK, Duration::from_millis),
            _ => Duration::ZERO,
        };
        if let Some(task) = self.0.get_mut(&id) {
            task.works_until = now + left.min(LONGEST_WORK);
        }
    }

    pub fn finish(&mut self, id: &str) {
        self.0.get_mut(id).into_iter().for_each(|task| task.works_until = Instant::now());
    }

    pub fn any_at_work(&self) -> bool {
        let now = Instant::now();
        self.0.values().any(|task| task.works_until > now)
    }

    /// Whether the task that an object names is this caller's.
    pub fn belongs_to(&self, naming: &Object<'_>, subject: &str) -> bool {
        let task = naming.string("taskId").and_then(|id| self.0.get(&id));
        task.is_some_and(|task| task.subject == subject)
    }

    /// Leaves only this caller's in the result of `tasks/list`.
    pub fn keep_own(&self, result: &mut Object<'_>, subject: &str) {
        let mut listed = result.get("tasks").and_then(items).unwrap_or_default();
        listed
            .retain(|task| Object::parse(task).is_some_and(|task| self.belongs_to(&task, subject)));
        let own = format!("[{}]", listed.join(","));
        result.set("tasks", own);
    }
}
