//! Making a chain again from its records.

use std::{
    collections::{HashMap, VecDeque},
    num::NonZeroUsize,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{Claim, Folder, record};
use crate::{
    Error, Result,
    engine::{
        EngineError, LocalChain,
        chain::{Snapshot, change::Change, clock::Clock, ledger::Ledger, setup::Setup},
    },
    lock::lock,
};

/// The changes whose events are still in the buffer. Making the events of the others would be wasted.
#[derive(Default)]
struct Announced {
    changes: VecDeque<Change<'static>>,
    events: usize,
    earlier_events: u64,
}

impl LocalChain {
    pub(in crate::engine::chain) fn restore(
        folder: Folder,
        setup: Setup,
        clock: Clock,
        states_kept: Option<NonZeroUsize>,
        event_buffer: usize,
    ) -> Result<Self> {
        let (setup, last_reverts) = (Arc::new(setup), folder.revert_targets()?);
        let (mut restored, mut announced) = (None::<Self>, Announced::default());
        let mut snapshots = HashMap::<u64, Snapshot>::new();
        folder.read(|number, record| {
            let ledger = restored.as_ref().map(|chain| chain.ledger());
            let (change, last_timestamp_given) = record::decode(record, ledger.as_deref(), &snapshots)?;
            drop(ledger);
            match (&restored, &change) {
                (Some(chain), _) => chain.apply(&mut lock(&chain.0.history), &change),
                (None, Change::Sealed(genesis)) => {
                    let ledger = Ledger::new(genesis.stored.clone(), clock, states_kept);
                    restored = Some(Self::start(setup.clone(), ledger, event_buffer));
                }
                (None, _) => {}
            }
            let chain = restored.as_ref().ok_or_else(|| EngineError::Invalid("it is not a block".into()))?;
            chain.0.last_timestamp_given.store(last_timestamp_given, Relaxed);
            match change {
                Change::Accepted(waiting) => announced.push(Change::Accepted(waiting), event_buffer),
                Change::Sealed(sealed) => announced.push(Change::Sealed(sealed), event_buffer),
                Change::Reverted(_) => snapshots.retain(|target, _| last_reverts[target] > number),
                _ => {}
            }
            if last_reverts.contains_key(&number) {
                snapshots.insert(number, chain.snapshot());
            }
            Ok(())
        })?;
        let chain = restored.ok_or_else(|| folder.damage("it has no blocks"))?;

        // Every other root is worked out when it is first needed.
        let tip = chain.ledger().tip().clone();
        if tip.latest_state().root()?.value() != *tip.block().state_root_hash().as_bytes() {
            return Err(folder.damage("its state is not that of its last block"));
        }
        chain.0.events.skip(announced.earlier_events);
        for change in announced.changes {
            chain.0.events.announce(change.events(&setup.rules.ours.name)?);
        }
        lock(&chain.0.history).folder = Some(folder);
        chain.run_what_was_cut_short()?;
        Ok(Self(chain.0.clone(), Some(Arc::new(Claim(chain.0)))))
    }

    fn run_what_was_cut_short(&self) -> Result<()> {
        let (mut history, waiting) = (lock(&self.0.history), self.ledger().waiting.clone());
        for waiting in waiting {
            match self.make_its_block(&mut history, &waiting.transaction) {
                Err(error @ Error::Engine(EngineError::StateFolder { .. })) => return Err(error),
                Err(error) => tracing::warn!(%error, "{} could not be run", waiting.transaction.hash()),
                Ok(()) => {}
            }
        }
        Ok(())
    }
}

impl Announced {
    fn push(&mut self, change: Change<'static>, event_buffer: usize) {
        self.events += change.count_events();
        self.changes.push_back(change);
        while let Some(oldest) = self.changes.front().map(Change::count_events)
            && self.events - oldest >= event_buffer
        {
            self.changes.pop_front();
            self.events -= oldest;
            self.earlier_events += oldest as u64;
        }
    }
}
