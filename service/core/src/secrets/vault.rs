//! Seals secrets with the operator's key, which is never in the database.
//!
//! The cipher is ChaCha20-Poly1305 with a random nonce. The tenant and the name are authenticated
//! with the value, so a row that is copied to another tenant does not open.

use anyhow::ensure;
use moonyard_api::{Error, Result};
use moonyard_store::TenantId;
use moonyard_store::secrets::Sealed;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use ring::hkdf::{HKDF_SHA256, Salt};

const MIN_KEY_BYTES: usize = 32;

/// The first key seals, and any of them opens. The default has none, and so keeps no secrets.
#[derive(Default)]
pub struct Vault {
    keys: Vec<SealingKey>,
}

struct SealingKey {
    id: String,
    cipher: LessSafeKey,
}

impl Vault {
    /// From keys that are joined by commas.
    pub fn new(keys: &str) -> anyhow::Result<Vault> {
        Ok(Vault { keys: keys.split(',').map(str::trim).map(derive).collect::<Result<_, _>>()? })
    }

    pub(super) fn sealing_key_id(&self) -> Option<&str> {
        self.keys.first().map(|key| key.id.as_str())
    }

    pub(super) fn seal(&self, tenant: &TenantId, name: &str, value: &str) -> Result<Sealed> {
        let key = self.keys.first().ok_or_else(|| {
            let message = "this server cannot keep secrets until its operator sets --secrets-key";
            Error::conflict(message)
        })?;
        let (nonce, mut bytes) = (rand::random::<[u8; NONCE_LEN]>(), value.as_bytes().to_vec());
        let (unique, data) = (Nonce::assume_unique_for_key(nonce), associated_data(tenant, name));
        key.cipher.seal_in_place_append_tag(unique, data, &mut bytes).map_err(Error::internal)?;
        Ok(Sealed { key_id: key.id.clone(), hex: hex::encode([&nonce, &*bytes].concat()) })
    }

    pub(super) fn unseal(&self, tenant: &TenantId, name: &str, sealed: &Sealed) -> Result<String> {
        let open = || {
            let key = self.keys.iter().find(|key| key.id == sealed.key_id)?;
            let mut bytes = hex::decode(&sealed.hex).ok()?;
            let (nonce, rest) = bytes.split_first_chunk_mut()?;
            let nonce = Nonce::assume_unique_for_key(*nonce);
            let value =
                key.cipher.open_in_place(nonce, associated_data(tenant, name), rest).ok()?;
            String::from_utf8(value.to_vec()).ok()
        };
        open().ok_or_else(|| {
            let message =
                format!("'{name}' does not open with this server's --secrets-key; set it again");
            Error::conflict(message)
        })
    }
}

fn associated_data(tenant: &TenantId, name: &str) -> Aad<String> {
    Aad::from(format!("{}/{name}", tenant.0))
}

fn derive(text: &str) -> anyhow::Result<SealingKey> {
    ensure!(
        text.len() >= MIN_KEY_BYTES,
        "each key must have {MIN_KEY_BYTES} characters or more; `openssl rand -hex 32` makes one"
    );
    let material = Salt::new(HKDF_SHA256, b"moonyard secrets").extract(text.as_bytes());
    let fits = "one block is within what HKDF can give";
    let cipher = UnboundKey::from(material.expand(&[b"cipher"], &CHACHA20_POLY1305).expect(fits));
    let mut id = [0; 32];
    material.expand(&[b"id"], HKDF_SHA256).and_then(|block| block.fill(&mut id)).expect(fits);
    Ok(SealingKey { id: hex::encode(&id[..8]), cipher: LessSafeKey::new(cipher) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_value_opens_only_in_its_own_place_and_unchanged() {
        let vault = Vault::new(&"k".repeat(32)).unwrap();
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
