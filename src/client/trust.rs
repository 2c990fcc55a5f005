//! From the trusted hash to the validators of any era.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, PoisonError},
};

use tokio::sync::OnceCell;

use super::{chain::fetch_block, second_opinion::is_missing_block};
use crate::{
    Error, Result,
    rpc::RpcClient,
    types::{Block, BlockHash, BlockId, EraId, SignedBlock},
    verify::{FinalityRules, Signatures, ValidatorTracker, VerifyError},
};

/// How many eras' validators are kept. Any other era is reached again from the nearest of them.
const ERAS_KEPT: usize = 16;

pub(super) struct Trust {
    hash: BlockHash,
    rules: FinalityRules,
    anchor: OnceCell<Anchor>,
    recent: Mutex<VecDeque<ValidatorTracker>>,
}

/// What the trusted hash shows by itself, with no signatures.
pub(super) struct Anchor {
    height: u64,
    tracker: ValidatorTracker,
}

impl Trust {
    pub(super) fn new(hash: BlockHash, rules: FinalityRules) -> Self {
        Self { hash, rules, anchor: OnceCell::new(), recent: Mutex::default() }
    }

    pub(super) async fn anchor(&self, rpc: &RpcClient) -> Result<&Anchor> {
        self.anchor.get_or_try_init(|| self.walk_back_from(rpc, self.hash)).await
    }

    /// Verifies a block, and gives the tracker for the one after it. `at_hand` is such a tracker
    /// from an earlier call, which saves a search if this block is in its era.
    pub(super) async fn verify(
        &self,
        rpc: &RpcClient,
        signed: &SignedBlock,
        signatures: Signatures,
        at_hand: Option<ValidatorTracker>,
    ) -> Result<ValidatorTracker> {
        let (block, anchor) = (&signed.block, self.anchor(rpc).await?);
        block.verify_hashes().map_err(VerifyError::from)?;
        // No signatures outweigh the trusted hash.
        for (height, expected) in
            [(anchor.height, self.hash), (anchor.tracker.switch_height(), anchor.tracker.switch_hash())]
        {
            if block.height() == height && block.hash() != expected {
                return Err(VerifyError::WrongBlock { expected, found: block.hash() }.into());
            }
        }
        let mut tracker = self.tracker_for(rpc, block, anchor, at_hand).await?;
        tracker.advance_checking(signed, signatures)?;
        self.remember(&tracker);
        Ok(tracker)
    }

    async fn tracker_for(
        &self,
        rpc: &RpcClient,
        block: &Block,
        anchor: &Anchor,
        at_hand: Option<ValidatorTracker>,
    ) -> Result<ValidatorTracker> {
        let wanted = block.era_id();
        let mut tracker = match block.hash() == anchor.tracker.switch_hash() {
            true => anchor.tracker.clone(),
            false => self.nearest(wanted, &anchor.tracker, at_hand),
        };
        while era(&tracker) > wanted && tracker.switch_hash() != block.hash() {
            let earlier = tracker.earlier().filter(|_| block.height() < tracker.switch_height());
            tracker = self.walk_back_from(rpc, earlier.ok_or_else(|| outside(block, &tracker))?).await?.tracker;
            self.remember(&tracker);
        }
        let mut last_length = None;
        while era(&tracker) < wanted {
            let start = tracker.switch_height();
            let mean_length = block.height().saturating_sub(start) / (wanted.value() - era(&tracker).value());
            let switch = find_switch_block(rpc, &tracker, block, last_length.unwrap_or(mean_length)).await?;
            tracker.advance_checking(&switch, Signatures::Quorum)?;
            self.remember(&tracker);
            last_length = Some(tracker.switch_height() - start);
        }
        Ok(tracker)
    }

    /// A search always leads away from the trusted block, so that validators from before it never
    /// vouch for what comes after.
    fn nearest(&self, wanted: EraId, anchor: &ValidatorTracker, at_hand: Option<ValidatorTracker>) -> ValidatorTracker {
        let lowest = wanted.min(era(anchor));
        let recent = self.recent();
        let usable = [anchor].into_iter().chain(&at_hand).chain(&*recent).filter(|tracker| era(tracker) >= lowest);
        // The first wins a tie, which is the anchor in its own era.
        usable.min_by_key(|tracker| era(tracker).value().abs_diff(wanted.value())).unwrap_or(anchor).clone()
    }

    /// Follows hashes back from a trusted one to the first switch block.
    async fn walk_back_from(&self, rpc: &RpcClient, mut hash: BlockHash) -> Result<Anchor> {
        let mut first_height = None;
        loop {
            let block = fetch_link(rpc, hash.into()).await?.block;
            let height = *first_height.get_or_insert(block.height());
            match ValidatorTracker::new(self.rules.clone(), hash, &block) {
                Err(VerifyError::NotASwitchBlock { earlier, .. }) => hash = earlier,
                tracker => return Ok(Anchor { height, tracker: tracker? }),
            }
        }
    }

    fn remember(&self, tracker: &ValidatorTracker) {
        let mut recent = self.recent();
        if recent.iter().all(|kept| era(kept) != era(tracker)) {
            recent.push_front(tracker.clone());
            recent.truncate(ERAS_KEPT);
        }
    }

    fn recent(&self) -> MutexGuard<'_, VecDeque<ValidatorTracker>> {
        self.recent.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Searches below `later` for the block that ends the tracker's era, outwards from a guess at the
/// era's length. What the node says only steers the search: the caller verifies what it finds.
async fn find_switch_block(
    rpc: &RpcClient,
    tracker: &ValidatorTracker,
    later: &Block,
    likely_length: u64,
) -> Result<SignedBlock> {
    let mut heights = tracker.switch_height().saturating_add(1)..later.height();
    let (mut probe, mut step) = (tracker.switch_height().saturating_add(likely_length), 1u64);
    while !heights.is_empty() {
        if !heights.contains(&probe) {
            probe = heights.start.midpoint(heights.end);
        }
        let signed = fetch_link(rpc, probe.into()).await?;
        if signed.block.era_id() > era(tracker) {
            (heights.end, probe) = (probe, probe.saturating_sub(step));
        } else if signed.block.era_id() == era(tracker) && signed.block.era_end().is_some() {
            return Ok(signed);
        } else {
            (heights.start, probe) = (probe + 1, probe.saturating_add(step));
        }
        step = step.saturating_mul(2);
    }
    Err(outside(later, tracker))
}

/// A block that is missing on the way is not the block that the caller asked for, and must not look like it.
async fn fetch_link(rpc: &RpcClient, id: BlockId) -> Result<SignedBlock> {
    fetch_block(rpc, id).await.map_err(|error| match is_missing_block(&error) {
        true => Error::NotFound(format!("block {id}, which is needed to verify from the trusted hash: {error}")),
        false => error,
    })
}

fn era(tracker: &ValidatorTracker) -> EraId {
    tracker.validators().era()
}

fn outside(block: &Block, tracker: &ValidatorTracker) -> Error {
    VerifyError::OutsideEra { height: block.height(), era: era(tracker) }.into()
}
