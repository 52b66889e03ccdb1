//! Why the gateway denies something, and what the caller can do about it.

use serde::Serialize;

/// A denial, as a program reads it.
#[derive(Debug, Serialize)]
pub(super) struct Denial {
    pub reason: Reason,
    /// The page on which a person can do something about it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// In seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry_after: Option<u32>,
    /// Whether a role would help, so that the caller may ask for one.
    #[serde(skip)]
    pub lacks_a_role: bool,
    /// What the caller can do, where that is not the same for each denial with this reason.
    #[serde(skip)]
    pub advice: Option<String>,
}

/// Why the policy denies something, as a program reads it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Reason {
    NoRole,
    Held,
    UnknownTool,
    /// A reply to a request of a call that the gateway has ended.
    CallEnded,
    /// A reply with something that `client_features` leaves out.
    FeatureOff,
    NotConnected,
    /// The person has not let the client use this much of the portal.
    NoConsent,
    /// `call_read_tool` was given another kind of tool.
    NotReadOnly,
    /// One of a portal's applications is paused, or its upstream is down.
    Unavailable,
    Rule,
    Rate,
    NeedsApproval,
    ApprovalDenied,
}

impl Reason {
    /// Whether it is told in-band whatever the application's setting, since a model can act on it.
    pub fn is_always_in_band(self) -> bool {
        matches!(
            self,
            Self::NotConnected
                | Self::Rule
                | Self::Rate
                | Self::NeedsApproval
                | Self::ApprovalDenied
        )
    }
}

impl Denial {
    pub fn advice(&self) -> Option<String> {
        let usual = match (self.reason, &self.url) {
            _ if self.advice.is_some() => return self.advice.clone(),
            (Reason::NotConnected, Some(link)) => {
                return Some(format!("Connect at {link} and try again."));
            }
            (Reason::NoRole, Some(link)) => return Some(format!("Ask for access at {link}")),
            (Reason::NoRole, None) => "Ask an admin for access.",
            (Reason::Held, _) => "Ask an admin to review it.",
            (Reason::UnknownTool, _) => "Check its name, or ask an admin.",
            (Reason::NoConsent, _) => {
                "To give it more, sign in again from the client, unless it is registered for one application."
            }
            (Reason::Unavailable, _) => "Try again later.",
            (Reason::NotReadOnly, _) => "Call it with call_tool.",
            _ => return None,
        };
        Some(usual.to_owned())
    }
}
