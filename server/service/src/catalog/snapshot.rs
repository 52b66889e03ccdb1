//! A consistent read of a server's data.

use sqlx::{Postgres, Transaction};
use toolgate_types::{Server, ServerId, TenantId};

use crate::{Result, Service, Staff, catalog::servers};

/// A read-only transaction on one server, in which all queries see the database at the same moment.
pub(crate) struct Snapshot {
    pub db: Transaction<'static, Postgres>,
    pub server: Server,
}

impl Snapshot {
    /// Begins the read-only transaction alone, without loading a server.
    pub async fn begin(service: &Service) -> Result<Transaction<'static, Postgres>> {
        Ok(service.pool().begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await?)
    }

    /// Takes a snapshot of a server that they may read. Any other server is not found.
    pub async fn take(staff: &Staff, id: ServerId) -> Result<Self> {
        staff.require_sees(id)?;
        let Self { db, server } = Self::without_actor(staff.service(), staff.tenant(), id).await?;
        Ok(Self { db, server: servers::as_seen_by(staff, server) })
    }

    /// Like [`Self::take`], for what a portal has too, such as clients.
    pub async fn at_door(staff: &Staff, id: ServerId) -> Result<Self> {
        staff.require_sees(id)?;
        let mut db = Self::begin(staff.service()).await?;
        let server = servers::load_door(&mut db, staff.tenant(), id).await?;
        Ok(Self { db, server: servers::as_seen_by(staff, server) })
    }

    /// Like [`Self::take`], for work that no admin asked for.
    pub async fn without_actor(service: &Service, tenant: TenantId, id: ServerId) -> Result<Self> {
        let mut db = Self::begin(service).await?;
        let server = servers::load(&mut db, tenant, id).await?;
        Ok(Self { db, server })
    }
}
