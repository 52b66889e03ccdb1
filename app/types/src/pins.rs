//! The variants of what is pinned: a tool's definition, and the instructions in a handshake.

use serde::{Deserialize, Serialize};

use crate::ToolDefinition;

/// What is known of one variant, besides its text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct VariantState {
    pub definition_hash: String,
    pub approved: bool,
    /// Toolgate's own last scan showed it. Otherwise a caller saw it, or an earlier scan did.
    pub confirmed: bool,
    /// The kind of client or the caller that first saw it. Empty if that is not known.
    pub seen_by: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ToolVariant {
    #[serde(flatten)]
    pub state: VariantState,
    pub definition: ToolDefinition,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct InstructionsVariant {
    #[serde(flatten)]
    pub state: VariantState,
    pub text: String,
}

/// The text that an MCP server gives a model in its handshake.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Instructions {
    /// False until the first scan of a server that was registered before instructions were pinned.
    pub pinned: bool,
    /// A variant is not approved.
    pub changed: bool,
    /// A handshake with such a variant reaches the client without it.
    pub withheld: bool,
    pub variants: Vec<InstructionsVariant>,
}
