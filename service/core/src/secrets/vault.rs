//! Seals secrets with the operator's key, which is never in the database.
//!
//! The cipher is ChaCha20-Poly1305 with a random nonce. The tenant and the name are authenticated
//! with the value, so a row that is copied to another tenant does not open.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use ring::hkdf::{HKDF_SHA256, Salt};

use crate::config::Config;
use crate::credentials::open_private;
use crate::error::{Code, Error, Result};
use crate::tenants::{TenantId, secret};

const SHORTEST_KEY: usize = 32;
const KEY_FILE: &str = "secrets.key";

/// A secret as it is stored.
pub(crate) struct Sealed {
    pub key_id: String,
    pub hex: String,
}

/// The first key seals, and any of them opens.
pub(crate) struct Vault {
    keys: Vec<Key>,
}

struct Key {
    id: String,
    cipher: LessSafeKey,
}

impl Vault {
    /// Replicas must agree on a key, so only a server on SQLite makes up its own.
    pub(crate) fn open(config: &Config) -> anyhow::Result<Vault> {
        let keys = match (&config.secrets_key, &config.database_url) {
            (Some(keys), _) => parse(keys).context("--secrets-key")?,
            (None, Some(_)) => Vec::new(),
            (None, None) => {
                let path = config.data_dir()?.join(KEY_FILE);
                let keys = read_or_generate(&path).and_then(|keys| parse(&keys));
                keys.with_context(|| format!("cannot use {}", path.display()))?
            }
        };
        Ok(Vault { keys })
    }

    pub(super) fn sealing_key_id(&self) -> Option<&str> {
        self.keys.first().map(|key| key.id.as_str())
    }

    pub(super) fn seal(&self, tenant: &TenantId, name: &str, value: &str) -> Result<Sealed> {
        let key = self.keys.first().ok_or_else(|| {
            let message = "this server cannot keep secrets until its operator sets --secrets-key";
            Error::new(Code::Conflict, message)
        })?;
        let (nonce, mut bytes) = (rand::random::<[u8; NONCE_LEN]>(), value.as_bytes().to_vec());
        key.cipher
            .seal_in_place_append_tag(
                Nonce::assume_unique_for_key(nonce),
                place(tenant, name),
                &mut bytes,
            )
            .map_err(Error::internal)?;
        Ok(Sealed { key_id: key.id.clone(), hex: hex::encode([&nonce, &*bytes].concat()) })
    }

    pub(super) fn unseal(&self, tenant: &TenantId, name: &str, sealed: &Sealed) -> Result<String> {
        let open = || {
            let key = self.keys.iter().find(|key| key.id == sealed.key_id)?;
            let mut bytes = hex::decode(&sealed.hex).ok()?;
            let (nonce, rest) = bytes.split_first_chunk_mut()?;
            let nonce = Nonce::assume_unique_for_key(*nonce);
            let value = key.cipher.open_in_place(nonce, place(tenant, name), rest).ok()?;
            String::from_utf8(value.to_vec()).ok()
        };
        open().ok_or_else(|| {
            let message =
                format!("'{name}' does not open with this server's --secrets-key; set it again");
            Error::new(Code::Conflict, message)
        })
    }
}

fn place(tenant: &TenantId, name: &str) -> Aad<String> {
    Aad::from(format!("{tenant}/{name}"))
}

fn parse(keys: &str) -> anyhow::Result<Vec<Key>> {
    let derive = |text: &str| {
        ensure!(
            text.len() >= SHORTEST_KEY,
            "each key must have {SHORTEST_KEY} characters or more; `openssl rand -hex 32` makes one"
        );
        let material = Salt::new(HKDF_SHA256, b"moonyard secrets").extract(text.as_bytes());
        let fits = "one block is within what HKDF can give";
        let cipher =
            UnboundKey::from(material.expand(&[b"cipher"], &CHACHA20_POLY1305).expect(fits));
        let mut id = [0; 32];
        material.expand(&[b"id"], HKDF_SHA256).and_then(|block| block.fill(&mut id)).expect(fits);
        Ok(Key { id: hex::encode(&id[..8]), cipher: LessSafeKey::new(cipher) })
    };
    keys.split(',').map(str::trim).map(derive).collect()
}

fn read_or_generate(path: &Path) -> anyhow::Result<String> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            // Renamed into place, so that a crash cannot leave half a key.
            let (key, draft) = (secret::generate("mys"), path.with_extension("new"));
            let mut file = open_private(&draft)?;
            writeln!(file, "{key}")?;
            file.sync_all()?;
            fs::rename(draft, path)?;
            Ok(key)
        }
        bytes => Ok(String::from_utf8(moonyard_sandbox::text::to_utf8(&bytes?)?.into_owned())?),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_value_opens_only_in_its_own_place_and_unchanged() {
        let vault = Vault { keys: parse(&"k".repeat(32)).unwrap() };
        let (ours, theirs) = (TenantId("1".into()), TenantId("2".into()));
        let mut sealed = vault.seal(&ours, "token", "value").unwrap();
        assert_ne!(sealed.hex, vault.seal(&ours, "token", "value").unwrap().hex);
        assert_eq!(vault.unseal(&ours, "token", &sealed).unwrap(), "value");
        assert!(vault.unseal(&theirs, "token", &sealed).is_err());
        assert!(vault.unseal(&ours, "other", &sealed).is_err());
        sealed.hex.truncate(sealed.hex.len() - 2);
        assert!(vault.unseal(&ours, "token", &sealed).is_err());
    }
}
