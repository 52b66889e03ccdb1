//! A client's session with a portal. Its id says what the client can do, and a keyed hash ties it to its
//! caller. So a handshake stores nothing, and a session holds on every node and through a restart.

use std::{collections::HashMap, sync::Arc};

use chrono::TimeDelta;
use http::request::Parts;
use serde_json::{Value, json};
use sqlx::types::Json;
use toolgate_types::{ServerId, Time};
use uuid::Uuid;

use super::{
    super::{Body, Response, failure::Failure, tags::Owner},
    door::Door,
    gather,
    link::Link,
    visit::Visit,
    with_params,
};
use crate::{
    Result, Service, Settings,
    enforcement::token::Token,
    mcp::{
        bridge::{Abilities, Session, settle_revision},
        error::{HEADER_MISMATCH, INVALID_PARAMS, UNSUPPORTED_REVISION},
        headers::{METHOD, NAME, PROTOCOL_VERSION, SESSION_ID},
        message::{
            CAPABILITIES_KEY, FIRST_STATELESS, LOG_LEVEL_KEY, Message, REVISION_KEY, WITH_SESSIONS,
            id_text,
        },
        object::Object,
    },
    platform::{
        crypto::{base64url, digest},
        live::{Cacheable, Cached, Current, Loaded},
    },
};

const TAG: &str = "portal-session";
/// What a client speaks that does not say.
const ASSUMED_REVISION: &str = WITH_SESSIONS[2];
/// After this long a link is opened anew, and a session's settings are forgotten.
const KEPT: TimeDelta = TimeDelta::days(30);
const CANCELLATIONS_KEPT: i64 = 100;

#[derive(Clone, Copy)]
pub struct Client {
    /// Names the session in the database.
    pub session: Uuid,
    /// Whether the client has no session. Its requests then share one, with others like it of the caller's.
    pub is_shared: bool,
    pub is_stateless: bool,
    pub revision: &'static str,
    pub abilities: Abilities,
    pub wants_logs: bool,
}

pub(super) fn not_found() -> Failure {
    Failure::refused(404, "Session not found. Start a new one.")
}

pub(super) fn revisions() -> Vec<&'static str> {
    [FIRST_STATELESS].into_iter().chain(WITH_SESSIONS).collect()
}

fn owner<'a>(service: &'a Service, door: &Door, token: &'a Token) -> Owner<'a> {
    Owner { service, server: door.id, subject: &token.claims.sub }
}

fn known_revision(named: &str) -> Result<&'static str, Failure> {
    let known = WITH_SESSIONS.into_iter().chain([FIRST_STATELESS]).find(|known| *known == named);
    known.ok_or_else(|| {
        let data = json!({ "supported": revisions(), "requested": named });
        Failure::new(400, UNSUPPORTED_REVISION, "Unsupported protocol version.").with_data(data)
    })
}

impl Client {
    pub(super) fn of(
        service: &Service,
        door: &Door,
        token: &Token,
        request: &Parts,
        message: &Message,
        body: &[u8],
    ) -> Result<Self, Failure> {
        let header =
            |name| request.headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let mut client = Self {
            session: Uuid::nil(),
            is_shared: true,
            is_stateless: false,
            revision: ASSUMED_REVISION,
            abilities: Abilities::default(),
            wants_logs: true,
        };
        let has_envelope =
            |params: &Object<'_>| params.object("_meta").is_some_and(|it| it.has(REVISION_KEY));
        if message.method == "initialize" && !with_params(body, has_envelope) {
            return Ok(client);
        }
        if let Some(tagged) = header(SESSION_ID) {
            header(PROTOCOL_VERSION).map(known_revision).transpose()?;
            let id = owner(service, door, token).untag(TAG, tagged);
            let (session, revision) = id.and_then(|id| id.split_once('~')).ok_or_else(not_found)?;
            let Session { number, abilities } =
                Session::parse(session.as_bytes()).ok_or_else(not_found)?;
            let revision = known_revision(revision)?;
            return Ok(Self { session: number, is_shared: false, revision, abilities, ..client });
        }
        if message.is_stateless && !message.id.is_null() {
            with_params(body, |params| client.read_envelope(request, message, params))?;
        } else if let Some(named) = header(PROTOCOL_VERSION) {
            client.revision = known_revision(named)?;
            client.is_stateless = client.revision == FIRST_STATELESS;
        }
        let claims = &token.claims;
        let kind = format!(
            "{} {} {} {:?}",
            claims.sub, claims.client_id, client.revision, client.abilities
        );
        let hash = digest([door.id.0.as_bytes(), kind.as_bytes()].concat());
        client.session = Uuid::from_bytes(hash.first_chunk().copied().unwrap_or_default());
        Ok(client)
    }

    /// Checks and reads what a request of 2026-07-28 carries in place of a handshake.
    fn read_envelope(
        &mut self,
        request: &Parts,
        message: &Message,
        params: &Object<'_>,
    ) -> Result<(), Failure> {
        let meta = params.object("_meta").unwrap_or_default();
        let lacks =
            |key: &str| Failure::new(400, INVALID_PARAMS, format!("params._meta must hold {key}."));
        self.revision =
            known_revision(&meta.string(REVISION_KEY).ok_or_else(|| lacks(REVISION_KEY))?)?;
        let declared = meta.object(CAPABILITIES_KEY).ok_or_else(|| lacks(CAPABILITIES_KEY))?;
        let is_named =
            matches!(message.method.as_str(), "tools/call" | "prompts/get" | "resources/read");
        let mut required = [PROTOCOL_VERSION, METHOD].into_iter().chain(is_named.then_some(NAME));
        if let Some(missing) = required.find(|name| !request.headers.contains_key(name)) {
            return Err(Failure::new(
                400,
                HEADER_MISMATCH,
                format!("The {missing} header is missing."),
            ));
        }
        self.is_stateless = true;
        self.abilities = Abilities::of_capabilities(&declared);
        self.wants_logs = meta.get(LOG_LEVEL_KEY).is_some();
        Ok(())
    }
}

