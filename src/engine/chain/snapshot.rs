//! Returning a chain to how it was.

use std::{
    fmt,
    sync::{Arc, Weak},
};

use super::{LocalChain, handle::Shared, ledger::Ledger};
use crate::{Result, client::SnapshotId, engine::EngineError, lock::lock};

/// A chain's blocks, state, waiting transactions and clock, for [`LocalChain::revert`].
#[derive(Clone)]
pub struct Snapshot {
    chain: Weak<Shared>,
    ledger: Ledger,
}

impl LocalChain {
    /// Remembers the chain as it is.
    pub fn snapshot(&self) -> Snapshot {
        let _changing = lock(&self.0.changing);
        Snapshot { chain: Arc::downgrade(&self.0), ledger: self.ledger().clone() }
    }

    /// Returns to a snapshot of this chain, which can be used again. Events that were announced
    /// since are not taken back, and their ids are not reused.
    pub fn revert(&self, snapshot: &Snapshot) -> Result<()> {
        if !snapshot.chain.ptr_eq(&Arc::downgrade(&self.0)) {
            return Err(EngineError::Invalid("that snapshot is of another chain".into()).into());
        }
        let _changing = lock(&self.0.changing);
        self.ledger().revert_to(&snapshot.ledger);
        Ok(())
    }

    /// Takes a snapshot for a caller in another process, who can hold only its number.
    pub(in crate::engine) fn keep_snapshot(&self) -> SnapshotId {
        let snapshot = self.snapshot();
        let mut kept = lock(&self.0.snapshots);
        kept.push(snapshot.ledger);
        SnapshotId(kept.len())
    }

    pub(in crate::engine) fn kept_snapshot(&self, id: SnapshotId) -> Option<Snapshot> {
        let ledger = lock(&self.0.snapshots).get(id.0.checked_sub(1)?)?.clone();
        Some(Snapshot { chain: Arc::downgrade(&self.0), ledger })
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("height", &self.ledger.tip().block().height()).finish_non_exhaustive()
    }
}
