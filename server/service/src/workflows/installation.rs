//! What a command-line task must know about the installation before it makes a one-time link, since
//! it runs outside the server's process.

use sqlx::PgPool;
use toolgate_types::Problem;

use crate::{
    PublicUrl, Result, Service,
    platform::database::{MIGRATIONS, last_migration},
};

pub struct Installation {
    /// The URL at which people reach Toolgate. It is `None` if the last server to start did not
    /// record it.
    pub public_url: Option<PublicUrl>,
    /// Whether the database lacks migrations that this version has. Applying them could change the
    /// schema under an older server that is still running.
    pub is_outdated: bool,
}

impl Installation {
    /// Stores this node's public URL, for commands to find later.
    pub async fn record(service: &Service) -> Result<()> {
        sqlx::query!(
            "INSERT INTO installation (public_url) VALUES ($1)
             ON CONFLICT (only_row) DO UPDATE SET public_url = $1",
            service.public_url().as_str()
        )
        .execute(service.pool())
        .await?;
        Ok(())
    }

    /// Reads the installation, or gives `None` if no server has set this database up. It writes
    /// nothing, so it is safe to call on any database.
    pub async fn find(pool: &PgPool) -> Result<Option<Self>> {
        let tables = sqlx::query!(
            r#"SELECT to_regclass('signing_keys') IS NOT NULL AS "keys!",
                      to_regclass('installation') IS NOT NULL AS "installation!""#
        );
        let tables = tables.fetch_one(pool).await?;
        let key = sqlx::query!("SELECT kid FROM signing_keys");
        if !tables.keys || key.fetch_optional(pool).await?.is_none() {
            return Ok(None);
        }
        let recorded = sqlx::query_scalar!("SELECT public_url FROM installation");
        let url = if tables.installation { recorded.fetch_optional(pool).await? } else { None };
        let public_url = url.map(|url| url.parse()).transpose().map_err(Problem::internal)?;
        let last = last_migration(pool).await?;
        let is_outdated = MIGRATIONS.iter().any(|migration| migration.version > last);
        Ok(Some(Self { public_url, is_outdated }))
    }
}
