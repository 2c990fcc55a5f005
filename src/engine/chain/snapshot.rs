//! Returning a chain to how it was.

use std::{
    fmt,
    sync::{Arc, Weak},
};

use super::{
    LocalChain,
    change::{Change, History},
    handle::Shared,
    ledger::Ledger,
};
use crate::{Result, client::SnapshotId, engine::EngineError, lock::lock};

/// A chain's blocks, state, waiting transactions and clock, for [`LocalChain::revert`].
#[derive(Clone)]
pub struct Snapshot {
    chain: Weak<Shared>,
    pub(super) ledger: Ledger,
    /// A saved chain makes the snapshot again from this number.
    #[cfg_attr(not(feature = "database"), expect(dead_code))]
    pub(super) after_change: u64,
}

impl LocalChain {
    /// Remembers the chain as it is.
    pub fn snapshot(&self) -> Snapshot {
        self.snapshot_at(&lock(&self.0.history))
    }

    pub(super) fn snapshot_at(&self, history: &History) -> Snapshot {
        Snapshot { chain: Arc::downgrade(&self.0), ledger: self.ledger().clone(), after_change: history.latest }
    }

    /// Returns to a snapshot of this chain, which can be used again. Events that were announced
    /// since are not taken back, and their ids are not reused.
    pub fn revert(&self, snapshot: &Snapshot) -> Result<()> {
        if !snapshot.chain.ptr_eq(&Arc::downgrade(&self.0)) {
            return Err(EngineError::Invalid("that snapshot is of another chain".into()).into());
        }
        self.commit(&mut lock(&self.0.history), Change::Reverted(snapshot))
    }

    /// Takes a snapshot for a caller in another process, who can hold only its number.
    pub(in crate::engine) fn keep_snapshot(&self) -> Result<SnapshotId> {
        let mut history = lock(&self.0.history);
        self.commit(&mut history, Change::SnapshotKept)?;
        Ok(SnapshotId(lock(&self.0.snapshots).len()))
    }

    pub(in crate::engine) fn kept_snapshot(&self, id: SnapshotId) -> Option<Snapshot> {
        lock(&self.0.snapshots).get(id.0.checked_sub(1)?).cloned()
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("height", &self.ledger.tip().block().height()).finish_non_exhaustive()
    }
}
