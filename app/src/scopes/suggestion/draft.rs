//! The suggestion with the admin's moves. The server works it out again after each one.

use leptos::{prelude::*, task::spawn_local};
use toolgate_types::{ServerId, SuggestedPolicy, Tier};

use super::{
    Suggestion,
    api::{self, Moves},
};
use crate::{
    data::Failure,
    ui::{Alert, Tone, Work, button},
};

#[derive(Clone, Copy)]
pub struct Draft {
    id: ServerId,
    pub base: Memo<Suggestion>,
    /// What is on the screen: the server's last answer, or the base until a tool is moved.
    pub policy: Memo<SuggestedPolicy>,
    moves: RwSignal<Moves>,
    answer: RwSignal<Option<SuggestedPolicy>>,
    progress: RwSignal<Progress>,
    /// Answers can overtake each other, so each question has a number and only the latest counts.
    latest: StoredValue<u32>,
}

/// Whether the policy on the screen has caught up with the moves.
#[derive(Clone, PartialEq)]
enum Progress {
    Current,
    Asking,
    Failed(String),
}

impl Draft {
    pub fn new(id: ServerId, base: Memo<Suggestion>) -> Self {
        let answer = RwSignal::new(None);
        let draft = Self {
            id,
            base,
            policy: Memo::new(move |_| answer.get().unwrap_or_else(|| base.read().policy.clone())),
            moves: RwSignal::default(),
            answer,
            progress: RwSignal::new(Progress::Current),
            latest: StoredValue::new(0),
        };
        Effect::watch(move || base.track(), move |(), _, _| draft.move_to(&[], Tier::Read), false);
        draft
    }

    /// The tier that the admin has chosen for a tool, if they have moved it.
    pub fn moved(self, name: &str) -> Option<Tier> {
        self.moves.read().iter().find(|(moved, _)| moved == name).map(|(_, tier)| *tier)
    }

    /// Moves the tools, forgets the moves of any that the base no longer has, and asks again.
    pub fn move_to(self, names: &[String], tier: Tier) {
        let base = self.base.read_untracked();
        let is_offered = |name: &String| base.policy.tools.iter().any(|tool| tool.name == *name);
        self.moves.update(|moves| {
            moves.retain(|(name, _)| !names.contains(name) && is_offered(name));
            moves.extend(names.iter().map(|name| (name.clone(), tier)));
        });
        self.ask();
    }

    fn ask(self) {
        let number = self.latest.get_value() + 1;
        self.latest.set_value(number);
        let moves = self.moves.get_untracked();
        if moves.is_empty() {
            self.answer.set(None);
            return self.progress.set(Progress::Current);
        }
        self.progress.set(Progress::Asking);
        spawn_local(async move {
            let answer = api::get_suggestion(self.id, moves).await;
            if self.latest.try_get_value() != Some(number) {
                return;
            }
            self.progress.set(match answer {
                Ok(policy) => {
                    self.answer.set(Some(policy));
                    Progress::Current
                }
                Err(Failure(problem)) => Progress::Failed(problem.error),
            });
        });
    }

    /// Whether the policy on the screen lacks a move, and so must not be applied.
    pub fn is_behind(self) -> bool {
        *self.progress.read() != Progress::Current
    }

    pub fn error(self) -> Option<AnyView> {
        let Progress::Failed(cause) = self.progress.get() else { return None };
        let alert = view! {
            <Alert tone=Tone::Danger>
                <p><strong>"The roles above do not show your last move."</strong>" "{cause}</p>
                {button("Try again", "small", move || self.ask())}
            </Alert>
        };
        Some(alert.into_any())
    }

    /// Applies the policy that is on the screen. The server refuses if it would now suggest another.
    pub fn apply(self) -> Work {
        Box::pin(api::apply_suggestion(
            self.id,
            self.moves.get_untracked(),
            self.policy.get_untracked(),
            self.base.read_untracked().scan_generation,
        ))
    }
}
