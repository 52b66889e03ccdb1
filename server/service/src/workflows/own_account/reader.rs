//! The words for a person's access, to themselves or to staff who read about them.

use crate::access::Refusal;

#[derive(Clone, Copy)]
pub(in crate::workflows) enum Reader {
    Themselves,
    Staff,
}

impl Reader {
    pub fn pick(self, to_themselves: &'static str, to_staff: &'static str) -> &'static str {
        match self {
            Self::Themselves => to_themselves,
            Self::Staff => to_staff,
        }
    }

    /// Says in a sentence why a person or their client is refused.
    pub fn explain(self, refusal: Refusal) -> &'static str {
        match refusal {
            Refusal::NotLaunched => "An admin has yet to launch the application.",
            Refusal::Paused => "An admin has paused the application.",
            Refusal::PersonBlocked => self.pick(
                "An admin has blocked you from the application.",
                "They are blocked from the application.",
            ),
            Refusal::ClientBlocked => "An admin has blocked this client.",
            Refusal::NoScope => self.pick(
                "Your roles no longer give anything that you approved for it.",
                "Their roles no longer give anything that they approved for it.",
            ),
            Refusal::Disabled => self.pick("Your access has ended.", "Their account is disabled."),
            Refusal::Deleted | Refusal::Ended => {
                self.pick("Your access has ended.", "Their access has ended.")
            }
        }
    }
}
