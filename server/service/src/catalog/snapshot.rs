//! A consistent read of a server's data.

use sqlx::{Postgres, Transaction};
use toolgate_types::{Server, ServerId, TenantId};

use crate::{Admin, Result, Service, catalog::servers};

/// A read-only transaction, in which all queries see the same moment.
pub(crate) struct Snapshot {
    pub db: Transaction<'static, Postgres>,
    pub server: Server,
}

impl Snapshot {
    pub async fn begin(service: &Service) -> Result<Transaction<'static, Postgres>> {
        Ok(service.pool().begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await?)
    }

    pub async fn take(admin: &Admin, id: ServerId) -> Result<Self> {
        Self::unattended(admin.service(), admin.tenant(), id).await
    }

    pub async fn unattended(service: &Service, tenant: TenantId, id: ServerId) -> Result<Self> {
        let mut db = Self::begin(service).await?;
        let server = servers::load(&mut db, tenant, id).await?;
        Ok(Self { db, server })
    }
}
