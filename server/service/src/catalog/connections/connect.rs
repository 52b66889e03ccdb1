//! The page on which a person connects, and what its form and the provider's answer lead to.

use serde::{Deserialize, Serialize};
use serde_json::json;
use toolgate_types::{
    AuditAction, AuthKind, CONNECT_CALLBACK, ConnectPage, Problem, ProblemKind, Server, ServerId,
    UserId,
};
use url::form_urlencoded::Serializer;
use uuid::Uuid;

use super::{
    attempts::{self, Attempt},
    manage,
    stored::{Credential, Holder},
};
use crate::{
    Member, Result, Service,
    catalog::{
        servers::{self, Place, Upstream},
        transaction::ServerTransaction,
    },
    identity::authentication::Login,
    platform::form::Form,
};

const MAX_KEY: usize = 8_192;

pub enum Next {
    Page(Box<ConnectPage>),
    Redirect(String),
}

/// What a person wants besides the connection.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Wishes {
    /// Whether an admin lends it to scans. `None` leaves that as it is.
    lend: Option<bool>,
    /// The query of the authorization that they came from.
    resume: Option<String>,
}

/// The page's URL for one person. It shows anyone else nothing, so a link that is passed on cannot
/// make them connect in the belief that it is theirs.
pub(crate) fn link(service: &Service, server: &Server, user: UserId) -> String {
    service.public_url().join(&path(server, user, None))
}

fn path(server: &Server, user: UserId, resume: Option<&str>) -> String {
    let mut query = Serializer::new(String::new());
    query.append_pair("for", &user.to_string()).extend_pairs(resume.map(|it| ("resume", it)));
    format!("{}?{}", server.connect_path(), query.finish())
}

fn to_sign_in(path: &str, query: &Form) -> Next {
    let next = format!("{path}?{}", query.encode());
    let next =
        Serializer::new(String::new()).append_pair("next", next.trim_end_matches('?')).finish();
    Next::Redirect(format!("/login?{next}"))
}

/// Answers `GET /connect/<slug>`, and with a `form` the POST.
pub async fn visit(
    service: &Service,
    cookie: Option<&str>,
    slug: &str,
    query: &str,
    form: Option<&[u8]>,
) -> Result<Next> {
    let query = Form::parse(query.as_bytes());
    let slug = slug.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    let Some(member) = Member::if_signed_in(service, cookie).await? else {
        return Ok(to_sign_in(&format!("/connect/{slug}"), &query));
    };
    if query.all("for").any(|user| user != member.id().to_string()) {
        let why = format!(
            "This link is for someone else, and you are signed in as {}. Sign out on your account \
             page, or connect your own account there.",
            member.login.email
        );
        return Err(Problem::new(ProblemKind::Forbidden, why));
    }
    let id = sqlx::query_scalar!(
        "SELECT id FROM resource_servers WHERE slug = $1 AND deleted_at IS NULL",
        slug
    );
    let visit =
        Visit::open(member, id.fetch_optional(service.pool()).await?.ok_or_else(unknown)?).await?;
    let mut wishes = Wishes { lend: None, resume: query.all("resume").next().map(str::to_owned) };
    let Some(form) = form.map(Form::parse) else {
        return visit.page(&wishes, query.all("done").next().is_some(), None).await;
    };
    // A browser leaves out a box that is not ticked, so a hidden field goes before it.
    wishes.lend = form.all("lend").last().map(|answer| answer == "yes");
    let outcome = match visit.upstream.auth.kind {
        AuthKind::Oauth => attempts::begin(&visit.member, &visit.upstream, wishes.clone())
            .await
            .map(Next::Redirect),
        _ => {
            async {
                visit.store(&key(&form, &visit.upstream)?, visit.upstream.auth_epoch, &wishes).await
            }
            .await
        }
    };
    visit.or_page(outcome, &wishes).await
}

