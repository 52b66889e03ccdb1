//! What an access token may do now. Introspection and the gateway both ask here.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex, OnceLock},
};

use bytes::Bytes;
use toolgate_types::ServerId;
use uuid::Uuid;

use crate::{
    Result, Service, Settings,
    access::{Refusal, Standing, portal::Consent},
    identity::{
        assertion::IdentityHeaders,
        signing_keys::{self, Keyring},
    },
    oauth::access_token::{self, Claims},
    platform::{
        crypto::digest,
        live::{Cacheable, Cached, Current, Loaded},
    },
};

/// An access token that Toolgate signed and that had not expired when it arrived. It may have been
/// revoked since: only [`Token::decide`] knows.
#[derive(Clone)]
pub(crate) struct Token {
    pub hash: [u8; 32],
    pub claims: Arc<Claims>,
}

/// The holder of an active token, and what they may do now. The default has no rights.
#[derive(Default)]
pub(crate) struct Caller {
    pub standing: Standing,
    /// Those of the token's scopes that the caller's roles still give, and their consent still covers.
    pub scopes: BTreeSet<String>,
    /// What a portal's token may reach. At an application's own URL it holds nothing back.
    pub consent: Consent,
    /// The headers that tell an upstream who is calling. The gateway makes and renews them.
    pub identity: Mutex<Option<IdentityHeaders>>,
}

/// What a person's grant holds now, which may have changed since the token was issued.
struct Granted {
    scopes: Vec<String>,
    /// Those that the person added by a request for access since then. The token counts as if it named them.
    added: Vec<String>,
}

/// Whether a token is active now, and with which scopes. It is cached until that could change.
pub(crate) struct TokenDecision {
    claims: Arc<Claims>,
    /// The key that signed the token is gone. Whoever holds that key could have forged the claims,
    /// so nothing may be done or logged in their name.
    pub key_withdrawn: bool,
    /// The server that the token was issued for, unless its grant, its client or its key is gone.
    server: Option<ServerId>,
    caller: Result<Arc<Caller>, Refusal>,
    /// The JSON that introspection answers for this token. It is built on first use.
    pub answer: OnceLock<Bytes>,
}

impl Token {
    /// Checks the token's signature and expiry. A token in the cache has had its signature checked.
    pub async fn verify(service: &Service, token: &str) -> Result<Option<Self>> {
        let hash = digest(token);
        let cached = service
            .cache::<TokenDecision>()
            .peek(&hash, |decision| (Arc::clone(&decision.claims), decision.key_withdrawn));
        let claims = match cached {
            Some((claims, key_withdrawn)) => {
                (!key_withdrawn && claims.exp > service.now().timestamp()).then_some(claims)
            }
            None => Box::pin(access_token::verify(service, token)).await?.map(Arc::new),
        };
        Ok(claims.map(|claims| Self { hash, claims }))
    }

    /// Decides whether the token is active now, from the cache if its entry is still valid.
    pub async fn decide(
        &self,
        service: &Service,
        current: Current,
    ) -> Result<Arc<Cached<TokenDecision>>> {
        service
            .cache::<TokenDecision>()
            .get(service, current, &self.hash, || self.load(service, current))
            .await
    }

