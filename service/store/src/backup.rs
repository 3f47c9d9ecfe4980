//! Copies a SQLite database that may be in use.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sqlx::{AnyConnection, Connection};

pub(crate) fn sqlite_path(data_dir: &Path) -> PathBuf {
    data_dir.join("moonyard.db")
}

pub(super) fn sqlite_url(path: &Path) -> anyhow::Result<String> {
    Ok(format!("sqlite:{}", utf8_percent_encode(&absolute_text(path)?, NON_ALPHANUMERIC)))
}

/// Fills the empty file `copy` with the database as one transaction sees it, and checks the result.
/// In WAL mode, the server goes on writing meanwhile.
pub(crate) async fn copy_sqlite(database: &Path, copy: &Path) -> anyhow::Result<()> {
    sqlx::any::install_default_drivers();
    let mut source = AnyConnection::connect(&(sqlite_url(database)? + "?mode=ro")).await?;
    sqlx::query("VACUUM INTO $1").bind(absolute_text(copy)?).execute(&mut source).await?;
    source.close().await?;

    let mut copy = AnyConnection::connect(&(sqlite_url(copy)? + "?mode=ro")).await?;
    let verdict: String = sqlx::query_scalar("PRAGMA integrity_check").fetch_one(&mut copy).await?;
    ensure!(verdict == "ok", "the copy is damaged: {verdict}");
    Ok(copy.close().await?)
}

fn absolute_text(path: &Path) -> anyhow::Result<String> {
    let path = std::path::absolute(path)?.into_os_string().into_string();
    path.ok().context("its path is not UTF-8")
}
