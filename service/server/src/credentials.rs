//! The owner-only file in which the first start leaves its secrets for the `moonyard` command.

use std::fs::{self, File, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Credentials {
    pub url: Option<String>,
    pub admin_token: Option<String>,
    pub api_key: Option<String>,
}

impl Credentials {
    pub(crate) fn path(data_dir: &Path) -> PathBuf {
        data_dir.join("credentials.json")
    }

    pub(crate) fn load(data_dir: &Path) -> anyhow::Result<Option<Credentials>> {
        let path = Credentials::path(data_dir);
        let read = || match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => anyhow::Ok(None),
            bytes => Ok(Some(serde_json::from_slice(&moonyard_sandbox::text::to_utf8(&bytes?)?)?)),
        };
        read().with_context(|| format!("cannot read {}", path.display()))
    }

    /// Replaces the file whole, so that a crash leaves the old contents or the new.
    pub(crate) fn save(&self, data_dir: &Path) -> anyhow::Result<()> {
        let path = Credentials::path(data_dir);
        let write = || {
            let draft = path.with_extension("new");
            let mut file = open_private(&draft)?;
            file.set_len(0)?;
            writeln!(file, "{}", serde_json::to_string_pretty(self)?)?;
            file.sync_all()?;
            fs::rename(&draft, &path)
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

/// Opens a file for writing. If it is missing, creates it and its folders for the owner alone.
pub(crate) fn open_private(path: &Path) -> std::io::Result<File> {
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
