//! A backup outlives the version that made it.

use std::io::Cursor;

use sqlx::AssertSqlSafe;
use toolgate_service::workflows::backup::{self, Backup};

use crate::support::*;

/// Leaves out the columns that the older table lacks.
async fn copy(table: &str, from: &PgPool, to: &PgPool) {
    let read = AssertSqlSafe(format!("SELECT jsonb_agg(t) FROM {table} t"));
    let rows: Value = sqlx::query_scalar(read).fetch_one(from).await.unwrap();
    let write =
        format!("INSERT INTO {table} SELECT * FROM jsonb_populate_recordset(NULL::{table}, $1)");
    sqlx::query(AssertSqlSafe(write)).bind(rows).execute(to).await.unwrap();
}

#[tokio::test]
async fn a_backup_of_each_earlier_schema_is_restored_and_migrated() {
    let app = App::start().await;
    let keys = app.anonymous.get("/oauth/jwks").await.ok();
    for version in MIGRATIONS.iter().map(|migration| migration.version).rev().skip(1) {
        let old = empty_database().await;
        let new = empty_database().await;
        MIGRATIONS.run_to(version, &old).await.unwrap();
        for table in ["signing_keys", "tenants", "users"] {
            copy(table, &app.pool, &old).await;
        }
        let mut file = Cursor::new(Vec::new());
        backup::write(&old, Some(&app.key), &mut file).await.unwrap();

        let filled = Backup::open(file).unwrap().restore(&new, &app.key).await.unwrap();
        filled.commit().await.unwrap();

        let restored = app.node_with(|node| node.pool = new).await.anonymous;
        assert_eq!(Admin::sign_in(&restored, ADMIN_EMAIL).await.id, app.admin.id, "{version}");
        assert_eq!(restored.get("/oauth/jwks").await.ok(), keys, "{version}");
    }
}
