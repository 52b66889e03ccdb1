//! Handles the browser's return from the identity provider.

use serde_json::json;
use toolgate_types::{
    AuditAction, GroupsFault, NoticePage, Problem, ProblemKind, Provider, TenantId,
};

use super::{
    Intent,
    claims::Person,
    linking::{self, refuse},
    protocol::{Proofs, Session},
    provider::Stored,
    redirect::{attempt, provider_failed},
};
use crate::{
    Result, Service,
    history::audit::{self, Entry},
    identity::authentication::PendingLogin,
    platform::form::Form,
};

/// What came of the provider's answer.
pub(crate) enum Callback {
    Admitted {
        login: Box<PendingLogin>,
        /// The path to go on to.
        next: String,
        /// The path that an error page leads back to.
        back: String,
    },
    /// A refusal, a failure, or what an admin's trial found.
    Notice(NoticePage),
}

/// Handles the provider's answer, which is in `query`. `tenant` is from the callback's path, and
/// `browser` is the cookie that the redirect set.
pub(crate) async fn callback(
    service: &Service,
    tenant: &str,
    browser: Option<&str>,
    query: &str,
) -> Callback {
    let params = Form::parse(query.as_bytes());
    let (stored, intent, proofs) = match consume_attempt(service, tenant, browser, &params).await {
        Ok(found) => found,
        Err(problem) => return failed(problem, "/login"),
    };
    let (next, back) = match &intent {
        Intent::SignIn { next } => (next.as_str(), next.as_str()),
        Intent::Link(_) => ("/account", "/account"),
        Intent::Invitation(_) => ("/", "/login"),
        Intent::Trial => ("/settings", "/settings"),
    };
    let outcome = async {
        let person = identify(service, &stored, &params, proofs).await?;
        if let Intent::Trial = intent {
            return Ok(Callback::Notice(trial(&stored.provider, &person, back)));
        }
        match linking::sign_in(service, &stored, &person, &intent).await {
            Ok(login) => Ok(Callback::Admitted {
                login: Box::new(login),
                next: next.to_owned(),
                back: back.to_owned(),
            }),
            Err(problem) => {
                audit_refusal(service, stored.tenant, &person, &problem).await?;
                Err(problem)
            }
        }
    };
    outcome.await.unwrap_or_else(|problem| failed(problem, back))
}

/// Finds the sign-in attempt that the answer belongs to, and deletes it so that it works only once.
async fn consume_attempt(
    service: &Service,
    tenant: &str,
    browser: Option<&str>,
    params: &Form,
) -> Result<(Stored, Intent, Proofs)> {
    let unknown = || {
        let error = "This sign-in has expired, was used, or began in another browser. Start again.";
        Problem::new(ProblemKind::Malformed, error)
    };
    let tenant: TenantId = tenant.parse().map_err(|_| unknown())?;
    let (browser, state) = browser.zip(params.all("state").next()).ok_or_else(unknown)?;
    let (hash, proofs) = attempt(service, browser, state);
    let row = sqlx::query!(
        "DELETE FROM sso_attempts WHERE hash = $1 AND tenant_id = $2 AND expires_at > $3
         RETURNING issuer, intent",
        hash,
        tenant.0,
        service.now()
    );
    let row = row.fetch_optional(service.pool()).await?.ok_or_else(unknown)?;
    let stored = Stored::require(service, tenant).await?;
    if stored.provider.issuer != row.issuer {
        return Err(unknown());
    }
    Ok((stored, row.intent.0, proofs))
}

/// Redeems the code in the provider's answer, to learn who the person is.
async fn identify(
    service: &Service,
    stored: &Stored,
    params: &Form,
    proofs: Proofs,
) -> Result<Person> {
    if let Some(error) = params.all("error").next() {
        let said = params.all("error_description").next().unwrap_or(error);
        let said: String = said.chars().take(300).collect();
        return Err(refuse(format!("The provider did not sign you in. It says: {said}")));
    }
    let person = async {
        // An answer that names its issuer must name this provider (RFC 9207).
        if params.all("iss").any(|named| named.trim_end_matches('/') != stored.provider.issuer) {
            return Err("The answer names another issuer.".to_owned());
        }
        let code = params.all("code").next().ok_or("The provider sent no code.")?;
        let claims = Session::discover(stored).await?.redeem(code, proofs, service.now()).await?;
        claims.person(&stored.provider)
    };
    person.await.map_err(|cause| provider_failed(stored, &cause))
}

/// Writes an audit entry if `problem` is a refusal of the person.
async fn audit_refusal(
    service: &Service,
    tenant: TenantId,
    person: &Person,
    problem: &Problem,
) -> Result<()> {
    if problem.kind == ProblemKind::Forbidden {
        let email = person.email.as_ref().map(|email| email.as_str());
        let detail = json!({ "email": email, "cause": problem.error });
        let entry = Entry::new(tenant, service.now(), AuditAction::UserSignInRefused, detail);
        audit::record(&mut *service.pool().acquire().await?, entry).await?;
    }
    Ok(())
}

fn failed(problem: Problem, back: &str) -> Callback {
    Callback::Notice(NoticePage::of_failure(problem, back))
}

/// The page that shows an admin what the provider said of them in a trial sign-in.
fn trial(provider: &Provider, person: &Person, back: &str) -> NoticePage {
    let claim = &provider.groups_claim;
    let groups = match &person.group_keys {
        Ok(groups) if groups.is_empty() => "None".to_owned(),
        Ok(groups) => groups.join(", "),
        Err(GroupsFault::Missing) => format!("None: the claim {claim} is missing"),
        Err(GroupsFault::Overflowed) => "None: too many for the provider to send".to_owned(),
    };
    let verified = match person.verified {
        _ if provider.trust_emails => "Trusted by your setting",
        Some(true) => "Yes",
        Some(false) => "No",
        None => "The provider does not say",
    };
    let email = person.email.as_ref().map_or("None", |email| email.as_str());
    let admitted = person.admitted(provider);
    NoticePage {
        status: 200,
        title: "The provider answered".to_owned(),
        message: "This is what it says of you. Nothing was changed.".to_owned(),
        facts: vec![
            ("Subject", person.subject.clone()),
            ("Address", email.to_owned()),
            ("Verified", verified.to_owned()),
            ("Groups", groups),
            ("May arrive", admitted.map_or_else(|why| format!("No. {why}"), |()| "Yes".into())),
        ],
        back: back.to_owned(),
    }
}
