//! The owner-only files in which the first start leaves what it generated: the secrets for the
//! `moonyard` command, and the key that seals tenants' secrets.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use moonyard_core::ids;
use moonyard_store::files::open_private;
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

    pub(crate) fn save(&self, data_dir: &Path) -> anyhow::Result<()> {
        let path = Credentials::path(data_dir);
        let json = serde_json::to_string_pretty(self)?;
        replace(&path, &json).with_context(|| format!("cannot write {}", path.display()))
    }
}

/// The key in the file at `path`, which is generated if there is none.
pub(crate) fn secrets_key(path: &Path) -> anyhow::Result<String> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            let key = ids::new_secret("mys");
            Ok(replace(path, &key).map(|()| key)?)
        }
        bytes => Ok(String::from_utf8(moonyard_sandbox::text::to_utf8(&bytes?)?.into_owned())?),
    }
}

/// Replaces a file whole, so that a crash leaves the old contents or the new.
fn replace(path: &Path, line: &str) -> std::io::Result<()> {
    let draft = path.with_extension("new");
    let mut file = open_private(&draft)?;
    file.set_len(0)?;
    writeln!(file, "{line}")?;
    file.sync_all()?;
    fs::rename(&draft, path)
}
