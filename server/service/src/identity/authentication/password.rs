//! Signing in with an address, a password and perhaps a code.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use toolgate_types::{Credentials, Problem, Time, UserId};

use super::{
    Method, PendingLogin, logins,
    throttle::{Attempt, AttemptError},
    totp,
};
use crate::{
    Result, Secret, Service,
    platform::{crypto::Purpose, input::Email},
};

/// The most tenants that one sign-in is tried against. Each costs one password hash.
const MAX_ACCOUNTS: i64 = 8;
const TICKET_LIFETIME: TimeDelta = TimeDelta::minutes(5);

/// The proof that someone has given this account's password. The second factor is not checked yet.
#[derive(Serialize, Deserialize)]
pub(crate) struct VerifiedPassword {
    user: UserId,
    email: String,
    password_hash: String,
    until: Time,
    /// A random value that only the form of this sign-in has. With it, a code that is sent twice is
    /// told from one that someone else has seen and sends again.
    #[serde(default = "form_key")]
    form_key: String,
}

/// Makes the value by which a sign-in form's repeats are recognised.
pub fn form_key() -> String {
    Secret::generate().expose().to_owned()
}

fn wrong_credentials() -> Problem {
    Problem::unauthenticated("The e-mail address or the password is wrong.")
}

impl VerifiedPassword {
    /// Checks an address and a password, under the throttle. The time that it takes depends on the
    /// number of tenants, and never on who has an account.
    pub async fn check(
        service: &Service,
        credentials: &Credentials,
        staff_only: bool,
    ) -> Result<Self> {
        let email = Email::parse(&credentials.email).map_err(|_| wrong_credentials())?;
        let attempt = Attempt::begin(service, email.as_str()).await?;
        attempt.end(Self::compare(service, &email, credentials, staff_only).await).await
    }

    async fn compare(
        service: &Service,
        email: &Email,
        credentials: &Credentials,
        staff_only: bool,
    ) -> Result<Self, AttemptError> {
        let tenant = credentials.tenant.as_deref().map(str::trim).filter(|name| !name.is_empty());
        let candidates = sqlx::query!(
            r#"SELECT t.passwords_enabled, u.id AS "id?", u.password_hash
               FROM tenants t LEFT JOIN users u
                 ON u.tenant_id = t.id AND u.email = $1 AND u.password_hash IS NOT NULL
                AND is_enabled(u, $5) AND t.passwords_enabled
                AND (NOT $2 OR u.admin OR u.auditor OR owned_servers(u.id, $5) <> '{}')
               WHERE $3::text IS NULL OR lower($3) IN (lower(t.name), t.id::text)
               ORDER BY u.created_at, t.passwords_enabled DESC LIMIT $4"#,
            email.as_str(),
            staff_only,
            tenant,
            MAX_ACCOUNTS,
            service.now()
        );
        let candidates = candidates.fetch_all(service.pool()).await?;
        let passwords = service.passwords();
        let password = &credentials.password;
        if candidates.is_empty() {
            passwords.verify(password, None).await?;
        } else if !candidates.iter().any(|tenant| tenant.passwords_enabled) {
            return Err(AttemptError::WrongGuess(Problem::unauthenticated(
                "Passwords are turned off here. Use single sign-on, or an API key for automation.",
            )));
        }
        let mut matches = Vec::new();
        for candidate in candidates {
            if passwords.verify(password, candidate.password_hash.as_deref()).await? {
                matches.extend(candidate.id.zip(candidate.password_hash));
            }
        }
        let (user, password_hash) =
            matches.pop().ok_or_else(|| AttemptError::WrongGuess(wrong_credentials()))?;
        if !matches.is_empty() {
            return Err(
                Problem::invalid("tenant", "is needed: you have an account in several.").into()
            );
        }
        let email = email.as_str().to_owned();
        let until = service.now() + TICKET_LIFETIME;
        Ok(Self { user, email, password_hash, until, form_key: form_key() })
    }

