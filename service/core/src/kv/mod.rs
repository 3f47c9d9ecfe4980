//! The key-value store's operations for a tenant's own tools. Scripts reach it through `traffic`.

pub(crate) mod traffic;

use std::sync::Arc;

use jiff::Timestamp;
use moonyard_sandbox::{
    KvListing, KvReply, KvWrite, MAX_KV_VALUE_BYTES, check_kv_key, kv_lifetime,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use crate::error::{Error, Result, quoted};
use crate::page::{self, PageRequest};
use crate::service::Service;
use crate::tenants::access::{Access, Manage};

#[derive(Debug, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct ListEntries {
    /// Only the keys that start with this.
    #[param(max_length = 512, pattern = r"^[^\x00-\x1f\x7f-\x9f]*$")]
    pub prefix: Option<String>,
    #[param(minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[param(max_length = 512, pattern = r"^[^\x00-\x1f\x7f-\x9f]*$")]
    pub after: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct EntryList {
    pub entries: Vec<EntrySummary>,
    pub next: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct EntrySummary {
    pub key: String,
    /// What it counts for in the quota `storage_bytes`.
    pub size_bytes: u64,
    pub expires_at: Option<Timestamp>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Entry {
    pub key: String,
    #[schema(value_type = Value)]
    pub value: Box<RawValue>,
    pub expires_at: Option<Timestamp>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"value": {"items": 2}, "ttl": 3600})))]
pub(crate) struct SetEntry {
    /// Any JSON of up to 256 KiB. `null` deletes the key, as `nil` does in a script.
    #[schema(value_type = Value)]
    pub value: Box<RawValue>,
    /// Seconds until the key is gone. Without it, the key stays.
    #[schema(minimum = 0.001, maximum = 3_153_600_000.0)]
    pub ttl: Option<f64>,
}

impl Service {
    pub(crate) async fn list_entries(
        &self,
        access: &Access<Manage>,
        request: ListEntries,
    ) -> Result<EntryList> {
        let page = PageRequest { limit: request.limit, after: None }.check()?;
        let (prefix, after) =
            (request.prefix.unwrap_or_default(), request.after.unwrap_or_default());
        if !prefix.is_empty() {
            check_kv_key(&prefix).map_err(|why| Error::invalid(format!("prefix: {why}")))?;
        }
        if !after.is_empty() {
            check_kv_key(&after).map_err(|_| page::bad_cursor())?;
        }
        let listing = KvListing { prefix, after, limit: page.fetch_count() as usize };
        let mut listed = self.list_kv(access.tenant(), &listing).await?;
        let next = page.cut(&mut listed, |entry| entry.key.clone());
        let entries = listed.into_iter().map(|entry| EntrySummary {
            key: entry.key,
            size_bytes: entry.size_bytes,
            expires_at: entry.expires_at,
        });
        Ok(EntryList { entries: entries.collect(), next })
    }

    pub(crate) async fn get_entry(&self, access: &Access<Manage>, key: String) -> Result<Entry> {
        check_kv_key(&key).map_err(Error::invalid)?;
        let entry = self.read_kv(access.tenant(), &key).await?.ok_or_else(|| missing(&key))?;
        Ok(Entry {
            key,
            value: RawValue::from_string(entry.value).map_err(Error::internal)?,
            expires_at: entry.expires_at.and_then(|end| Timestamp::from_microsecond(end).ok()),
        })
    }

    pub(crate) async fn set_entry(
        self: &Arc<Self>,
        access: &Access<Manage>,
        key: String,
        request: SetEntry,
    ) -> Result<()> {
        check_kv_key(&key).map_err(Error::invalid)?;
        let ttl = request.ttl.map(kv_lifetime).transpose();
        let ttl = ttl.map_err(|why| Error::invalid(format!("ttl: {why}")))?;
        let json = request.value.get();
        if json.len() > MAX_KV_VALUE_BYTES {
            return Err(Error::invalid(format!(
                "value: may have {MAX_KV_VALUE_BYTES} bytes of JSON at most"
            )));
        }
        // A raw value has passed for its syntax, but not for its depth or its numbers' range.
        let parsed: Value = json.parse().map_err(|why| Error::invalid(format!("value: {why}")))?;
        let value = (!parsed.is_null()).then(|| json.to_owned());
        access.check_not_revoked()?;
        self.write_kv(access.tenant(), key, KvWrite::Set { value, ttl }).await.map(drop)
    }

    pub(crate) async fn delete_entry(
        self: &Arc<Self>,
        access: &Access<Manage>,
        key: String,
    ) -> Result<()> {
        check_kv_key(&key).map_err(Error::invalid)?;
        let deletion = KvWrite::Set { value: None, ttl: None };
        match self.write_kv(access.tenant(), key.clone(), deletion).await? {
            KvReply::Truth(false) => Err(missing(&key)),
            _ => Ok(()),
        }
    }
}

fn missing(key: &str) -> Error {
    Error::not_found(format!("there is no entry with the key {}", quoted(key)))
}
