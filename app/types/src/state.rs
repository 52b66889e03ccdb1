//! The states that a resource server goes through from registration to launch.

text_enum! {
    ServerState {
        PendingScan = "pending_scan",
        NeedsSetup = "needs_setup",
        ScanFailed = "scan_failed",
        Ready = "ready",
    }
}

text_enum! {
    ScanStatus {
        InProgress = "in_progress",
        Success = "success",
        Failed = "failed",
    }
}

/// An event that can move a server to another state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transition {
    Discovered,
    ScanFailed,
    ToolAddedByHand,
    Activated,
}

impl ServerState {
    /// The state that follows, or `None` if the transition is refused.
    pub fn after(self, transition: Transition) -> Option<Self> {
        match (self, transition) {
            (Self::Ready, _) | (Self::NeedsSetup, Transition::Activated) => Some(Self::Ready),
            (_, Transition::Activated) => None,
            (_, Transition::Discovered) | (Self::PendingScan, Transition::ToolAddedByHand) => {
                Some(Self::NeedsSetup)
            }
            (_, Transition::ScanFailed) => Some(Self::ScanFailed),
            (state, Transition::ToolAddedByHand) => Some(state),
        }
    }

    pub fn is_ready(self) -> bool {
        self == Self::Ready
    }
}
