//! The key-value store: the API's operations on it, and the reads and writes that scripts make too.

mod writes;

use jiff::Timestamp;
use moonyard_api::*;
use moonyard_sandbox::{KvListing, KvReply, KvWrite, check_kv_key, kv_lifetime};
use moonyard_sandbox::{MAX_KV_KEY_BYTES, MAX_KV_VALUE_BYTES};
use moonyard_store::Store;
use moonyard_store::kv::KvRow;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::page::{self, Page};
use crate::tenants::Tenant;
use crate::tenants::access::{Access, Manage};

#[derive(Clone)]
pub struct Kv {
    pub(crate) store: Store,
}

impl Kv {
    pub async fn list(&self, access: &Access<Manage>, request: ListEntries) -> Result<EntryList> {
        let page = Page::new(PageRequest { limit: request.limit, after: None })?;
        let (prefix, after) =
            (request.prefix.unwrap_or_default(), request.after.unwrap_or_default());
        if !prefix.is_empty() {
            check_kv_key(&prefix).map_err(|why| Error::invalid(format!("prefix: {why}")))?;
        }
        if !after.is_empty() {
            check_kv_key(&after).map_err(|_| page::bad_cursor())?;
        }
        let listing = KvListing { prefix, after, limit: page.fetch_count() as usize };
        let mut entries = self.entries(access.tenant(), &listing).await?;
        let next = page.cut(&mut entries, |entry| entry.key.clone());
        Ok(EntryList { entries, next })
    }

    pub async fn get(&self, access: &Access<Manage>, key: String) -> Result<KvEntry> {
        check_kv_key(&key).map_err(Error::invalid)?;
        let (value, end) = self.read(access.tenant(), &key).await?.ok_or_else(|| missing(&key))?;
        let value = RawValue::from_string(value).map_err(Error::internal)?;
        let expires_at = end.and_then(|end| Timestamp::from_microsecond(end).ok());
        Ok(KvEntry { key, value, expires_at })
    }

    pub async fn set(&self, access: &Access<Manage>, key: String, request: SetEntry) -> Result<()> {
        check_kv_key(&key).map_err(Error::invalid)?;
        let ttl = request.ttl.map(kv_lifetime).transpose();
        let ttl = ttl.map_err(|why| Error::invalid(format!("ttl: {why}")))?;
        let json = request.value.get();
        if json.len() > MAX_KV_VALUE_BYTES {
            let message = format!("value: may have {MAX_KV_VALUE_BYTES} bytes of JSON at most");
            return Err(Error::invalid(message));
        }
        // A raw value has been checked for its syntax, but not for its depth or its numbers' range.
        let parsed: Value = json.parse().map_err(|why| Error::invalid(format!("value: {why}")))?;
        let value = (!parsed.is_null()).then(|| json.to_owned());
        access.check_not_revoked()?;
        self.write(access.tenant(), key, KvWrite::Set { value, ttl }).await.map(drop)
    }

    pub async fn delete(&self, access: &Access<Manage>, key: String) -> Result<()> {
        check_kv_key(&key).map_err(Error::invalid)?;
        let deletion = KvWrite::Set { value: None, ttl: None };
        match self.write(access.tenant(), key.clone(), deletion).await? {
            KvReply::Truth(false) => Err(missing(&key)),
            _ => Ok(()),
        }
    }

    /// The entry, unless it has expired.
    pub(crate) async fn read(&self, tenant: &Tenant, key: &str) -> Result<Option<KvRow>> {
        let _turn = tenant.kv.reads.acquire().await;
        let row = self.store.kv_entry(&tenant.id, key).await?;
        Ok(row.filter(|(_, end)| end.is_none_or(|end| Timestamp::now().as_microsecond() < end)))
    }

    pub(crate) async fn entries(
        &self,
        tenant: &Tenant,
        listing: &KvListing,
    ) -> Result<Vec<EntrySummary>> {
        let KvListing { prefix, after, limit } = listing;
        // This sorts after every key with the prefix: no key has room for so many of the last character.
        let end = prefix.clone() + &char::MAX.to_string().repeat(MAX_KV_KEY_BYTES / 4 + 1);
        let _turn = tenant.kv.reads.acquire().await;
        Ok(self.store.kv_entries(&tenant.id, prefix..&end, after, *limit as i64).await?)
    }
}

fn missing(key: &str) -> Error {
    Error::not_found(format!("there is no entry with the key {}", quoted(key)))
}