/// Answers the provider's redirect.
pub async fn finish(service: &Service, cookie: Option<&str>, query: &str) -> Result<Next> {
    let answer = Form::parse(query.as_bytes());
    let Some(member) = Member::if_signed_in(service, cookie).await? else {
        return Ok(to_sign_in(CONNECT_CALLBACK, &answer));
    };
    let attempt = Attempt::take(&member, answer.all("state").next().unwrap_or_default()).await?;
    let visit = Visit::open(member, attempt.server).await?;
    let outcome = async {
        let tokens = attempt.redeem(service, &visit.upstream, &answer).await?;
        visit
            .store(&Credential::Tokens(Box::new(tokens)), attempt.auth_epoch, &attempt.wishes)
            .await
    };
    visit.or_page(outcome.await, &attempt.wishes).await
}

/// Where Connect on the consent page leads. `resume` is the authorization's query.
pub(crate) async fn from_consent(
    service: &Service,
    login: &Login,
    server: ServerId,
    resume: String,
) -> Result<String> {
    let member = Member { service: service.clone(), login: login.clone() };
    let Visit { member, server, upstream } = Visit::open(member, server).await?;
    match upstream.auth.kind {
        AuthKind::Oauth => {
            attempts::begin(&member, &upstream, Wishes { lend: None, resume: Some(resume) }).await
        }
        _ => Ok(path(&server, member.id(), Some(&resume))),
    }
}

fn unknown() -> Problem {
    Problem::new(
        ProblemKind::NotFound,
        "No application of yours is at this address. Check the link.",
    )
}

fn key(form: &Form, upstream: &Upstream) -> Result<Credential> {
    let key = form.all("key").next().unwrap_or_default().trim();
    // People copy a whole header's value.
    let scheme = upstream.auth.prefix.as_deref().filter(|prefix| prefix.ends_with(' '));
    let key = scheme.and_then(|scheme| key.strip_prefix(scheme)).unwrap_or(key).trim();
    let rule = match key {
        "" => "Paste your key.".to_owned(),
        _ if key.len() > MAX_KEY => {
            format!("A key has at most {MAX_KEY} characters. Copy it again.")
        }
        _ if !key.bytes().all(|byte| (b' '..=b'~').contains(&byte)) => {
            "A key is one line of ASCII characters. Copy it again.".to_owned()
        }
        _ => return Ok(Credential::Key(key.to_owned())),
    };
    Err(Problem::new(ProblemKind::Invalid, rule).at("key"))
}

/// A person who may connect to an application.
struct Visit {
    member: Member,
    server: Server,
    upstream: Upstream,
}

impl Visit {
    /// An admin may connect before the launch, for the scan that it needs.
    async fn open(member: Member, id: ServerId) -> Result<Self> {
        let (service, login) = (member.service(), &member.login);
        let mut db = service.pool().acquire().await?;
        let server = servers::load(&mut db, login.tenant_id, id).await;
        let server =
            server.map_err(|it| if it.kind == ProblemKind::NotFound { unknown() } else { it })?;
        let blocked = sqlx::query_scalar!(
            "SELECT is_blocked($1, $2, $3)",
            login.user_id.0,
            id.0,
            service.now()
        );
        let is_blocked = blocked.fetch_one(&mut *db).await? == Some(true);
        let upstream = Upstream::load(service, &mut db, id).await?;
        let name = &server.name;
        Err(match () {
            () if !server.state.is_ready() && !login.admin => {
                Problem::new(ProblemKind::Forbidden, "An admin has yet to launch this application.")
            }
            () if upstream.auth.kind == AuthKind::Shared => Problem::new(
                ProblemKind::NotFound,
                format!("{name} needs no account of your own, so there is nothing to connect."),
            ),
            () if is_blocked => Problem::new(
                ProblemKind::Forbidden,
                format!("An admin has blocked you from {name}."),
            ),
            () => return Ok(Self { member, server, upstream }),
        })
    }

