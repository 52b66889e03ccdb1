//! Restores the old backup, and starts today's Toolgate on it.

use std::io::Cursor;

use chrono::{DateTime, Utc};
use toolgate_service::{Clock, SecretKey, catalog::servers, workflows::backup::Backup};

use crate::{
    gateway::{Gate, Upstream},
    support::*,
};

/// The last migration that the backup's tables had been through.
pub const LAST_MIGRATION: i64 = 7;

/// The value at a JSON pointer in `backup.json`.
#[track_caller]
pub fn known(pointer: &str) -> Value {
    let all: Value = serde_json::from_str(include_str!("backup.json")).unwrap();
    let Some(value) = all.pointer(pointer) else { panic!("backup.json has no {pointer}") };
    value.clone()
}

/// Fills an empty database as `toolgate restore` does, which runs every later migration.
pub async fn restore() -> (PgPool, SecretKey) {
    let backup = Backup::open(Cursor::new(include_bytes!("backup.zip"))).unwrap();
    let key = backup.secret_key.clone().unwrap();
    assert_eq!(key.to_hex(), known("/secret_key"));
    let pool = empty_database().await;
    backup.restore(&pool, &key).await.unwrap().commit().await.unwrap();
    (pool, key)
}

/// The installation a minute after its backup, so that nothing in it has expired.
pub struct Restored {
    pub app: App,
    pub wiki: Gate,
}

impl Restored {
    pub async fn start() -> Self {
        let (pool, key) = restore().await;
        let made_at: DateTime<Utc> = known("/made_at").text().parse().unwrap();
        let clock = Clock::default();
        clock.advance(made_at + TimeDelta::minutes(1) - clock.now());
        let app = App::start_on(pool, key, clock).await;
        // `toolgate serve` does this at every start.
        servers::move_gateways(&app.service).await.unwrap();
        let wiki = wiki_with_a_new_upstream(&app).await;
        Self { app, wiki }
    }
}

/// The upstream's old port is gone, so a new one takes its place.
async fn wiki_with_a_new_upstream(app: &App) -> Gate {
    let (upstream, mcp) = Upstream::start().await;
    // The API would clear the stored headers on a move to another port.
    let moved = sqlx::query("UPDATE gateways SET upstream_url = $1");
    moved.bind(format!("{}/mcp", mcp.base_url)).execute(&app.pool).await.unwrap();

    let path = format!("{SERVERS}/{}", known("/wiki/id").text());
    let mut registration = app.admin.get(&path).await.ok();
    registration["introspection_secret"] = known("/wiki/introspection_secret");
    Gate { server: Server::new(&app.admin, registration, mcp), upstream }
}

/// The client that registered itself, and that Alice and Bob have connected.
pub fn editor(server: &Server) -> Client {
    Client::new(server, &known("/editor"))
}

/// The client that acts for nobody, and has a role of its own.
pub fn agent(server: &Server) -> Client {
    let mut registration = known("/agent");
    // An agent has no redirect, and never uses the one that `Client` asks for.
    registration["redirect_uris"] = json!([REDIRECT_URI]);
    Client::new(server, &registration)
}
