//! Keys for automation. A key acts as the admin who made it.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::ApiKeyId;

text_enum! {
    /// What a key may do.
    KeyAccess {
        /// All that an admin may do in the REST API.
        Full = "full",
        /// What an auditor may.
        ReadOnly = "read_only",
        /// Only the SCIM routes, which no other key opens.
        Scim = "scim",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ApiKey {
    pub id: ApiKeyId,
    pub name: String,
    pub access: KeyAccess,
    /// The address of the admin who made it.
    pub created_by: String,
    pub created_at: DateTime<Utc>,
    pub expires_at: DateTime<Utc>,
    /// To the minute.
    pub last_used_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ApiKeyList {
    pub keys: Vec<ApiKey>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct NewApiKey {
    pub name: String,
    /// `full` if left out.
    pub access: Option<KeyAccess>,
    /// In 90 days if left out, and within two years.
    pub expires_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CreatedApiKey {
    #[serde(flatten)]
    pub details: ApiKey,
    /// Shown only here. Send it as `Authorization: Bearer`.
    pub key: String,
}
