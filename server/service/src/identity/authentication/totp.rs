//! The second factor: TOTP (RFC 6238) and recovery codes. Each code works once.

use chrono::TimeDelta;
use qrcodegen::{QrCode, QrCodeEcc};
use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Problem, TotpSetup, UserId};
use totp_rs::{Builder, Totp};

use super::throttle::AttemptError;
use crate::{
    Result, Service,
    history::audit,
    platform::crypto::{Purpose, random},
};

pub(crate) const WRONG: &str = "The code is wrong, or has been used. Try the next one.";
/// For how long a request that spent a code may be sent again, by the form that first sent it.
pub(crate) const REPEATS: TimeDelta = TimeDelta::minutes(5);
const RECOVERY_CODES: u8 = 10;
const QR_MARGIN: i32 = 4;

/// The result of checking a user's second factor.
pub(crate) enum Verdict {
    /// The user has no second factor.
    Off,
    /// The user has a second factor, and gave no code.
    Needed,
    Wrong,
    Right,
}

impl Verdict {
    /// Fails unless the sign-in may go on.
    pub fn require(self) -> Result<(), AttemptError> {
        let refusal = |error: &str| Problem::unauthenticated(error).at("totp");
        match self {
            Self::Off | Self::Right => Ok(()),
            Self::Needed => {
                let advice = "Enter the code from your authenticator app, or a recovery code.";
                Err(AttemptError::Other(refusal(advice)))
            }
            Self::Wrong => Err(AttemptError::WrongGuess(refusal(WRONG))),
        }
    }
}

/// How far a user has set TOTP up. `sealed` is the encrypted secret.
enum State {
    Off,
    /// A secret is stored, and no code has confirmed it yet.
    Pending {
        sealed: Vec<u8>,
    },
    On {
        sealed: Vec<u8>,
    },
}

fn generator(secret: &[u8], account: &str) -> Result<Totp> {
    let builder = Builder::new().with_secret(secret).with_skew(1);
    let builder = builder.with_issuer(Some("Toolgate")).with_account_name(account);
    builder.build().map_err(Problem::internal)
}

/// Stores a new secret, and returns what an authenticator app needs. TOTP stays off until
/// [`confirm`] succeeds.
pub(crate) async fn begin(
    service: &Service,
    db: &mut PgConnection,
    user: UserId,
    email: &str,
) -> Result<TotpSetup> {
    let secret = &random()[..20];
    let sealed = service.secret_key().seal(Purpose::Totp, user, secret)?;
    let stored = sqlx::query!(
        "UPDATE users SET sealed_totp = $2 WHERE id = $1 AND totp_step IS NULL",
        user.0,
        sealed
    );
    if stored.execute(db).await?.rows_affected() == 0 {
        return Err(Problem::conflict("Two-step sign-in is on already. Turn it off first."));
    }
    let totp = generator(secret, email)?;
    let uri = totp.to_url().map_err(Problem::internal)?;
    let qr = QrCode::encode_text(&uri, QrCodeEcc::Low).map_err(Problem::internal)?;
    let cells = (0..qr.size()).flat_map(|y| (0..qr.size()).map(move |x| (x, y)));
    let qr_path = cells
        .filter(|&(x, y)| qr.get_module(x, y))
        .map(|(x, y)| format!("M{} {}h1v1h-1z", x + QR_MARGIN, y + QR_MARGIN))
        .collect();
    let secret = totp.secret().to_base32();
    let qr_size = qr.size() + 2 * QR_MARGIN;
    let recovery_codes = first_recovery_codes(service, &sealed);
    Ok(TotpSetup { secret, uri, qr_path, qr_size, recovery_codes })
}

/// Turns TOTP on if the code fits the secret of [`begin`], and returns the recovery codes that
/// [`begin`] gave.
pub(crate) async fn confirm(
    service: &Service,
    db: &mut PgConnection,
    user: UserId,
    code: &str,
) -> Result<Option<Vec<String>>> {
    let sealed = match lock_state(db, user).await? {
        State::Pending { sealed } => sealed,
        State::On { .. } => return Err(Problem::conflict("Two-step sign-in is on already.")),
        State::Off => {
            return Err(Problem::conflict("No set-up is waiting for a code. Start again."));
        }
    };
    if !use_step(service, db, user, &sealed, &normalize(code)).await? {
        return Ok(None);
    }
    let codes = first_recovery_codes(service, &sealed);
    store_recovery_codes(service, db, user, &codes).await?;
    Ok(Some(codes))
}

/// What [`confirm`] returned, for a request that is sent again. It is `None` if TOTP is off by now.
pub(crate) async fn confirmed(
    service: &Service,
    db: &mut PgConnection,
    user: UserId,
) -> Result<Option<Vec<String>>> {
    Ok(match lock_state(db, user).await? {
        State::On { sealed } => Some(first_recovery_codes(service, &sealed)),
        _ => None,
    })
}

