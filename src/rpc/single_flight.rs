//! Work in progress that others who want the same result can join.

use std::{
    any::{Any, TypeId},
    collections::HashMap,
    fmt,
    hash::Hash,
    pin::pin,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use futures_util::{
    FutureExt,
    future::{BoxFuture, Either, Shared, WeakShared, select},
};
use tokio::time::{self, Instant};

use crate::lock::lock;

/// A request that has had no reply for this long may never get one, so others stop depending on it.
pub(crate) const STALLED_AFTER: Duration = Duration::from_secs(2);

/// Any caller that is being polled drives the work, and it stops when the last one is dropped.
pub(crate) struct Flight<T> {
    pub(crate) result: Shared<BoxFuture<'static, T>>,
    pub(super) departure: Departure,
    /// Whether another caller began it.
    pub(super) is_joined: bool,
}

/// Awaits `first`. If `signal` comes before it ends, `second` runs too, and the earlier result is taken.
pub(crate) async fn hedged<T>(
    first: impl Future<Output = T>,
    signal: impl Future<Output = ()>,
    second: impl Future<Output = T>,
) -> T {
    let later = async {
        signal.await;
        Box::pin(second).await
    };
    match select(pin!(first), pin!(later)).await {
        Either::Left((result, _)) | Either::Right((result, _)) => result,
    }
}

/// Which work a caller can make do with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Join {
    /// The result never changes, so work that is under way will do.
    AnyTime,
    /// The result changes, so a request that has already left could miss what the caller just did.
    /// Such callers share the next request, which leaves when that one is back or has stalled.
    BeforeDeparture,
}

/// The work marks this when its request leaves.
#[derive(Clone, Default)]
pub(crate) struct Departure(Arc<Mutex<Option<Instant>>>);

impl Departure {
    pub(crate) fn mark(&self) {
        *lock(&self.0) = Some(Instant::now());
    }

    pub(super) fn has_happened(&self) -> bool {
        lock(&self.0).is_some()
    }

    /// Ends once the request has been away for [`STALLED_AFTER`].
    pub(super) async fn stalled(&self) {
        loop {
            let away = lock(&self.0).map_or(Duration::ZERO, |left| left.elapsed());
            if away >= STALLED_AFTER {
                return;
            }
            time::sleep(STALLED_AFTER - away).await;
        }
    }
}

pub(crate) struct SingleFlight<K>(Arc<Mutex<HashMap<(K, TypeId), Listed>>>);

struct Listed {
    /// A `WeakShared` of the type that the key names.
    flight: Box<dyn Any + Send>,
    departure: Departure,
}

impl<K: Clone + Eq + Hash + Send + 'static> SingleFlight<K> {
    /// Joins the work under `key`, or begins it.
    pub(crate) fn join<T, F>(&self, key: K, join: Join, work: impl FnOnce(Departure) -> F) -> Flight<T>
    where
        T: Clone + Send + Sync + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        let key = (key, TypeId::of::<T>());
        let mut entries = self.entries();
        let current = entries.get(&key).and_then(|entry| {
            let result = entry.flight.downcast_ref::<WeakShared<BoxFuture<'static, T>>>()?.upgrade()?;
            Some(Flight { result, departure: entry.departure.clone(), is_joined: true })
        });
        let earlier = match current {
            Some(flight) if join == Join::BeforeDeparture && flight.departure.has_happened() => Some(flight),
            Some(joined) => return joined,
            None => None,
        };
        let departure = Departure::default();
        let listing = Listing { flights: self.clone(), key: key.clone(), departure: departure.clone() };
        let work = work(departure.clone());
        let flight = async move {
            let _listed_until_done = listing;
            if let Some(earlier) = earlier {
                select(earlier.result, pin!(earlier.departure.stalled())).await;
            }
            work.await
        };
        let result = flight.boxed().shared();
        if let Some(weak) = result.downgrade() {
            entries.insert(key, Listed { flight: Box::new(weak), departure: departure.clone() });
        }
        Flight { result, departure, is_joined: false }
    }
}

impl<K> SingleFlight<K> {
    fn entries(&self) -> MutexGuard<'_, HashMap<(K, TypeId), Listed>> {
        lock(&self.0)
    }
}

/// Removes a flight's entry when the flight ends or is dropped, unless a later one has taken its place.
struct Listing<K: Eq + Hash> {
    flights: SingleFlight<K>,
    key: (K, TypeId),
    departure: Departure,
}

impl<K: Eq + Hash> Drop for Listing<K> {
    fn drop(&mut self) {
        let mut entries = self.flights.entries();
        if entries.get(&self.key).is_some_and(|entry| Arc::ptr_eq(&entry.departure.0, &self.departure.0)) {
            entries.remove(&self.key);
        }
    }
}

impl<K> Clone for SingleFlight<K> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<K> Default for SingleFlight<K> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<K> fmt::Debug for SingleFlight<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SingleFlight").finish_non_exhaustive()
    }
}
