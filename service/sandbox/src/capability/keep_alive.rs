//! Bounds the idle outbound connections of the process, and each tenant's part of them.
//!
//! The client's pool bounds them only for each origin. So only a few origins at a time have a place
//! here, and a request to any other asks for its connection to be closed.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;
use url::{Origin, Url};

pub(super) const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
pub(super) const MAX_IDLE_PER_ORIGIN: usize = 16;
pub(super) const MAX_ORIGINS: usize = 64;
pub(super) const MAX_ORIGINS_PER_TENANT: usize = 8;

/// The pool looks for expired connections once in each timeout, so one can last for two.
const PLACE_LIFETIME: Duration = IDLE_TIMEOUT.saturating_mul(2);

/// The origins to which connections may be kept.
#[derive(Default)]
pub(super) struct KeptOrigins(Mutex<HashMap<Origin, Arc<Place>>>);

struct Place {
    /// The tenant that took the place. Any tenant may use it.
    tenant: u64,
    last_used: Mutex<Instant>,
}

/// Keeps an origin's place while a request or its response is in use.
#[derive(Clone)]
pub(super) struct KeepAlive(Arc<Place>);

impl Drop for KeepAlive {
    fn drop(&mut self) {
        *self.0.last_used.lock() = Instant::now();
    }
}

impl KeptOrigins {
    /// The place of the URL's origin, unless it has none and the tenant may take no more.
    pub(super) fn place(&self, url: &Url, tenant: u64, max_places: usize) -> Option<KeepAlive> {
        let (origin, mut places) = (url.origin(), self.0.lock());
        if let Some(place) = places.get(&origin) {
            return Some(KeepAlive(place.clone()));
        }
        let now = Instant::now();
        places.retain(|_, place| {
            Arc::strong_count(place) > 1 || now < *place.last_used.lock() + PLACE_LIFETIME
        });
        let taken = places.values().filter(|place| place.tenant == tenant).count();
        (places.len() < MAX_ORIGINS && taken < max_places).then(|| {
            let place = Arc::new(Place { tenant, last_used: Mutex::new(now) });
            places.insert(origin, place.clone());
            KeepAlive(place)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn places_are_bounded_for_each_tenant_and_in_all_and_lapse_when_unused() {
        let origins = KeptOrigins::default();
        let take = |tenant: u64, port: usize| {
            let url = format!("http://tenant-{tenant}.test:{port}").parse().unwrap();
            origins.place(&url, tenant, MAX_ORIGINS_PER_TENANT)
        };
        let count = |tenant| (1..100).filter_map(|port| take(tenant, port)).count();
        let _in_use = take(0, 1);
        assert_eq!(count(0), MAX_ORIGINS_PER_TENANT);
        assert_eq!((0..100).map(count).sum::<usize>(), MAX_ORIGINS);
        tokio::time::advance(PLACE_LIFETIME).await;
        assert_eq!((100..200).map(count).sum::<usize>(), MAX_ORIGINS - 1);
    }
}