/// The id and the revision of a new session, for these `params` of `initialize`.
pub(super) fn open(visit: &Visit, params: &Object<'_>) -> (String, &'static str) {
    let revision = settle_revision(params.string("protocolVersion").as_deref(), WITH_SESSIONS[0]);
    let mut session = Session::open(params);
    session.abilities =
        session.abilities.with_tasks_of(&params.object("capabilities").unwrap_or_default());
    let id = format!("{session}~{revision}");
    (owner(&visit.service, &visit.door, &visit.token).tag(TAG, &id), revision)
}

/// What is stored of a session.
pub struct SessionState {
    pub is_ended: bool,
    pub log_level: Option<String>,
    pub links: HashMap<ServerId, Arc<Link>>,
    cancelled: HashMap<String, Time>,
}

impl SessionState {
    pub async fn find(
        service: &Service,
        current: Current,
        session: Uuid,
    ) -> Result<Arc<Cached<Self>>> {
        service
            .cache::<Self>()
            .get(service, current, &session, || Self::load(service, session))
            .await
    }

    async fn load(service: &Service, session: Uuid) -> Result<Loaded<Self>> {
        let row = sqlx::query!(
            r#"SELECT is_ended IS TRUE AS "is_ended!", log_level,
                      cancelled AS "cancelled?: Json<HashMap<String, Time>>",
                      (SELECT jsonb_object_agg(rs_id, l) FROM portal_links l WHERE session = $1)
                          AS "links: Json<HashMap<ServerId, Link>>"
               FROM (SELECT) AS always LEFT JOIN portal_sessions ON id = $1"#,
            session
        );
        let row = row.fetch_one(service.pool()).await?;
        let links = row.links.unwrap_or_default().0.into_iter();
        let value = Self {
            is_ended: row.is_ended,
            log_level: row.log_level,
            links: links.map(|(server, link)| (server, Arc::new(link))).collect(),
            cancelled: row.cancelled.unwrap_or_default().0,
        };
        Ok(Loaded { value, depends_on: vec![session.to_string()], until: None })
    }

    /// Whether the client has given up a request that it made at `since`.
    pub fn has_cancelled(&self, request: &Value, since: Time) -> bool {
        self.is_ended || self.cancelled.get(&name_of(request)).is_some_and(|at| *at >= since)
    }
}

impl Cacheable for SessionState {
    type Key = Uuid;

    fn capacity(_: &Settings) -> u32 {
        100_000
    }

    fn weight(&self) -> u32 {
        (1 + self.links.len() + self.cancelled.len() / 4) as u32
    }
}

fn name_of(request: &Value) -> String {
    base64url(&digest(id_text(request))[..12])
}

/// A cancellation does not say which application it is for, and its call may be on another node. So it is
/// stored, and the call finds it at its next check.
pub async fn cancel(service: &Service, session: Uuid, request: &Value) -> Result<()> {
    sqlx::query!(
        "INSERT INTO portal_sessions AS s (id, cancelled, changed_at) VALUES ($1, $2, $3)
         ON CONFLICT (id) DO UPDATE SET changed_at = $3, cancelled = coalesce((
             SELECT jsonb_object_agg(key, value)
             FROM (SELECT * FROM jsonb_each_text(s.cancelled) ORDER BY value DESC LIMIT $4) latest
         ), '{}') || $2",
        session,
        json!({ name_of(request): service.now() }),
        service.now(),
        CANCELLATIONS_KEPT
    )
    .execute(service.pool())
    .await?;
    Ok(())
}

pub(super) async fn set_log_level(visit: &Visit, level: &str) -> Result<()> {
    sqlx::query!(
        "INSERT INTO portal_sessions (id, log_level, changed_at) VALUES ($1, $2, $3)
         ON CONFLICT (id) DO UPDATE SET log_level = $2, changed_at = $3",
        visit.client.session,
        level,
        visit.service.now()
    )
    .execute(visit.service.pool())
    .await?;
    Ok(())
}

/// Ends the session on every node, and its sessions upstream.
pub(super) async fn end(visit: Visit) -> Result<Response, Failure> {
    if visit.client.is_shared {
        return Err(Failure::refused(405, "There is no session to end."));
    }
    sqlx::query!(
        "INSERT INTO portal_sessions (id, is_ended, changed_at) VALUES ($1, true, $2)
         ON CONFLICT (id) DO UPDATE SET is_ended = true, changed_at = $2",
        visit.client.session,
        visit.service.now()
    )
    .execute(visit.service.pool())
    .await?;
    gather::tell_links(&visit, None).await;
    Ok(Response::new(Body::Whole(Default::default())))
}

pub(super) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!(
        "WITH links AS (
             DELETE FROM portal_links
             WHERE opened_at < $1 OR session IN (SELECT id FROM portal_sessions WHERE is_ended)
         )
         DELETE FROM portal_sessions WHERE changed_at < $1",
        service.now() - KEPT
    )
    .execute(service.pool())
    .await?;
    Ok(())
}
