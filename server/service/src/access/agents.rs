//! An agent is a client that acts for nobody, and holds one role of its own.

use sqlx::PgConnection;
use toolgate_types::{RoleId, ServerId};

use crate::Result;

pub(super) struct Agent {
    pub client_id: String,
    pub name: String,
    pub blocked: bool,
    /// `None` once its role has been deleted.
    pub role: Option<RoleId>,
}

/// Lists a server's agents in the order of their names.
pub(super) async fn all(db: &mut PgConnection, server: ServerId) -> Result<Vec<Agent>> {
    let agents = sqlx::query_as!(
        Agent,
        r#"SELECT c.client_id, c.client_name AS name, m.blocked, r.role_id AS "role?: RoleId"
           FROM server_clients m JOIN clients c USING (client_id, rs_id)
           LEFT JOIN client_roles r USING (client_id, rs_id)
           WHERE m.rs_id = $1 AND 'client_credentials' = ANY(c.grant_types)
           ORDER BY lower(c.client_name), c.client_id"#,
        server.0
    );
    Ok(agents.fetch_all(db).await?)
}
