//! Creates and upgrades the tables. A migration that has been released is never edited.

use std::time::Duration;

use anyhow::Context;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AssertSqlSafe, SqlSafeStr};

use crate::backend::Backend;

/// It includes waiting for another server that is upgrading the tables.
const MIGRATION_TIMEOUT: Duration = Duration::from_mins(30);

const MIGRATIONS: &[(&str, &str)] = &[
    ("tenants, scripts and usage", include_str!("migrations/0001_tenants_scripts_usage.sql")),
    ("replicas", include_str!("migrations/0002_replicas.sql")),
    ("key-value entries and secrets", include_str!("migrations/0003_kv_and_secrets.sql")),
    ("preparation fuel and tags", include_str!("migrations/0004_preparation_and_tags.sql")),
];

/// On PostgreSQL the migrator holds an advisory lock, so servers may start together.
pub(crate) async fn migrate(mut backend: Backend) -> anyhow::Result<()> {
    let migrate = async {
        match &mut backend {
            Backend::Sqlite(connection) => migrator("TEXT").run(connection).await,
            Backend::Postgres(connection) => {
                sqlx::raw_sql("SET statement_timeout = 0").execute(&mut *connection).await?;
                migrator("TEXT COLLATE \"C\"").run(connection).await
            }
        }
    };
    let outcome = tokio::time::timeout(MIGRATION_TIMEOUT, migrate).await;
    let outcome = outcome.context("upgrading its tables took too long")?;
    backend.close().await;
    match outcome {
        Err(MigrateError::VersionMissing(_)) => {
            anyhow::bail!("a newer release of moonyard has upgraded it")
        }
        other => other.context("cannot create or upgrade its tables"),
    }
}

/// `name_text` is the database's type for text that sorts by its bytes.
fn migrator(name_text: &str) -> Migrator {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(&(description, sql), version)| {
        // The checksum must not depend on how the source was checked out.
        let sql =
            AssertSqlSafe(sql.replace("NAME_TEXT", name_text).replace('\r', "")).into_sql_str();
        Migration::new(version, description.into(), MigrationType::Simple, sql, false)
    });
    Migrator::with_migrations(migrations.collect())
}
