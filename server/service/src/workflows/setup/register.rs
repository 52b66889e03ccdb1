//! Registering an application: its row in the catalog, and its first role.

use toolgate_types::{NewServer, RegisteredServer, ServerReport};

use crate::{Admin, Result, access::default_role, catalog::servers};

pub async fn register(admin: &Admin, new: NewServer) -> Result<RegisteredServer> {
    let (mut tx, secret) = servers::insert(admin, new).await?;
    default_role::create(&mut tx).await?;
    let id = tx.server.id;
    tx.commit().await?;
    let ServerReport { server, problems } = super::report(admin, id).await?;
    Ok(RegisteredServer {
        endpoints: servers::sdk_endpoints(admin, server.id),
        server,
        problems,
        introspection_secret: secret.expose().to_owned(),
    })
}