    async fn load(&self, service: &Service, current: Current) -> Result<Loaded<TokenDecision>> {
        signing_keys::catch_up(service, current).await?;
        let claims = &self.claims;
        let key_withdrawn = !service.state::<Keyring>().holds(&claims.kid);
        let now = service.now();
        let mut db = service.pool().acquire().await?;
        let origin = sqlx::query!(
            r#"SELECT s.id AS "server: ServerId", s.is_portal, grant_end(g) AS ends_at,
                      g.scopes AS "consented?",
                      CASE WHEN g.added_at >= to_timestamp($5) THEN g.added_scopes END AS added,
                      g.reads_only IS TRUE AS "reads_only!",
                      CASE WHEN own.rs_id <> s.id THEN ARRAY[own.rs_id] ELSE g.applications END
                          AS "applications: Vec<Uuid>"
               FROM server_clients c JOIN clients own USING (client_id)
               JOIN resource_servers s ON s.id = c.rs_id LEFT JOIN grants g ON g.id = $1
               WHERE c.client_id = $3
                 AND c.rs_id = CASE
                     WHEN $1 IS NULL THEN coalesce(
                         (SELECT id FROM resource_servers
                          WHERE resource_key = $4 AND is_portal AND deleted_at IS NULL), own.rs_id)
                     ELSE (SELECT rs_id FROM grants WHERE id = $1 AND revoked_at IS NULL) END
                 AND NOT EXISTS (SELECT FROM revoked_access_tokens WHERE jti = $2)"#,
            claims.grant.map(|id| id.0),
            claims.jti,
            claims.client_id,
            claims.aud,
            claims.iat as f64
        );
        let origin = origin.fetch_optional(&mut *db).await?.filter(|_| !key_withdrawn);
        let mut depends_on = vec![claims.sub.clone(), claims.client_id.clone()];
        let server = origin.as_ref().map(|origin| origin.server);
        let grant_ends = origin.as_ref().and_then(|origin| origin.ends_at);
        let ends = grant_ends.into_iter().chain(claims.expiry()).min();
        let consent = origin.as_ref().filter(|origin| origin.is_portal).map(|origin| Consent {
            applications: origin.applications.clone(),
            reads_only: origin.reads_only,
        });
        let granted = origin.and_then(|origin| {
            Some(Granted { scopes: origin.consented?, added: origin.added.unwrap_or_default() })
        });
        let (caller, until) = match server.filter(|_| ends.is_some_and(|end| end > now)) {
            Some(server) => {
                depends_on.push(server.to_string());
                let standing =
                    Standing::load(&mut db, server, claims.user(), &claims.client_id, now).await?;
                let until = ends.into_iter().chain(standing.until).min();
                (Caller::new(standing, claims, granted.as_ref(), consent).map(Arc::new), until)
            }
            None => (Err(Refusal::Ended), None),
        };
        let value = TokenDecision {
            claims: Arc::clone(claims),
            key_withdrawn,
            server,
            caller,
            answer: OnceLock::new(),
        };
        Ok(Loaded { value, depends_on, until })
    }
}

impl TokenDecision {
    /// Returns the caller if the token is active on this server, and otherwise the reason why not.
    pub fn caller(&self, server: ServerId) -> Result<&Arc<Caller>, Refusal> {
        if self.server != Some(server) {
            return Err(Refusal::Ended);
        }
        self.caller.as_ref().map_err(|refusal| *refusal)
    }
}

impl Caller {
    /// The caller's scopes, separated by spaces.
    pub fn scope_text(&self) -> String {
        Vec::from_iter(self.scopes.iter().map(String::as_str)).join(" ")
    }

    /// An agent has no grant. `consent` is given at a portal.
    fn new(
        standing: Standing,
        claims: &Claims,
        granted: Option<&Granted>,
        consent: Option<Consent>,
    ) -> Result<Self, Refusal> {
        let is_consented = |scope: &&str| {
            granted.is_none_or(|granted| granted.scopes.iter().any(|it| it == scope))
        };
        let added = granted.into_iter().flat_map(|granted| &granted.added).map(String::as_str);
        match standing.allowed_scopes(claims.scope.split(' ').chain(added).filter(is_consented)) {
            _ if claims.aud != standing.resource_url => Err(Refusal::Ended),
            // The SDKs read an empty `scope` as "use the JWT's", which would undo the revocation.
            Ok(scopes) if scopes.is_empty() && !claims.scope.is_empty() && consent.is_none() => {
                Err(Refusal::NoScope)
            }
            scopes => scopes.map(|scopes| Self {
                standing,
                scopes,
                consent: consent.unwrap_or_default(),
                identity: Mutex::default(),
            }),
        }
    }
}

impl Cacheable for TokenDecision {
    /// The token's hash.
    type Key = [u8; 32];

    fn capacity(settings: &Settings) -> u32 {
        settings.token_cache
    }

    /// How much room this takes in the cache: one unit, and more if the token or the caller's roles
    /// have many scopes.
    fn weight(&self) -> u32 {
        let held = self.caller.as_ref().map_or(0, |caller| caller.standing.role_scopes.len());
        u32::try_from(1 + held / 16 + self.claims.scope.len() / 256).unwrap_or(u32::MAX)
    }
}
