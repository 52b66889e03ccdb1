//! People, and how they sign in. Types that hold a password have no `Debug`.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{ServerId, UserId, servers::given};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct User {
    pub id: UserId,
    pub email: String,
    pub name: String,
    pub admin: bool,
    /// May read everything but secrets.
    pub auditor: bool,
    /// Also true from `expires_at` on.
    pub disabled: bool,
    /// When the account is disabled by itself.
    pub expires_at: Option<DateTime<Utc>>,
    /// SCIM has made the account, or has changed it.
    pub provisioned: bool,
    pub last_login_at: Option<DateTime<Utc>>,
    pub totp_enabled: bool,
    /// Linked to an identity at a single sign-on provider.
    pub linked: bool,
    /// That identity. It is left out if there is none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub identity: Option<LinkedIdentity>,
}

/// Who, at an identity provider, signs in to an account.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct LinkedIdentity {
    pub issuer: String,
    pub subject: String,
    /// The address that the provider last gave, if it has given one.
    pub email: Option<String>,
    /// Whether the issuer is the tenant's provider now. If not, the link signs nobody in.
    pub current: bool,
}

impl LinkedIdentity {
    /// What to call the identity: its address, or else its subject.
    pub fn name(&self) -> &str {
        self.email.as_deref().unwrap_or(&self.subject)
    }
}

/// An enabled person who has no way to sign in now.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShutOut {
    pub user_id: UserId,
    /// Whether they have a one-time link that they can still use.
    pub invited: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct UserList {
    pub users: Vec<User>,
}

/// All that an owner sees of a person.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct UserName {
    pub id: UserId,
    pub email: String,
    pub name: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct UserNameList {
    pub users: Vec<UserName>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct NewUser {
    pub email: String,
    pub name: Option<String>,
    pub password: Option<String>,
    pub admin: Option<bool>,
    pub auditor: Option<bool>,
    /// When the account is disabled by itself.
    pub expires_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CreatedUser {
    #[serde(flatten)]
    pub user: User,
    /// A link to set a password, when none was given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub invite_url: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct UserUpdate {
    /// A new address. It ends the person's one-time link, which may have gone to the old one.
    pub email: Option<String>,
    pub name: Option<String>,
    pub disabled: Option<bool>,
    pub admin: Option<bool>,
    pub auditor: Option<bool>,
    /// A new end, or null for none. Either enables an account that only its end had disabled.
    #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Option<DateTime<Utc>>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Invitation {
    /// Sets a password. It expires, and works once.
    pub invite_url: String,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Credentials {
    pub email: String,
    pub password: String,
    /// A tenant's name or id. Needed only when address and password fit several tenants.
    pub tenant: Option<String>,
    /// With TOTP on: the current code, or a recovery code.
    pub totp: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AdminToken {
    pub token: String,
    pub expires_in: i64,
}

/// Who is signed in to the browser.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Viewer {
    pub user_id: UserId,
    pub email: String,
    pub admin: bool,
    pub auditor: bool,
    /// The applications that they own.
    pub owns: Vec<ServerId>,
}

impl Viewer {
    /// Whether the console has more for them than their own account.
    pub fn is_staff(&self) -> bool {
        self.reads_all() || !self.owns.is_empty()
    }

    pub fn reads_all(&self) -> bool {
        self.admin || self.auditor
    }

    pub fn manages(&self, server: ServerId) -> bool {
        self.admin || self.owns.contains(&server)
    }
}
