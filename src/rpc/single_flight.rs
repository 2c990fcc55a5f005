//! Work in progress that others who want the same result can join.

use std::{
    any::{Any, TypeId},
    collections::HashMap,
    fmt,
    hash::Hash,
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
};

use futures_util::{
    FutureExt,
    future::{BoxFuture, Shared, WeakShared},
};

use crate::lock::lock;

/// Any caller that is being polled drives the work, and it stops when the last one is dropped.
pub(crate) type Flight<T> = Shared<BoxFuture<'static, T>>;

/// Which work a caller can make do with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Join {
    /// The result never changes, so work that is under way will do.
    AnyTime,
    /// The result changes, so a request that has already left could miss what the caller just did.
    /// Such callers share the next request, which leaves when that one is back.
    BeforeDeparture,
}

/// The work marks this when its request leaves.
#[derive(Clone, Default)]
pub(crate) struct Departure(Arc<AtomicBool>);

impl Departure {
    pub(crate) fn mark(&self) {
        self.0.store(true, SeqCst);
    }
}

pub(crate) struct SingleFlight<K>(Arc<Mutex<HashMap<(K, TypeId), Entry>>>);

struct Entry {
    /// A `WeakShared` of the type that the key names.
    flight: Box<dyn Any + Send>,
    departure: Departure,
}

impl<K: Clone + Eq + Hash + Send + 'static> SingleFlight<K> {
    /// Joins the work under `key`, or begins it. Also says whether the work that was joined had departed.
    pub(crate) fn join<T, F>(&self, key: K, join: Join, work: impl FnOnce(Departure) -> F) -> (Flight<T>, bool)
    where
        T: Clone + Send + Sync + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        let key = (key, TypeId::of::<T>());
        let mut entries = self.entries();
        let current = entries.get(&key).and_then(|entry| {
            let flight = entry.flight.downcast_ref::<WeakShared<BoxFuture<'static, T>>>()?.upgrade()?;
            Some((flight, entry.departure.0.load(SeqCst)))
        });
        let earlier = match current {
            Some((flight, true)) if join == Join::BeforeDeparture => Some(flight),
            Some(joined) => return joined,
            None => None,
        };
        let departure = Departure::default();
        let listing = Listing { flights: self.clone(), key: key.clone(), departure: departure.clone() };
        let work = work(departure.clone());
        let flight = async move {
            let _listed_until_done = listing;
            if let Some(earlier) = earlier {
                earlier.await;
            }
            work.await
        };
        let flight = flight.boxed().shared();
        if let Some(weak) = flight.downgrade() {
            entries.insert(key, Entry { flight: Box::new(weak), departure });
        }
        (flight, false)
    }
}

impl<K> SingleFlight<K> {
    fn entries(&self) -> MutexGuard<'_, HashMap<(K, TypeId), Entry>> {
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
