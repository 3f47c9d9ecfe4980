//! Capabilities with no server behind them, for running and testing scripts on one's own machine.

use std::collections::BTreeMap;
use std::future::ready;
use std::ops::Bound;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{
    Allowance, Capabilities, HttpClient, KvEffect, KvEntry, KvListing, KvReply, KvWrite, Pending,
};

/// A key-value store in memory, with the secrets and the hosts that it is given.
#[derive(Clone)]
pub struct LocalCapabilities {
    /// Makes the requests. By default it connects nowhere.
    pub client: HttpClient,
    /// Patterns, as for a tenant.
    pub allowed_hosts: Vec<String>,
    /// By name.
    pub secrets: BTreeMap<String, String>,
    /// The time by which entries expire, in seconds since 1970; `None` for the real time.
    pub now: Option<i64>,
    /// The store, which clones share.
    pub entries: Arc<Mutex<BTreeMap<String, KvEntry>>>,
}

impl Default for LocalCapabilities {
    fn default() -> Self {
        Self {
            client: HttpClient::canned(Vec::new()),
            allowed_hosts: Vec::new(),
            secrets: BTreeMap::new(),
            now: None,
            entries: Arc::default(),
        }
    }
}

impl LocalCapabilities {
    fn microseconds(&self) -> i64 {
        let fixed = self.now.map(|seconds| seconds.saturating_mul(1_000_000));
        fixed.unwrap_or_else(|| jiff::Timestamp::now().as_microsecond())
    }

    fn write(&self, key: String, write: KvWrite) -> Result<(KvReply, usize), String> {
        let (mut entries, now) = (self.entries.lock(), self.microseconds());
        let bytes_read = write.bytes_read(entries.get(&key), now);
        let (effect, reply) = write.apply(entries.get(&key), now)?;
        match effect {
            KvEffect::Keep => {}
            KvEffect::Delete => drop(entries.remove(&key)),
            KvEffect::Put(entry) => drop(entries.insert(key, entry)),
        }
        Ok((reply, bytes_read))
    }
}

impl Capabilities for LocalCapabilities {
    fn http_client(&self) -> &HttpClient {
        &self.client
    }

    fn http_allowance(&self, host: &str, port: u16) -> Allowance {
        Allowance::of(&self.allowed_hosts, host, port)
    }

    fn kv_get(self: Arc<Self>, key: String) -> Pending<Option<String>> {
        let entry = self.entries.lock().get(&key).cloned();
        let live = entry.filter(|entry| entry.is_live(self.microseconds()));
        Box::pin(ready(Ok(live.map(|entry| entry.value))))
    }

    fn kv_write(self: Arc<Self>, key: String, write: KvWrite) -> Pending<KvReply> {
        Box::pin(ready(self.write(key, write).map(|(reply, _)| reply)))
    }

    fn kv_write_metered(self: Arc<Self>, key: String, write: KvWrite) -> Pending<(KvReply, usize)> {
        Box::pin(ready(self.write(key, write)))
    }

    fn kv_keys(self: Arc<Self>, listing: KvListing) -> Pending<Vec<String>> {
        let (KvListing { prefix, after, limit }, now) = (listing, self.microseconds());
        let start = if after < prefix { Bound::Included(&prefix) } else { Bound::Excluded(&after) };
        let entries = self.entries.lock();
        let matching = entries.range::<String, _>((start, Bound::Unbounded));
        let matching = matching.take_while(|(key, _)| key.starts_with(&prefix));
        let live = matching.filter(|(_, entry)| entry.is_live(now)).map(|(key, _)| key.clone());
        Box::pin(ready(Ok(live.take(limit).collect())))
    }

    fn secret(self: Arc<Self>, name: String) -> Pending<Option<String>> {
        Box::pin(ready(Ok(self.secrets.get(&name).cloned())))
    }
}
