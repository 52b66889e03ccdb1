//! The page on which a person asks for a role.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AuditAction, FlowPage, OfferedRole, Problem, ProblemKind, RequestForm, RequestPage,
    RequestStage, RoleId, Server,
};
use uuid::Uuid;

use super::{LIFETIME, MAX_LENGTH, Menu, path_at};
use crate::{
    Member, Result,
    access::{Refusal, Reviewer, Standing, bindings, policy::Rule},
    catalog::servers,
    history::audit,
    platform::{form::Form, input},
};

const MAX_OPEN: i64 = 20;
const USUAL_HOURS: i32 = 24;
const MAX_REASON: usize = 1_000;

/// What one person can ask for on one application.
struct Offer<'a> {
    member: &'a Member,
    server: Server,
    /// The tool that they were denied, if the application has it.
    tool: Option<String>,
    /// The roles that would help, the smallest first.
    roles: Vec<OfferedRole>,
    is_needless: bool,
    /// The id and the name of the client that was denied, if they have connected it here.
    client: Option<(String, String)>,
}

/// Answers `GET /request/<slug>`, and with a `form` the POST.
pub async fn visit(
    member: &Member,
    slug: &str,
    query: &str,
    form: Option<&[u8]>,
) -> Result<FlowPage> {
    let query = Form::parse(query.as_bytes());
    let mut db = member.service().pool().begin().await?;
    let offer = Offer::load(&mut db, member, slug, &query).await?;
    let form = form.map(Form::parse);
    let field = |name| form.as_ref().and_then(|form| form.all(name).next());
    let mut filled = RequestForm {
        action: format!("{}?{}", path_at(&offer.server.slug, &[]), query.encode()),
        tool: offer.tool.clone(),
        role_id: match field("role_id") {
            Some(id) => id.parse().ok(),
            None => offer.roles.first().map(|role| role.id),
        },
        roles: offer.roles.clone(),
        client: offer
            .client
            .clone()
            .map(|(_, name)| (name, form.is_none() || field("for_client").is_some())),
        reason: field("reason").unwrap_or_default().to_owned(),
        hours: field("hours").map_or(USUAL_HOURS, |hours| hours.parse().unwrap_or_default()),
        error: None,
    };
    let stage = match &form {
        _ if offer.is_needless => RequestStage::Needless,
        None if offer.tool.is_some()
            && offer
                .is_open(&mut db, filled.role_id, offer.client.as_ref().map(|(id, _)| id))
                .await? =>
        {
            RequestStage::Sent
        }
        None => RequestStage::Form(Box::new(filled)),
        Some(_) => match offer.send(&mut db, &filled).await {
            Ok(()) => RequestStage::Sent,
            Err(problem) if matches!(problem.kind, ProblemKind::Invalid | ProblemKind::TooMany) => {
                filled.error = Some(problem);
                RequestStage::Form(Box::new(filled))
            }
            Err(problem) => return Err(problem),
        },
    };
    db.commit().await?;
    Ok(FlowPage::Request(RequestPage {
        server_name: offer.server.name,
        email: member.login.email.clone(),
        stage,
    }))
}