/// A keyed hash of a request and its code, by which a repeat of it is recognised.
pub(crate) fn receipt(service: &Service, request: &str, code: &str) -> Vec<u8> {
    service.secret_key().mac(Purpose::CodeReceipt, format!("{request} {}", normalize(code)))
}

/// Checks a TOTP code or a recovery code. A right code is used up when the transaction commits.
pub(crate) async fn check(
    service: &Service,
    db: &mut PgConnection,
    user: UserId,
    code: Option<&str>,
) -> Result<Verdict> {
    let State::On { sealed } = lock_state(db, user).await? else { return Ok(Verdict::Off) };
    let Some(code) = code.map(normalize).filter(|code| !code.is_empty()) else {
        return Ok(Verdict::Needed);
    };
    if use_step(service, db, user, &sealed, &code).await? {
        return Ok(Verdict::Right);
    }
    let used = sqlx::query!(
        "DELETE FROM recovery_codes WHERE user_id = $1 AND hash = $2",
        user.0,
        service.secret_key().mac(Purpose::RecoveryCode, code)
    );
    if used.execute(&mut *db).await?.rows_affected() == 0 {
        return Ok(Verdict::Wrong);
    }
    audit::by_user(db, user, service.now(), AuditAction::UserRecoveryCodeUsed, json!({})).await?;
    Ok(Verdict::Right)
}

/// Locks the user's row, and reads the state of their second factor.
async fn lock_state(db: &mut PgConnection, user: UserId) -> Result<State> {
    let row = sqlx::query!(
        "SELECT sealed_totp, totp_step FROM users WHERE id = $1 FOR NO KEY UPDATE",
        user.0
    );
    let row = row.fetch_one(db).await?;
    Ok(match row.sealed_totp {
        None => State::Off,
        Some(sealed) if row.totp_step.is_none() => State::Pending { sealed },
        Some(sealed) => State::On { sealed },
    })
}

/// Accepts a right code if its time step is later than the last one used, and records that step.
async fn use_step(
    service: &Service,
    db: &mut PgConnection,
    user: UserId,
    sealed: &[u8],
    code: &str,
) -> Result<bool> {
    let secret = service.secret_key().open(Purpose::Totp, user, sealed);
    let secret = secret.ok_or_else(|| Problem::internal("a TOTP secret cannot be opened"))?;
    let now = service.now().timestamp().unsigned_abs();
    let Some(step) = generator(&secret, "user")?.check(code, now) else { return Ok(false) };
    let used = sqlx::query!(
        "UPDATE users SET totp_step = $2 WHERE id = $1 AND coalesce(totp_step < $2, true)",
        user.0,
        step.cast_signed()
    );
    Ok(used.execute(db).await?.rows_affected() == 1)
}

/// The recovery codes that go with a new secret. They are derived from it, so that they can be shown
/// before TOTP is on, and are still never stored as text.
fn first_recovery_codes(service: &Service, sealed: &[u8]) -> Vec<String> {
    let derive = |number: u8| {
        service.secret_key().mac(Purpose::FirstRecoveryCodes, [&[number], sealed].concat())
    };
    (0..RECOVERY_CODES).map(|number| recovery_code(&derive(number))).collect()
}

fn recovery_code(random: &[u8]) -> String {
    Vec::from_iter(random[..8].chunks(2).map(hex::encode)).join("-")
}

/// Makes recovery codes that replace the user's old ones.
pub(crate) async fn new_recovery_codes(
    service: &Service,
    db: &mut PgConnection,
    user: UserId,
) -> Result<Vec<String>> {
    let codes = Vec::from_iter((0..RECOVERY_CODES).map(|_| recovery_code(&random())));
    store_recovery_codes(service, db, user, &codes).await?;
    Ok(codes)
}

/// Each code has only 64 bits, so it is stored as a keyed hash.
async fn store_recovery_codes(
    service: &Service,
    db: &mut PgConnection,
    user: UserId,
    codes: &[String],
) -> Result<()> {
    let hash = |code: &String| service.secret_key().mac(Purpose::RecoveryCode, normalize(code));
    sqlx::query!(
        "WITH old AS (DELETE FROM recovery_codes WHERE user_id = $1)
         INSERT INTO recovery_codes (user_id, hash) SELECT $1, unnest($2::bytea[])",
        user.0,
        &Vec::from_iter(codes.iter().map(hash))
    )
    .execute(db)
    .await?;
    Ok(())
}

/// Turns TOTP off, and deletes the recovery codes.
pub(crate) async fn clear(db: &mut PgConnection, user: UserId) -> Result<()> {
    sqlx::query!(
        "WITH codes AS (DELETE FROM recovery_codes WHERE user_id = $1),
              receipts AS (UPDATE logins SET code_receipt = NULL WHERE user_id = $1)
         UPDATE users SET sealed_totp = NULL, totp_step = NULL WHERE id = $1",
        user.0
    )
    .execute(db)
    .await?;
    Ok(())
}

/// Normalises a code, which people may type with spaces, dashes and capitals.
fn normalize(code: &str) -> String {
    code.replace(|c: char| c.is_whitespace() || c == '-', "").to_lowercase()
}
