//! The ways to sign in to the console and the API. The identity wing proves who someone is, and the
//! access wing gives them their roles, in one transaction.

use toolgate_types::{AdminToken, Credentials, NoticePage};

use crate::{
    Result, Service,
    access::at_sign_in,
    identity::{
        authentication::{self, SignedIn, VerifiedPassword},
        sso::{self, Callback},
    },
};

/// Where a browser goes after it has come back from the identity provider.
pub enum SsoOutcome {
    SignedIn { signed_in: SignedIn, next: String },
    Notice(NoticePage),
}

pub async fn with_password(service: &Service, credentials: Credentials) -> Result<SignedIn> {
    by_password(service, &credentials, false).await
}

/// Signs in an admin, and gives a token for the REST API.
pub async fn admin_login(service: &Service, credentials: Credentials) -> Result<AdminToken> {
    let signed_in = by_password(service, &credentials, true).await?;
    authentication::issue_admin_token(service, &signed_in)
}

async fn by_password(
    service: &Service,
    credentials: &Credentials,
    admins_only: bool,
) -> Result<SignedIn> {
    let verified = VerifiedPassword::check(service, credentials, admins_only).await?;
    let pending = verified.start_login(service, credentials.totp.as_deref()).await?;
    at_sign_in::complete(pending).await
}

/// Uses a one-time link to set a password, and signs its owner in. Only the link that creates the
/// first admin reads `email`.
pub async fn redeem_link(
    service: &Service,
    token: &str,
    email: Option<&str>,
    password: &str,
    code: Option<&str>,
) -> Result<SignedIn> {
    let pending = authentication::redeem_link(service, token, email, password, code).await?;
    at_sign_in::complete(pending).await
}

/// Finishes a sign-in from the identity provider's callback. `tenant` is from the callback's path,
/// and `browser` is the cookie that was set when the browser left for the provider.
pub async fn finish_sso(
    service: &Service,
    tenant: &str,
    browser: Option<&str>,
    query: &str,
) -> SsoOutcome {
    match sso::callback(service, tenant, browser, query).await {
        Callback::Admitted { login, next, back } => match at_sign_in::complete(*login).await {
            Ok(signed_in) => SsoOutcome::SignedIn { signed_in, next },
            Err(problem) => SsoOutcome::Notice(NoticePage::of_failure(problem, &back)),
        },
        Callback::Notice(page) => SsoOutcome::Notice(page),
    }
}
