//! `moonyard backup`: a copy of the SQLite database. The destination gets a whole, checked copy or
//! stays as it was.

use std::fs::File;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::Args;
use moonyard_store::files::{copy_sqlite, sqlite_path};
use tempfile::TempPath;

use super::files::is_standard_stream;
use super::output;
use crate::config;

#[derive(Args)]
pub(super) struct Arguments {
    /// Where the copy goes, or - for standard output
    file: PathBuf,

    /// The server's data directory [default: the user's data directory]
    #[arg(long, env = "MOONYARD_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,

    /// Replace the file if it exists
    #[arg(long)]
    force: bool,

    #[arg(long, env = "MOONYARD_DATABASE_URL", hide = true)]
    database_url: Option<String>,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { file, data_dir, force, database_url } = arguments;
    ensure!(
        database_url.is_none_or(|url| url.is_empty()),
        "this copies SQLite, but MOONYARD_DATABASE_URL names PostgreSQL; back that up with pg_dump"
    );
    let data_dir = data_dir.map_or_else(config::default_data_dir, Ok)?;
    let database = sqlite_path(&data_dir);
    let database = database.canonicalize().with_context(|| {
        format!("cannot find {}; give the server's --data-dir", database.display())
    })?;
    if is_standard_stream(&file) {
        ensure!(!std::io::stdout().is_terminal(), "the copy is binary; redirect it to a file");
        let draft = draft(&database, &data_dir)?;
        // Unlike other output, this must fail if its reader goes away.
        std::io::copy(&mut File::open(&draft)?, &mut std::io::stdout().lock())
            .context("cannot write to standard output")?;
        return Ok(());
    }

    ensure!(!file.is_dir(), "{} is a folder; name the file to write", file.display());
    ensure!(force || !file.exists(), "{} exists; pass --force to replace it", file.display());
    let folder = std::path::absolute(&file)?.parent().unwrap_or(&file).to_owned();
    let folder =
        folder.canonicalize().with_context(|| format!("cannot write to {}", folder.display()))?;
    let target = folder.join(file.file_name().unwrap_or_default());
    let is_live = |ending| target.as_os_str() == &*format!("{}{ending}", database.display());
    ensure!(!["", "-wal", "-shm"].into_iter().any(is_live), "that is the database itself");
    let draft = draft(&database, &folder)?;
    let placed = if force { draft.persist(&target) } else { draft.persist_noclobber(&target) };
    placed.with_context(|| format!("cannot write {}", file.display()))?;
    #[cfg(unix)]
    File::open(&folder)?.sync_all()?;
    let size = output::grouped(target.metadata()?.len());
    output::print(format_args!(
        "Copied {} to {} ({size} bytes)",
        database.display(),
        file.display()
    ))
}

/// A copy in `folder` that only its owner can read, and that is deleted when dropped.
fn draft(database: &Path, folder: &Path) -> anyhow::Result<TempPath> {
    let draft = tempfile::Builder::new().prefix(".moonyard-backup").tempfile_in(folder);
    let draft = draft.with_context(|| format!("cannot write to {}", folder.display()))?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime
        .block_on(copy_sqlite(database, draft.path()))
        .with_context(|| format!("cannot copy {}", database.display()))?;
    draft.as_file().sync_all()?;
    Ok(draft.into_temp_path())
}
