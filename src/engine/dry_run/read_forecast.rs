//! What calls like this one have read before, so that a new state root costs one round trip and not one for each read.

use std::sync::{Arc, Mutex};

use casper_types::{self as cs, TransactionInvocationTarget as Invocation, account::AccountHash};

use super::cache::{Cache, CallKey, Question, Reads};
use crate::lock::lock;

/// The most reads to remember of one call.
const MOST_READS: usize = 256;

/// The forecast of one call's reads, and the record of them for the next.
pub(super) struct ReadForecast {
    /// The call itself, and then ever wider families, each with what was known when the call began.
    call_keys: Vec<(CallKey, Option<Arc<Reads>>)>,
    certain: Vec<cs::Key>,
    seen: Mutex<Vec<Question>>,
}

impl ReadForecast {
    /// `call_keys` go from the narrowest to the widest.
    pub(super) fn new(
        cache: &Cache,
        call_keys: impl IntoIterator<Item = CallKey>,
        caller: Option<AccountHash>,
        target: Option<&Invocation>,
    ) -> Self {
        let contract = target.and_then(|target| match *target {
            Invocation::ByHash(addr) | Invocation::ByPackageHash { addr, .. } => Some(cs::Key::Hash(addr)),
            Invocation::ByName(_) | Invocation::ByPackageName { .. } => None,
        });
        Self {
            call_keys: call_keys.into_iter().map(|call_key| (call_key, cache.reads(call_key))).collect(),
            certain: [Some(cs::Key::SystemEntityRegistry), caller.map(Into::into), contract]
                .into_iter()
                .flatten()
                .collect(),
            seen: Mutex::default(),
        }
    }

    /// All that this very call read last time, or else what is usual in its nearest family.
    pub(super) fn forecast(&self) -> Vec<Question> {
        let known = self.call_keys.iter().enumerate().filter_map(|(width, (_, reads))| {
            reads.as_ref().map(|reads| if width == 0 { &reads.last } else { &reads.usual })
        });
        let mut forecast = known.into_iter().find(|reads| !reads.is_empty()).cloned().unwrap_or_default();
        let certain: Vec<_> =
            self.certain.iter().copied().map(Question::Value).filter(|key| !forecast.contains(key)).collect();
        forecast.extend(certain);
        forecast
    }

    pub(super) fn note(&self, question: &Question) {
        let mut seen = lock(&self.seen);
        if seen.len() < MOST_READS && !seen.contains(question) {
            seen.push(question.clone());
        }
    }

    /// Keeps what has been read so far, for later calls.
    pub(super) fn save(&self, cache: &Cache) {
        let seen = lock(&self.seen);
        for (call_key, before) in &self.call_keys {
            let repeats = |question: &&Question| before.as_ref().is_some_and(|before| before.last.contains(question));
            cache.put_reads(
                *call_key,
                Reads { last: seen.clone(), usual: seen.iter().filter(repeats).cloned().collect() },
            );
        }
    }
}
