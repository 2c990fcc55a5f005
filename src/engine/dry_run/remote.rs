//! The engine reads synchronously, so it runs on a blocking thread and asks the caller's task for
//! what it lacks. If that task is dropped, the engine's next uncached read fails and ends it.

use std::{
    collections::BTreeSet,
    pin::pin,
    sync::{Arc, Mutex},
};

use casper_types::{Key, StoredValue};
use futures_util::future::{self, Either};
use tokio::sync::{Semaphore, mpsc, oneshot};

use super::{
    cache::{Answer, Cache, Question},
    caveat::Caveat,
    fetch::Fetcher,
    read_forecast::ReadForecast,
};
use crate::{
    Result,
    client::State,
    engine::{
        error::fault,
        rules::Rules,
        scratch::{Base, Proof, Scratch},
    },
    lock::lock,
    types::StateRootHash,
};

type Asked = (Question, oneshot::Sender<Result<Arc<Answer>>>);

/// Each run holds a blocking thread while it waits for the node. Tokio has 512 of those, and a local
/// chain and the name resolver need some too, so more runs than this wait for their turn.
static RUNS: Semaphore = Semaphore::const_new(256);

/// Runs `work` over the state, while what `read_forecast` expects is fetched all at once. Also says which
/// listings had to be guessed.
pub(super) async fn run<T: Send + 'static>(
    state: &State,
    read_forecast: Arc<ReadForecast>,
    work: impl FnOnce(Arc<Remote>) -> Result<T> + Send + 'static,
) -> Result<(T, BTreeSet<Caveat>)> {
    let cache = Cache::of(state.client());
    let (ask, mut asked) = mpsc::channel(1);
    let caveats = Arc::default();
    let remote = Remote {
        root: state.root(),
        cache: cache.clone(),
        ask,
        read_forecast: read_forecast.clone(),
        caveats: Arc::clone(&caveats),
    };
    let fetcher = Fetcher { state, cache: &cache };
    let serve = async {
        let turn = RUNS.acquire().await;
        let running = tokio::task::spawn_blocking(move || {
            let _held_until_the_thread_is_free = turn;
            work(Arc::new(remote))
        });
        while let Some((question, reply)) = asked.recv().await {
            // The engine is waiting for this, so it is there to take it.
            let _ = reply.send(fetcher.answer(question).await);
        }
        running.await.map_err(fault)?
    };
    // A forecast read that fails matters only if the run asks for it too, and then it fails there.
    let prefetch = future::join_all(read_forecast.forecast().into_iter().map(|question| fetcher.answer(question)));
    let result = match future::select(pin!(prefetch), pin!(serve)).await {
        Either::Left((_, serve)) => serve.await,
        Either::Right((result, _)) => result,
    }?;
    read_forecast.save(&cache);
    Ok((result, std::mem::take(&mut *lock(&caveats))))
}

pub(super) struct Remote {
    root: StateRootHash,
    pub(super) cache: Arc<Cache>,
    ask: mpsc::Sender<Asked>,
    read_forecast: Arc<ReadForecast>,
    caveats: Arc<Mutex<BTreeSet<Caveat>>>,
}

impl Remote {
    pub(super) fn scratch(self: Arc<Self>, rules: &Rules) -> Scratch {
        Scratch::new(self, rules.has_entities())
    }

    pub(super) fn answer(&self, question: Question) -> Result<Arc<Answer>> {
        let answer = self.cache.get(self.root, &question).map_or_else(|| self.ask(question.clone()), Ok)?;
        if !answer.is_wasm() {
            self.read_forecast.note(&question);
        }
        Ok(answer)
    }

    fn ask(&self, question: Question) -> Result<Arc<Answer>> {
        let (reply, answer) = oneshot::channel();
        self.ask.blocking_send((question, reply)).map_err(fault)?;
        answer.blocking_recv().map_err(fault)?
    }
}

impl Base for Remote {
    fn read(&self, key: &Key) -> Result<Option<StoredValue>> {
        self.answer(Question::Value(key.normalize()))?.value()
    }

    fn keys_with_prefix(&self, prefix: &[u8]) -> Result<Vec<Key>> {
        let answer = self.answer(Question::KeysWithPrefix(prefix.to_vec()))?;
        let (keys, caveat) = answer.keys()?;
        lock(&self.caveats).extend(caveat);
        Ok(keys.to_vec())
    }

    /// The proof was checked when the value was fetched, and running code has no use for it.
    fn prove(&self, key: &Key) -> Result<Option<Proof>> {
        Ok(self.read(key)?.map(|value| Proof::new(*key, value, Default::default())))
    }
}
