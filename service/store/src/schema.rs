//! Creates and upgrades the tables. A migration that has been released is never edited.

use anyhow::Context;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AnyPool, AssertSqlSafe, SqlSafeStr};

const MIGRATIONS: &[(&str, &str)] = &[
    ("tenants, scripts and usage", include_str!("migrations/0001_tenants_scripts_usage.sql")),
    ("replicas", include_str!("migrations/0002_replicas.sql")),
    ("key-value entries and secrets", include_str!("migrations/0003_kv_and_secrets.sql")),
];

/// `name_text` is the database's type for text that sorts by its bytes.
/// On PostgreSQL the migrator holds an advisory lock, so servers may start together.
pub(crate) async fn migrate(pool: &AnyPool, name_text: &str) -> anyhow::Result<()> {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(&(description, sql), version)| {
        // The checksum must not depend on how the source was checked out.
        let sql =
            AssertSqlSafe(sql.replace("NAME_TEXT", name_text).replace('\r', "")).into_sql_str();
        Migration::new(version, description.into(), MigrationType::Simple, sql, false)
    });
    match Migrator::with_migrations(migrations.collect()).run(pool).await {
        Err(MigrateError::VersionMissing(_)) => {
            anyhow::bail!("a newer release of moonyard has upgraded it")
        }
        other => other.context("cannot create or upgrade its tables"),
    }
}
