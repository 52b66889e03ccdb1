//! Every edit of a server's data runs in a [`ServerTransaction`].

use std::collections::BTreeSet;

use serde_json::Value;
use sqlx::{PgConnection, Postgres, Transaction};
use toolgate_types::{AuditAction, Drift, Problem, Server, ServerId, TenantId, Time, UserId};

use crate::{
    Manager, Result, Service,
    catalog::servers,
    history::{
        audit::{self, Entry},
        drift,
    },
    identity::ended_connections::Ending,
};

/// A transaction that holds its server's lock, so changes to one server run one after another.
/// Its audit entries and drift events commit with it. Dropping it undoes everything.
pub(crate) struct ServerTransaction {
    pub db: Transaction<'static, Postgres>,
    /// The server as it was when the transaction began. [`Self::reload`] gives its current state.
    pub server: Server,
    pub service: Service,
    pub tenant: TenantId,
    /// Whoever makes the change. It is `None` when the MCP server or a job is the cause.
    pub actor: Option<UserId>,
    /// The API key that the admin used, if any, for the audit entries.
    api_key: Option<String>,
    /// Whether the actor is an owner, and no admin.
    is_by_owner: bool,
    pub now: Time,
}

impl ServerTransaction {
    /// Locks a server that the manager may change, and records them as the actor.
    pub async fn begin(manager: &Manager, id: ServerId) -> Result<Self> {
        manager.require_sees(id)?;
        Ok(Self::without_actor(manager.service(), manager.tenant(), id).await?.by(manager))
    }

    /// Attributes the audit entries and drift events that follow to this admin or owner.
    pub fn by(self, manager: &Manager) -> Self {
        Self {
            actor: Some(manager.id()),
            api_key: manager.api_key().map(str::to_owned),
            is_by_owner: !manager.rights().admin,
            ..self
        }
    }

    /// Wraps the transaction that has just inserted `server`. No other transaction can see the new
    /// row yet, so it needs no lock.
    pub fn of_new(
        manager: &Manager,
        db: Transaction<'static, Postgres>,
        server: Server,
        now: Time,
    ) -> Self {
        Self::new(manager.service(), manager.tenant(), db, server, now).by(manager)
    }

    /// Locks a server with no actor, for a change that the MCP server or a job causes.
    pub async fn without_actor(service: &Service, tenant: TenantId, id: ServerId) -> Result<Self> {
        let mut db = lock(service, tenant, id).await?;
        let server = servers::load(&mut db, tenant, id).await?;
        Ok(Self::new(service, tenant, db, server, service.now()))
    }

    fn new(
        service: &Service,
        tenant: TenantId,
        db: Transaction<'static, Postgres>,
        server: Server,
        now: Time,
    ) -> Self {
        let service = service.clone();
        Self { db, server, service, tenant, actor: None, api_key: None, is_by_owner: false, now }
    }

    /// Like [`Self::begin`], for what a portal has too, such as clients.
    pub async fn at_door(manager: &Manager, id: ServerId) -> Result<Self> {
        manager.require_sees(id)?;
        let mut db = lock(manager.service(), manager.tenant(), id).await?;
        let door = servers::load_door(&mut db, manager.tenant(), id).await?;
        Ok(Self::of_new(manager, db, door, manager.service().now()))
    }

    pub async fn audit(&mut self, action: AuditAction, detail: Value) -> Result<()> {
        let (db, entry) = self.with_entries();
        audit::record(db, entry(action, detail)).await
    }

    /// Gives the connection, and a function that makes this transaction's audit entries.
    pub fn with_entries<'a>(
        &'a mut self,
    ) -> (&'a mut PgConnection, impl Fn(AuditAction, Value) -> Entry<'a>) {
        let Self { tenant, now, actor, .. } = *self;
        let server = self.server.id;
        let api_key = self.api_key.as_deref();
        let entry = move |action, detail| {
            Entry::new(tenant, now, action, detail).by(actor).on(server).with_key(api_key)
        };
        (&mut self.db, entry)
    }

    /// Accounts belong to the tenant, so an owner makes none. `emails` are those that have none yet.
    pub fn require_may_add_people(&self, emails: &BTreeSet<String>) -> Result<()> {
        let Some(first) = emails.first().filter(|_| self.is_by_owner) else { return Ok(()) };
        let who = match emails.len() - 1 {
            0 => format!("{first} has"),
            more => format!("{first} and {more} more have"),
        };
        Err(Problem::forbidden(format!("{who} no account. Ask an admin to add them first.")))
    }

    /// Records drift events, which tell admins what changed after launch. Before launch it records
    /// nothing, since a change is then part of the setup.
    pub async fn drift(&mut self, events: Vec<Drift>) -> Result<()> {
        if self.server.state.is_ready() && !events.is_empty() {
            drift::record(&mut self.db, self.tenant, self.server.id, self.actor, self.now, &events)
                .await?;
        }
        Ok(())
    }

    /// Ends one person's connection to the server, or everyone's. Returns whether there was any.
    pub async fn end_connections(&mut self, user: Option<UserId>, reason: &str) -> Result<bool> {
        let Self { tenant, now: at, actor, .. } = *self;
        let ending = Ending { tenant, at, actor, api_key: self.api_key.as_deref(), reason };
        ending.end(&mut self.db, Some(self.server.id), user).await
    }

    /// Reads the server again, with what this transaction has written so far.
    pub async fn reload(&mut self) -> Result<Server> {
        servers::load(&mut self.db, self.tenant, self.server.id).await
    }

    pub async fn commit(self) -> Result<()> {
        Ok(self.db.commit().await?)
    }
}

async fn lock(
    service: &Service,
    tenant: TenantId,
    id: ServerId,
) -> Result<Transaction<'static, Postgres>> {
    let mut db = service.pool().begin().await?;
    sqlx::query!(
        "SELECT id FROM resource_servers WHERE id = $1 AND tenant_id = $2 FOR NO KEY UPDATE",
        id.0,
        tenant.0
    )
    .fetch_optional(&mut *db)
    .await?
    .ok_or_else(|| Problem::not_found("resource server"))?;
    Ok(db)
}