    /// Ties this to a form that sends the password anew with each try, and so needs no ticket.
    pub fn in_form(self, form_key: Option<&str>) -> Self {
        match form_key.and_then(Secret::parse) {
            Some(key) => Self { form_key: key.expose().to_owned(), ..self },
            None => self,
        }
    }

    /// Checks the second factor, if the account has one, and makes the login.
    pub async fn start_login(&self, service: &Service, code: Option<&str>) -> Result<PendingLogin> {
        if code.is_none() {
            return Ok(self.finish(service, None).await?);
        }
        let attempt = Attempt::begin(service, &self.email).await?;
        attempt.end(self.finish(service, code).await).await
    }

    async fn finish(
        &self,
        service: &Service,
        code: Option<&str>,
    ) -> Result<PendingLogin, AttemptError> {
        let mut db = service.pool().begin().await?;
        if !lock_account(&mut db, self.user, &self.password_hash).await? {
            return Err(AttemptError::WrongGuess(wrong_credentials()));
        }
        let now = service.now();
        let cookie = code.map_or_else(Secret::generate, |code| self.cookie_for(service, code));
        if code.is_some()
            && let Some(signed_in) = logins::recent(&mut db, &cookie, totp::REPEATS, now).await?
        {
            return Ok(PendingLogin { db, signed_in, at: now });
        }
        totp::check(service, &mut db, self.user, code).await?.require()?;
        Ok(logins::start_with(service, db, self.user, Method::Password, cookie).await?)
    }

    /// The cookie of the login that this form makes with this code. It is derived and not random, so
    /// that a double click or a retry after a lost answer finds the login that spent the code.
    fn cookie_for(&self, service: &Service, code: &str) -> Secret {
        let request = format!("sign-in {} {}", self.user, self.form_key);
        Secret::from_bytes(&totp::receipt(service, &request, code))
    }

    /// Encrypts this proof, so that a form can carry it to the page that asks for the code.
    pub fn ticket(&self, service: &Service) -> Result<String> {
        let plain = serde_json::to_vec(self).map_err(Problem::internal)?;
        Ok(hex::encode(service.secret_key().seal(Purpose::SignInTicket, "", &plain)?))
    }

    pub fn from_ticket(service: &Service, ticket: &str) -> Result<Self> {
        let plain = hex::decode(ticket).ok();
        let plain = plain.and_then(|it| service.secret_key().open(Purpose::SignInTicket, "", &it));
        let verified = plain.and_then(|plain| serde_json::from_slice::<Self>(&plain).ok());
        let verified = verified.filter(|verified| verified.until > service.now());
        verified.ok_or_else(|| Problem::unauthenticated("That took too long. Sign in again."))
    }
}

/// Locks the user's row, if they may still sign in with the password of this hash. It returns
/// `false` if that changed while the password was being checked.
pub(crate) async fn lock_account(db: &mut PgConnection, user: UserId, hash: &str) -> Result<bool> {
    let held = sqlx::query!(
        "SELECT u.id FROM users u JOIN tenants t ON t.id = u.tenant_id
         WHERE u.id = $1 AND u.password_hash = $2 AND NOT u.disabled AND t.passwords_enabled
         FOR NO KEY UPDATE OF u",
        user.0,
        hash
    );
    Ok(held.fetch_optional(db).await?.is_some())
}

/// Whether the user has a password, and their tenant takes passwords.
pub(crate) async fn uses_password(db: &mut PgConnection, user: UserId) -> Result<bool> {
    let uses = sqlx::query_scalar!(
        r#"SELECT password_hash IS NOT NULL AND passwords_enabled AS "uses!"
           FROM users u JOIN tenants t ON t.id = u.tenant_id WHERE u.id = $1"#,
        user.0
    );
    Ok(uses.fetch_one(db).await?)
}