    /// Shows a failure on the page, where the person can try again.
    async fn or_page(&self, outcome: Result<Next>, wishes: &Wishes) -> Result<Next> {
        match outcome {
            Err(problem) if problem.kind != ProblemKind::Unavailable => {
                self.page(wishes, false, Some(problem)).await
            }
            outcome => outcome,
        }
    }

    async fn page(&self, wishes: &Wishes, is_done: bool, error: Option<Problem>) -> Result<Next> {
        let Self { member, server, upstream } = self;
        let mut db = member.service().pool().acquire().await?;
        let is_connected =
            manage::is_connected(&mut db, server.id, member.id(), member.service().now()).await?;
        let lender = manage::lender(member.service(), &mut db, server.id).await?;
        let is_wanted = match lender {
            Some(lender) => lender.id == member.id() || !lender.is_usable,
            None => upstream.headers.is_empty(),
        };
        Ok(Next::Page(Box::new(ConnectPage {
            server_name: server.name.clone(),
            email: member.login.email.clone(),
            kind: upstream.auth.kind,
            action: path(server, member.id(), wishes.resume.as_deref()),
            destination: match &upstream.place {
                Place::Url { url, .. } => url.authority().to_owned(),
                Place::Command(choice) => format!("the command {}", choice.name),
            },
            is_connected,
            is_done: is_done && is_connected,
            lend: member.login.admin.then(|| wishes.lend.unwrap_or(is_wanted)),
            setup: member.login.admin.then(|| format!("/applications/{}/setup", server.id)),
            resume: wishes.resume.as_deref().map(resume_path),
            error,
        })))
    }

    /// Replaces an earlier connection without revoking it: many providers would end the new one with it.
    async fn store(
        &self,
        credential: &Credential,
        auth_epoch: i32,
        wishes: &Wishes,
    ) -> Result<Next> {
        let (service, login) = (self.member.service(), &self.member.login);
        let holder = Holder { server: self.server.id, user: login.user_id };
        let mut tx =
            ServerTransaction::without_actor(service, login.tenant_id, holder.server).await?;
        tx.actor = Some(holder.user);
        let stored = sqlx::query!(
            "INSERT INTO connections
                 (rs_id, user_id, auth_epoch, version, sealed_credential, connected_at, expires_at)
             SELECT $1, $2, $3, $4, $5, $6, $7
             FROM gateways, (SELECT FROM users WHERE id = $2 AND is_enabled(users, $6) FOR SHARE) AS enabled
             WHERE rs_id = $1 AND auth_epoch = $3
             ON CONFLICT (rs_id, user_id) DO UPDATE
             SET auth_epoch = $3, version = $4, sealed_credential = $5, connected_at = $6,
                 expires_at = $7, leased_until = NULL, ended_at = NULL",
            holder.server.0,
            holder.user.0,
            auth_epoch,
            Uuid::new_v4(),
            holder.seal(service, credential)?,
            tx.now,
            credential.expires_at()
        );
        if stored.execute(&mut *tx.db).await?.rows_affected() == 0 {
            return Err(Problem::conflict(
                "An admin has changed the application meanwhile. Connect again.",
            ));
        }
        let detail = json!({ "user_id": holder.user, "email": login.email, "kind": self.upstream.auth.kind });
        tx.audit(AuditAction::ConnectionMade, detail).await?;
        match wishes.lend.filter(|_| login.admin) {
            Some(true) => manage::set_lender(&mut tx, Some(holder.user), None).await?,
            Some(false) => manage::set_lender(&mut tx, None, Some(holder.user)).await?,
            None => {}
        }
        tx.commit().await?;
        Ok(Next::Redirect(match &wishes.resume {
            Some(query) => resume_path(query),
            None => format!("{}&done=true", path(&self.server, holder.user, None)),
        }))
    }
}

fn resume_path(query: &str) -> String {
    format!("/oauth/authorize?{}", Form::parse(query.as_bytes()).encode())
}
