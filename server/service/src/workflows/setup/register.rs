//! Registering an application: its row in the catalog, and its first role.

use toolgate_types::{NewServer, RegisteredServer};

use crate::{Admin, Result, access::default_role, catalog::servers};

pub async fn register(admin: &Admin, new: NewServer) -> Result<RegisteredServer> {
    let (mut tx, secret) = servers::insert(admin, new).await?;
    default_role::create(&mut tx).await?;
    let server = tx.reload().await?;
    tx.commit().await?;
    Ok(RegisteredServer {
        endpoints: servers::sdk_endpoints(admin, server.id),
        server,
        introspection_secret: secret.expose().to_owned(),
    })
}
