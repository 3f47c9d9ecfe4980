//! The files in the data directory: creating them for their owner alone, and copying the database.

use std::fs::{self, File, OpenOptions};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection};

pub fn sqlite_path(data_dir: &Path) -> PathBuf {
    data_dir.join("moonyard.db")
}

/// Fills the empty file `copy` with the database as one transaction sees it, and checks the result.
/// In WAL mode, the server goes on writing meanwhile.
pub async fn copy_sqlite(database: &Path, copy: &Path) -> anyhow::Result<()> {
    let reader = |path: String| SqliteConnectOptions::new().filename(path).read_only(true);
    let mut source = reader(absolute_text(database)?).connect().await?;
    sqlx::query("VACUUM INTO $1").bind(absolute_text(copy)?).execute(&mut source).await?;
    source.close().await?;

    let mut copy = reader(absolute_text(copy)?).connect().await?;
    let verdict: String = sqlx::query_scalar("PRAGMA integrity_check").fetch_one(&mut copy).await?;
    ensure!(verdict == "ok", "the copy is damaged: {verdict}");
    Ok(copy.close().await?)
}

fn absolute_text(path: &Path) -> anyhow::Result<String> {
    let path = std::path::absolute(path)?.into_os_string().into_string();
    path.ok().context("its path is not UTF-8")
}

/// Opens a file for writing. If it is missing, creates it and its folders for the owner alone.
pub fn open_private(path: &Path) -> std::io::Result<File> {
    let (mut folders, mut options) = (fs::DirBuilder::new(), OpenOptions::new());
    #[cfg(unix)]
    {
        use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
        folders.mode(0o700);
        options.mode(0o600);
    }
    if let Some(folder) = path.parent() {
        folders.recursive(true).create(folder)?;
    }
    options.write(true).create(true).truncate(false).open(path)
}
