//! The proofs that someone may do more than read the applications that they see.
//!
//! An [`Admin`] serves as a [`Manager`], and each proof serves as the [`Staff`] that it was made
//! from. Nothing leads the other way without a check, so a function that writes cannot be called
//! with a proof that only reads.

use std::ops::Deref;

use serde_json::Value;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, KeyAccess, Problem, ServerId, TenantId, UserId};

use super::Staff;
use crate::{
    Result, Service,
    history::audit::{self, Entry},
    identity::api_keys,
};

/// Someone who may read everything in the tenant but secrets.
#[derive(Clone)]
pub struct Auditor(Staff);

/// Someone who may change every application that this proof sees.
#[derive(Clone)]
pub struct Manager(Staff);

/// Someone who may do everything in the tenant.
#[derive(Clone)]
pub struct Admin(Manager);

impl Staff {
    pub fn auditor(&self) -> Result<Auditor> {
        match self.rights.reads_all() {
            true => Ok(Auditor(self.clone())),
            false => Err(Problem::forbidden("Only an admin or an auditor may read this.")),
        }
    }

    /// An owner's proof sees only this application, even if they are an auditor too.
    pub fn manager(&self, id: ServerId) -> Result<Manager> {
        self.require_sees(id)?;
        if !self.rights.manages(id) {
            return Err(self.refusal("an admin or an owner of the application"));
        }
        let mut narrowed = self.clone();
        narrowed.rights.auditor = false;
        narrowed.rights.owns = vec![id];
        Ok(Manager(narrowed))
    }

    pub fn admin(&self) -> Result<Admin> {
        match self.rights.admin {
            true => Ok(Admin(Manager(self.clone()))),
            false => Err(self.refusal("an admin")),
        }
    }

    fn refusal(&self, who_may: &str) -> Problem {
        Problem::forbidden(match self.api_key {
            Some(_) => "This API key may only read.".to_owned(),
            None => format!("Only {who_may} may do this."),
        })
    }
}

impl Manager {
    pub(crate) fn actor(&self) -> Actor<'_> {
        let Staff { service, tenant, .. } = &self.0;
        Actor { service, tenant: *tenant, user: Some(self.id()), api_key: self.api_key() }
    }
}

impl Admin {
    /// Records a change that concerns no one server.
    pub(crate) async fn audit(
        &self,
        db: &mut PgConnection,
        action: AuditAction,
        detail: Value,
    ) -> Result<()> {
        self.actor().audit(db, action, detail).await
    }
}

impl Deref for Auditor {
    type Target = Staff;

    fn deref(&self) -> &Staff {
        &self.0
    }
}

impl Deref for Manager {
    type Target = Staff;

    fn deref(&self) -> &Staff {
        &self.0
    }
}

impl Deref for Admin {
    type Target = Manager;

    fn deref(&self) -> &Manager {
        &self.0
    }
}

/// An identity provider, which has come with a key for SCIM. It leads to no other proof.
#[derive(Clone)]
pub struct Provisioner {
    service: Service,
    key: api_keys::Key,
}

impl Provisioner {
    pub async fn from_bearer(service: &Service, token: Option<&str>) -> Result<Self> {
        let advice = "Send an API key for SCIM as `Authorization: Bearer`. Make one in Settings.";
        let token = token.filter(|token| token.starts_with(api_keys::PREFIX));
        let token = token.ok_or_else(|| Problem::unauthenticated(advice))?;
        let key = api_keys::authenticate(service, token).await?;
        match key.access {
            KeyAccess::Scim => Ok(Self { service: service.clone(), key }),
            KeyAccess::Full | KeyAccess::ReadOnly => Err(Problem::forbidden(advice)),
        }
    }

    pub fn service(&self) -> &Service {
        &self.service
    }

    pub(crate) fn actor(&self) -> Actor<'_> {
        let api_keys::Key { tenant_id, user_id, name, .. } = &self.key;
        Actor {
            service: &self.service,
            tenant: *tenant_id,
            user: Some(*user_id),
            api_key: Some(name),
        }
    }
}

/// Whoever makes a change, for the work that admins, SCIM and jobs share.
#[derive(Clone, Copy)]
pub(crate) struct Actor<'a> {
    pub service: &'a Service,
    pub tenant: TenantId,
    /// It is `None` for a job.
    pub user: Option<UserId>,
    pub api_key: Option<&'a str>,
}

impl<'a> Actor<'a> {
    /// A job or the operator, whose changes the history credits to no account.
    pub fn nobody(service: &'a Service, tenant: TenantId) -> Self {
        Self { service, tenant, user: None, api_key: None }
    }

    pub fn entry(self, action: AuditAction, detail: Value) -> Entry<'a> {
        let entry = Entry::new(self.tenant, self.service.now(), action, detail);
        entry.by(self.user).with_key(self.api_key)
    }

    /// Records a change that concerns no one server.
    pub async fn audit(
        self,
        db: &mut PgConnection,
        action: AuditAction,
        detail: Value,
    ) -> Result<()> {
        audit::record(db, self.entry(action, detail)).await
    }
}