impl<'a> Offer<'a> {
    /// An application that takes no requests is not found, like one that does not exist.
    async fn load(
        db: &mut PgConnection,
        member: &'a Member,
        slug: &str,
        query: &Form,
    ) -> Result<Self> {
        let (tenant, user, now) = (member.login.tenant_id, member.id(), member.service().now());
        let client_id = query.all("client").next().unwrap_or_default().replace('\0', " ");
        let found = sqlx::query!(
            "SELECT id, (SELECT client_name FROM clients WHERE client_id = $4 AND EXISTS (
                             SELECT FROM grants g WHERE user_id = $3 AND rs_id = s.id AND client_id = $4
                               AND grant_is_live(g, $5))) AS client_name
             FROM resource_servers s
             WHERE slug = $1 AND tenant_id = $2 AND deleted_at IS NULL AND NOT is_portal
               AND access_requests AND state = 'ready'",
            slug.replace('\0', " "),
            tenant.0,
            user.0,
            client_id,
            now
        );
        let unknown = || {
            Problem::new(
                ProblemKind::NotFound,
                "No application takes requests at this address. Ask an admin.",
            )
        };
        let found = found.fetch_optional(&mut *db).await?.ok_or_else(unknown)?;
        let server = servers::load(db, tenant, found.id).await?;
        let standing = Standing::load(db, server.id, Some(user), "", now).await?;
        if standing.obstacle == Some(Refusal::PersonBlocked) {
            return Err(Problem::forbidden(format!(
                "An admin has blocked you from {}.",
                server.name
            )));
        }

        let menu = Menu::load(db, &server).await?;
        let tool = query
            .all("tool")
            .next()
            .filter(|tool| matches!(menu.policy.rule(tool), Rule::AnyOf(_)));
        let scopes = Vec::from_iter(query.all("scope"));
        // Someone who was not denied anything may want more time, so only roles that outlast any request count.
        let held = &match tool.is_none() && scopes.is_empty() {
            true => {
                Standing::load(db, server.id, Some(user), "", now + MAX_LENGTH).await?.role_scopes
            }
            false => standing.role_scopes,
        };
        let helpful = menu.offers(held).filter(|(role, offered)| {
            offered.tools.iter().any(|own| tool.is_none_or(|tool| tool == own))
                && (scopes.is_empty()
                    || role.scopes.iter().any(|scope| scopes.contains(&scope.as_str())))
        });
        let roles = Vec::from_iter(helpful.map(|(_, offered)| offered));
        Ok(Self {
            is_needless: match tool {
                Some(tool) => menu.policy.rule(tool).decide(held).is_ok(),
                None if scopes.is_empty() => roles.is_empty() && menu.policy.opens_any(held),
                None => scopes.iter().any(|scope| held.contains(*scope)),
            },
            tool: tool.map(str::to_owned),
            roles,
            client: found.client_name.map(|name| (client_id, name)),
            member,
            server,
        })
    }

    /// Whether they have asked for this role already, for this client if one is given, and wait for the answer.
    async fn is_open(
        &self,
        db: &mut PgConnection,
        role: Option<RoleId>,
        client: Option<&String>,
    ) -> Result<bool> {
        let found = sqlx::query_scalar!(
            r#"SELECT EXISTS (SELECT FROM access_requests q WHERE user_id = $1 AND rs_id = $2
                              AND role_id IS NOT DISTINCT FROM $3 AND request_status(q, $4) = 'pending'
                              AND ($5::text IS NULL OR client_id = $5)) AS "found!""#,
            self.member.id().0,
            self.server.id.0,
            role.map(|id| id.0),
            self.member.service().now(),
            client
        );
        Ok(found.fetch_one(db).await?)
    }

    /// A second request for the same role joins the first, and changes only which client may use it.
    async fn send(&self, db: &mut PgConnection, form: &RequestForm) -> Result<()> {
        let invalid = |field, why| Problem::new(ProblemKind::Invalid, why).at(field);
        let reason =
            input::prose("The reason", &input::at_most("The reason", &form.reason, MAX_REASON)?)?;
        // These would reorder the text that the approver reads.
        let reason =
            reason.replace(|c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}'), "");
        if reason.is_empty() {
            return Err(invalid("reason", "Say why you need it."));
        }
        if !(1..=MAX_LENGTH.num_hours()).contains(&form.hours.into()) {
            return Err(invalid("hours", "Choose a length from 1 hour to 90 days."));
        }
        let role = self.roles.iter().find(|role| Some(role.id) == form.role_id);
        if role.is_none() && !self.roles.is_empty() {
            return Err(invalid("role_id", "Choose one of these roles."));
        }
        let (user, now) = (self.member.id(), self.member.service().now());
        let role_id = role.map(|role| role.id);
        bindings::lock_users(db, &[user.0]).await?;
        let is_for_client = form.client.as_ref().is_some_and(|(_, is_ticked)| *is_ticked);
        let client_id = self.client.as_ref().filter(|_| is_for_client).map(|(id, _)| id);
        let joined = sqlx::query!(
            "UPDATE access_requests q SET client_id = coalesce($5, client_id)
             WHERE user_id = $1 AND rs_id = $2 AND role_id IS NOT DISTINCT FROM $3 AND request_status(q, $4) = 'pending'",
            user.0,
            self.server.id.0,
            role_id.map(|id| id.0),
            now,
            client_id
        );
        if joined.execute(&mut *db).await?.rows_affected() > 0 {
            return Ok(());
        }
        let id = Uuid::now_v7();
        let made = sqlx::query!(
            "INSERT INTO access_requests
                 (id, tenant_id, rs_id, user_id, role_id, tool, client_id, reason, hours, created_at, open_until)
             SELECT $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11
             WHERE (SELECT count(*) FROM access_requests q JOIN resource_servers s ON s.id = rs_id
                    WHERE user_id = $4 AND deleted_at IS NULL AND request_status(q, $10) = 'pending') < $12",
            id,
            self.member.login.tenant_id.0,
            self.server.id.0,
            user.0,
            role_id.map(|id| id.0),
            self.tool,
            client_id,
            reason,
            form.hours,
            now,
            now + LIFETIME,
            MAX_OPEN
        );
        if made.execute(&mut *db).await?.rows_affected() == 0 {
            let why = format!(
                "You have {MAX_OPEN} open requests, which is the limit. Withdraw one in your inbox."
            );
            return Err(Problem::new(ProblemKind::TooMany, why));
        }
        let detail = json!({
            "request_id": id, "user_id": user, "email": self.member.login.email,
            "role": role.map(|role| &role.name), "tool": self.tool, "reason": reason, "hours": form.hours,
        });
        let entry = Reviewer::from(self.member).entry(
            self.server.id,
            AuditAction::AccessRequestMade,
            detail,
        );
        audit::record(db, entry).await
    }
}
