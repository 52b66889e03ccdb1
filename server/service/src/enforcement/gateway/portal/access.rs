//! A caller's standing on one of a portal's applications.

use std::sync::Arc;

use sqlx::PgConnection;
use toolgate_types::ServerId;

use super::{
    super::{
        failure::{Failure, Reason},
        route::Route,
    },
    visit::Visit,
};
use crate::{
    Result, Settings,
    access::{Refusal, Standing, default_role, portal},
    enforcement::token::Caller,
    platform::live::{Cacheable, Cached, Loaded},
};

pub(super) struct Access(Arc<Caller>);

impl Access {
    pub async fn find(visit: &Visit, server: ServerId) -> Result<Arc<Cached<Self>>> {
        let Visit { service, current, key, .. } = visit;
        service
            .cache::<Self>()
            .get(service, *current, &(*key, server), || Self::load(visit, server))
            .await
    }

    async fn load(visit: &Visit, server: ServerId) -> Result<Loaded<Self>> {
        let (claims, now) = (&visit.token.claims, visit.service.now());
        let mut db = visit.service.pool().acquire().await?;
        welcome(&mut db, visit).await?;
        let standing =
            Standing::load(&mut db, server, claims.user(), &claims.client_id, now).await?;
        Ok(Loaded {
            until: standing.until,
            depends_on: dependencies(visit, [server]),
            value: Self::of(visit, standing),
        })
    }

    /// A person's token names no scopes. An agent's may, to keep itself to them.
    pub fn of(visit: &Visit, standing: Standing) -> Self {
        let named = &visit.token.claims.scope;
        let is_named =
            |scope: &&String| named.is_empty() || named.split(' ').any(|it| it == *scope);
        let scopes = standing.role_scopes.iter().filter(is_named).cloned().collect();
        Self(Arc::new(Caller { standing, scopes, ..Caller::default() }))
    }

    pub fn opens_something(&self) -> bool {
        self.0.standing.opens_something()
    }

    /// The caller, unless the application is closed to them whatever they ask of it.
    pub fn admit(&self, visit: &Visit, route: &Route) -> Result<Arc<Caller>, Failure> {
        let (name, standing) = (&route.server.name, &self.0.standing);
        if visit.door.member(&route.server.slug).is_none() {
            return Err(Failure::denial(
                Reason::NoRole,
                format!("{name} is no longer in this portal."),
            ));
        }
        if let Some(why) = portal::obstacle(standing, name) {
            let is_paused = standing.obstacle == Some(Refusal::Paused);
            return Err(Failure::denial(
                if is_paused { Reason::Unavailable } else { Reason::NoRole },
                why,
            ));
        }
        if !visit.holder.consent.covers(route.server.id) {
            let why = format!("This client has not been approved for {name}.");
            return Err(Failure::denial(Reason::NoConsent, why));
        }
        if !standing.opens_something() {
            let hope = match standing.email {
                Some(_) => " A new sign-in brings the default role or a group's, if one is due.",
                None => "",
            };
            return Err(Failure::lacks_a_role(format!("The caller has no role on {name}.{hope}")));
        }
        Ok(Arc::clone(&self.0))
    }
}

pub(super) async fn welcome(db: &mut PgConnection, visit: &Visit) -> Result<()> {
    let Some(user) = visit.token.claims.user() else { return Ok(()) };
    default_role::welcome(db, user, visit.door.id, &visit.holder.consent, visit.service.now()).await
}

/// The keys of the change feed on which a caller's standing on these applications depends.
pub(super) fn dependencies(
    visit: &Visit,
    servers: impl IntoIterator<Item = ServerId>,
) -> Vec<String> {
    let claims = &visit.token.claims;
    let own = [claims.sub.clone(), claims.client_id.clone(), visit.door.tenant.to_string()];
    servers.into_iter().chain([visit.door.id]).map(|id| id.to_string()).chain(own).collect()
}

impl Cacheable for Access {
    /// The visit's key, and the application.
    type Key = ([u8; 32], ServerId);

    fn capacity(settings: &Settings) -> u32 {
        settings.token_cache
    }

    fn weight(&self) -> u32 {
        u32::try_from(1 + self.0.scopes.len() / 16).unwrap_or(u32::MAX)
    }
}
