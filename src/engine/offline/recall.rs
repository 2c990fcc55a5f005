//! What calls like this one have read before, so that a new state root costs one round trip and not one for each read.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Arc, Mutex},
};

use casper_types::{self as cs, TransactionInvocationTarget as Invocation, account::AccountHash};

use super::cache::{Cache, Question};
use crate::lock::lock;

/// The most reads to remember of one call.
const MOST_READS: usize = 256;

/// Names a call, or a family of calls. A clash of two would only waste some reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Habit(u64);

impl Habit {
    pub(super) fn of(traits: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        traits.hash(&mut hasher);
        Self(hasher.finish())
    }
}

pub(super) struct Reads {
    pub(super) last: Vec<Question>,
    /// Those that the run before made too.
    pub(super) usual: Vec<Question>,
}

/// The forecast of one call's reads, and the record of them for the next.
pub(super) struct Recall {
    /// The call itself, and then ever wider families, each with what was known when the call began.
    habits: Vec<(Habit, Option<Arc<Reads>>)>,
    certain: Vec<cs::Key>,
    seen: Mutex<Vec<Question>>,
}

impl Recall {
    /// `habits` go from the narrowest to the widest.
    pub(super) fn new(
        cache: &Cache,
        habits: impl IntoIterator<Item = Habit>,
        caller: Option<AccountHash>,
        target: Option<&Invocation>,
    ) -> Self {
        let contract = target.and_then(|target| match *target {
            Invocation::ByHash(addr) | Invocation::ByPackageHash { addr, .. } => Some(cs::Key::Hash(addr)),
            Invocation::ByName(_) | Invocation::ByPackageName { .. } => None,
        });
        Self {
            habits: habits.into_iter().map(|habit| (habit, cache.reads(habit))).collect(),
            certain: [Some(cs::Key::SystemEntityRegistry), caller.map(Into::into), contract]
                .into_iter()
                .flatten()
                .collect(),
            seen: Mutex::default(),
        }
    }

    /// All that this very call read last time, or else what is usual in its nearest family.
    pub(super) fn forecast(&self) -> Vec<Question> {
        let known = self.habits.iter().enumerate().filter_map(|(width, (_, reads))| {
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
        for (habit, before) in &self.habits {
            let repeats = |question: &&Question| before.as_ref().is_some_and(|before| before.last.contains(question));
            cache
                .put_reads(*habit, Reads { last: seen.clone(), usual: seen.iter().filter(repeats).cloned().collect() });
        }
    }
}
