//! Single sign-on, and the rules that turn the provider's groups into roles.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{GroupRuleId, RoleId, UserId};

text_enum! {
    /// Who may arrive from the provider.
    Admission {
        /// Google's `hd` claim, or else the domain of a verified address.
        Domains = "domains",
        /// Entra ID's `tid` claim.
        EntraTenant = "entra_tenant",
        Anyone = "anyone",
    }
}

/// How a tenant's people sign in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SignInSettings {
    pub provider: Option<Provider>,
    /// To be registered at the provider.
    pub redirect_uri: String,
    pub passwords_enabled: bool,
    /// A linked person's grant, or any while passwords are off, ends this long after it was made.
    /// For one from before the link or the switch, it counts from then.
    pub max_grant_days: i32,
    /// The latest sign-ins whose groups could not be read, one for each person.
    pub group_problems: Vec<GroupProblem>,
    /// Why the provider last failed. It is left out once a sign-in has gone well.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub provider_failure: Option<ProviderFailure>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ProviderFailure {
    /// With the provider's own explanation, if it gave one.
    pub cause: String,
    pub at: DateTime<Utc>,
}

/// A change to how a tenant's people sign in. It can hold a secret, so `Debug` shows none of it.
#[derive(Clone, Serialize, Deserialize)]
pub enum SignInChange {
    Update(SignInUpdate),
    SetProvider(Box<NewProvider>),
    RemoveProvider,
}

impl std::fmt::Debug for SignInChange {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("SignInChange").finish_non_exhaustive()
    }
}

/// Whom a change to signing in affects.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SignInImpact {
    /// Those who are left with no way to sign in.
    pub locked_out: AffectedPeople,
    /// Those who can sign in now, and afterwards only if the provider vouches for them.
    pub unproven: AffectedPeople,
    /// How many people lose a login that they made with a password.
    pub signed_out: usize,
    /// Whether the login that asks for the change is among those.
    pub signs_you_out: bool,
    /// How many connected clients stop at once, because they are past the new maximum age.
    pub clients_ended: usize,
    /// How many connected clients get a maximum age, which counts from now.
    pub clients_limited: usize,
    /// The maximum age after the change.
    pub max_grant_days: i32,
}

impl SignInImpact {
    pub fn is_empty(&self) -> bool {
        *self == Self { max_grant_days: self.max_grant_days, ..Self::default() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AffectedPeople {
    pub count: usize,
    /// The first 200 of them, with admins first.
    pub people: Vec<AffectedPerson>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AffectedPerson {
    pub id: UserId,
    pub email: String,
    pub admin: bool,
    pub totp_enabled: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct SignInUpdate {
    pub passwords_enabled: Option<bool>,
    pub max_grant_days: Option<i32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Provider {
    /// As in "Continue with Okta".
    pub label: String,
    pub issuer: String,
    pub client_id: String,
    pub admission: Admission,
    pub allowed_domains: Vec<String>,
    pub entra_tenant_id: Option<String>,
    /// Takes every address from the provider as verified.
    pub trust_emails: bool,
    /// A claim's name, or a path such as `realm_access.roles`.
    pub groups_claim: String,
    /// Asked for besides `openid`, `email` and `profile`.
    pub extra_scopes: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct NewProvider {
    pub label: Option<String>,
    pub issuer: String,
    pub client_id: String,
    /// Left out, the stored one stays, unless the issuer changes. It is never shown again.
    pub client_secret: Option<String>,
    pub admission: Admission,
    pub allowed_domains: Option<Vec<String>>,
    pub entra_tenant_id: Option<String>,
    pub trust_emails: Option<bool>,
    /// `groups` if left out.
    pub groups_claim: Option<String>,
    pub extra_scopes: Option<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ProviderTest {
    pub passed: bool,
    /// In order, up to the first that failed.
    pub checks: Vec<ProviderCheck>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ProviderCheck {
    pub label: String,
    pub passed: bool,
    pub message: String,
}

text_enum! {
    /// Either counts as no groups.
    GroupsFault {
        Missing = "missing",
        /// The person has more groups than the provider puts in a token.
        Overflowed = "overflowed",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct GroupProblem {
    pub email: String,
    pub fault: GroupsFault,
    pub at: DateTime<Utc>,
}

/// What a sign-in page offers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SignInOptions {
    /// The provider's label.
    pub provider: Option<String>,
    pub passwords: bool,
    /// Single sign-on can start only once the person has named their organization.
    pub needs_tenant: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct GroupRule {
    pub id: GroupRuleId,
    pub group: String,
    pub role_id: RoleId,
    pub role_name: String,
    /// Null while no group has that name.
    pub group_id: Option<crate::GroupId>,
    /// How many people are in the group.
    pub members: i64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct GroupRuleList {
    pub rules: Vec<GroupRule>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct NewGroupRule {
    /// A group's name. For the provider's groups, that may be a Keycloak path or an Entra object id.
    pub group: String,
    pub role_id: RoleId,
}
