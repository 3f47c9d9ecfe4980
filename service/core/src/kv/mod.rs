//! The key-value store: the API's operations on it, and the reads and writes that scripts make too.

mod writes;

use std::collections::VecDeque;

use jiff::Timestamp;
use moonyard_api::*;
use moonyard_sandbox::{KvListing, KvReply, KvWrite, check_kv_key, check_kv_value, kv_lifetime};
use moonyard_sandbox::{MAX_KV_KEY_BYTES, MAX_KV_VALUE_BYTES};
use moonyard_store::TenantId;
use moonyard_store::kv::KvRow;
use serde_json::value::RawValue;

use crate::page::{self, Page};
use crate::sharing::{Database, Hold};
use crate::tenants::Tenant;
use crate::tenants::access::{Access, Manage};

/// A listing steps over at most so many expired entries. More are deleted first.
const MAX_EXPIRED_IN_A_LISTING: i64 = 200;

/// After a step that deletes fewer, the rest can wait for the next sweep.
const MIN_WORTH_SWEEPING_AGAIN: usize = 10;

#[derive(Clone)]
pub struct Kv {
    pub(crate) database: Database,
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
        let mut entries = self.entries(access.hold(), access.tenant(), &listing).await?;
        let next = page.cut(&mut entries, |entry| entry.key.clone());
        Ok(EntryList { entries, next })
    }

    pub async fn get(&self, access: &Access<Manage>, key: String) -> Result<KvEntry> {
        check_kv_key(&key).map_err(Error::invalid)?;
        let (value, end) =
            self.read(access.hold(), access.tenant(), &key).await?.ok_or_else(|| missing(&key))?;
        let (bytes, check) =
            (value.len(), || RawValue::from_string(value).map_err(Error::internal));
        let value = access.hold().compute(bytes, check).await?;
        let expires_at = end.and_then(|end| Timestamp::from_microsecond(end).ok());
        Ok(KvEntry { key, value, expires_at })
    }

    pub async fn set(&self, access: &Access<Manage>, key: String, request: SetEntry) -> Result<()> {
        check_kv_key(&key).map_err(Error::invalid)?;
        let ttl = request.ttl.map(kv_lifetime).transpose();
        let ttl = ttl.map_err(|why| Error::invalid(format!("ttl: {why}")))?;
        let json = Box::<str>::from(request.value).into_string();
        if json.len() > MAX_KV_VALUE_BYTES {
            let message = format!("value: may have {MAX_KV_VALUE_BYTES} bytes of JSON at most");
            return Err(Error::invalid(message));
        }
        // A raw value has been checked for its syntax, but not for its depth or its numbers' range.
        let (hold, bytes) = (access.hold(), json.len());
        let check = || check_kv_value(&json).map_err(Error::invalid).map(|()| json);
        let value = Some(hold.compute(bytes, check).await?).filter(|json| json.trim() != "null");
        access.check_key()?;
        self.write(hold.clone(), access.tenant(), key, KvWrite::Set { value, ttl }).await.map(drop)
    }

    pub async fn delete(&self, access: &Access<Manage>, key: String) -> Result<()> {
        check_kv_key(&key).map_err(Error::invalid)?;
        let deletion = KvWrite::Set { value: None, ttl: None };
        match self.write(access.hold().clone(), access.tenant(), key.clone(), deletion).await?.0 {
            KvReply::Truth(false) => Err(missing(&key)),
            _ => Ok(()),
        }
    }

    /// The entry, unless it has expired.
    pub(crate) async fn read(
        &self,
        hold: &Hold,
        tenant: &Tenant,
        key: &str,
    ) -> Result<Option<KvRow>> {
        let row = self.database.read(hold).await?.kv_entry(&tenant.id, key).await?;
        Ok(row.filter(|(_, end)| end.is_none_or(|end| Timestamp::now().as_microsecond() < end)))
    }

    pub(crate) async fn entries(
        &self,
        hold: &Hold,
        tenant: &Tenant,
        listing: &KvListing,
    ) -> Result<Vec<EntrySummary>> {
        let KvListing { prefix, after, limit } = listing;
        // This sorts after every key with the prefix: no key has room for so many of the last character.
        let end = prefix.clone() + &char::MAX.to_string().repeat(MAX_KV_KEY_BYTES / 4 + 1);
        loop {
            let mut database = self.database.read(hold).await?;
            if !database.has_expired_kv(&tenant.id, MAX_EXPIRED_IN_A_LISTING).await? {
                return Ok(database
                    .kv_entries(&tenant.id, prefix..&end, after, *limit as i64)
                    .await?);
            }
            drop(database);
            self.delete_some_expired(hold, &tenant.id).await?;
        }
    }

    /// Deletes every tenant's expired entries, a few of each in turn.
    pub(crate) async fn sweep(&self) -> moonyard_store::Result<()> {
        let server = &self.database.server;
        let mut tenants =
            VecDeque::from(self.database.read(server).await?.tenants_with_expired_kv().await?);
        while let Some(tenant) = tenants.pop_front() {
            if self.delete_some_expired(server, &tenant).await? >= MIN_WORTH_SWEEPING_AGAIN {
                tenants.push_back(tenant);
            }
        }
        Ok(())
    }

    /// Returns how many it deleted.
    async fn delete_some_expired(
        &self,
        hold: &Hold,
        tenant: &TenantId,
    ) -> moonyard_store::Result<usize> {
        let Some(mut change) = self.database.write(hold).await?.lock_tenant(tenant).await? else {
            return Ok(0);
        };
        let count = change.delete_expired_kv().await?;
        change.commit().await.map(|_| count)
    }
}

fn missing(key: &str) -> Error {
    Error::not_found(format!("there is no entry with the key {}", quoted(key)))
}
