//! Gives each test a database of its own, in the cluster that `DATABASE_URL` names.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::Mutex,
};

use sqlx::{
    AssertSqlSafe, Connection, PgConnection, PgPool,
    migrate::Migrator,
    postgres::{PgConnectOptions, PgPoolOptions},
};
use tokio::sync::OnceCell;

pub static MIGRATIONS: Migrator = sqlx::migrate!("../migrations");

/// The name of the database that has been through every migration, and that tests copy.
static TEMPLATE: OnceCell<String> = OnceCell::const_new();
/// The databases of tests that have ended. The next test to start drops them.
static FINISHED: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// A new database with today's schema and no data. Copying one is much quicker than migrating.
pub async fn migrated_database() -> PgPool {
    copy_of(TEMPLATE.get_or_init(make_template).await).await
}

/// A new database with no tables.
pub async fn empty_database() -> PgPool {
    copy_of("template0").await
}

async fn copy_of(template: &str) -> PgPool {
    let mut cluster = PgConnection::connect_with(&cluster_address()).await.unwrap();
    let finished = std::mem::take(&mut *FINISHED.lock().unwrap());
    for name in finished {
        execute(&mut cluster, format!("DROP DATABASE {name} WITH (FORCE)")).await;
    }
    let name = format!("test_{}", uuid::Uuid::new_v4().simple());
    execute(&mut cluster, format!("CREATE DATABASE {name} TEMPLATE {template}")).await;
    cluster.close().await.unwrap();

    let address = cluster_address().database(&name);
    // A task that never finishes is dropped with the test's runtime, even after a panic.
    let in_use = InUse(name);
    tokio::spawn(async move {
        let _in_use = in_use;
        std::future::pending::<()>().await;
    });
    PgPoolOptions::new().max_connections(5).test_before_acquire(false).connect_lazy_with(address)
}

/// Lists its database as finished when it is dropped.
struct InUse(String);

impl Drop for InUse {
    fn drop(&mut self) {
        FINISHED.lock().unwrap().push(self.0.clone());
    }
}

/// The template is named after its migrations, so one from other migrations is never used.
async fn make_template() -> String {
    let mut hasher = DefaultHasher::new();
    for migration in MIGRATIONS.iter() {
        (migration.version, &migration.checksum).hash(&mut hasher);
    }
    let name = format!("migrated_{:x}", hasher.finish());

    let mut cluster = PgConnection::connect_with(&cluster_address()).await.unwrap();
    // Another run may share the cluster. The lock ends with this connection.
    execute(&mut cluster, format!("SELECT pg_advisory_lock(hashtext('{name}'))")).await;
    let found = sqlx::query("SELECT FROM pg_database WHERE datname = $1").bind(&name);
    if found.fetch_optional(&mut cluster).await.unwrap().is_none() {
        // It gets its name only once it is whole.
        let draft = format!("{name}_draft");
        execute(&mut cluster, format!("DROP DATABASE IF EXISTS {draft}")).await;
        execute(&mut cluster, format!("CREATE DATABASE {draft} TEMPLATE template0")).await;
        let mut db = PgConnection::connect_with(&cluster_address().database(&draft)).await.unwrap();
        MIGRATIONS.run(&mut db).await.unwrap();
        db.close().await.unwrap();
        execute(&mut cluster, format!("ALTER DATABASE {draft} RENAME TO {name}")).await;
    }
    cluster.close().await.unwrap();
    name
}

fn cluster_address() -> PgConnectOptions {
    let url = std::env::var("DATABASE_URL").expect("run this with scripts/with-postgres");
    url.parse().unwrap()
}

async fn execute(db: &mut PgConnection, sql: String) {
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(db).await.unwrap();
}
