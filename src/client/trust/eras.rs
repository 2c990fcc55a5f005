//! From the trusted hash to the validators of any era.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Mutex, MutexGuard},
};

use tokio::sync::OnceCell;

use crate::{
    Error, Result,
    client::unverified::fetch_block,
    lock::lock,
    rpc::RpcClient,
    types::{Block, BlockHash, BlockId, EraId, SignedBlock},
    verify::{FinalityRules, Signatures, ValidatorTracker, VerifyError},
};

/// How many eras' validators are kept. Those of any other era that was reached take one request.
const ERAS_KEPT: usize = 16;

pub(in crate::client) struct Trust {
    hash: BlockHash,
    rules: FinalityRules,
    anchor: OnceCell<Anchor>,
    reached: Mutex<Reached>,
}

/// What the trusted hash shows by itself, with no signatures.
pub(in crate::client) struct Anchor {
    height: u64,
    tracker: ValidatorTracker,
}

/// An unbroken run of eras around the trusted block. It grows backwards by hashes alone and
/// forwards by signatures, so validators from before that block never vouch for a switch block.
#[derive(Default)]
struct Reached {
    /// The block before each era. These bound what the validators of a past era can sign.
    switches: BTreeMap<EraId, Switch>,
    recent: VecDeque<ValidatorTracker>,
}

#[derive(Clone, Copy)]
struct Switch {
    height: u64,
    hash: BlockHash,
}

impl Trust {
    pub(in crate::client) fn new(hash: BlockHash, rules: FinalityRules) -> Self {
        Self { hash, rules, anchor: OnceCell::new(), reached: Mutex::default() }
    }

    pub(in crate::client) async fn anchor(&self, rpc: &RpcClient) -> Result<&Anchor> {
        self.anchor.get_or_try_init(|| self.walk_back_from(rpc, self.hash)).await
    }

    pub(in crate::client) async fn verify(
        &self,
        rpc: &RpcClient,
        signed: &SignedBlock,
        signatures: Signatures,
    ) -> Result<()> {
        let (block, anchor) = (&signed.block, self.anchor(rpc).await?);
        block.verify_hashes().map_err(VerifyError::from)?;
        // No signatures outweigh the trusted hash.
        if block.height() == anchor.height && block.hash() != self.hash {
            return Err(VerifyError::WrongBlock { expected: self.hash, found: block.hash() }.into());
        }
        // No earlier block names the signers of genesis, or of an upgrade that replaced them.
        if block.hash() == anchor.tracker.switch_hash() {
            return Ok(());
        }
        let is_proved = || {
            matches!(signatures, Signatures::Quorum) && self.end_of(block).is_some_and(|end| end.hash == block.hash())
        };
        if is_proved() {
            return Ok(());
        }
        let mut tracker = self.nearest(rpc, block.era_id(), anchor).await?;
        while era(&tracker) > block.era_id() && !is_proved() {
            let Some(earlier) = tracker.earlier() else { break };
            if block.height() > tracker.switch_height() {
                return Err(outside(block, block.era_id()));
            }
            tracker = self.walk_back_from(rpc, earlier).await?.tracker;
        }
        let mut last_length = None;
        while era(&tracker) < block.era_id() {
            let (start, eras_left) = (tracker.switch_height(), block.era_id().value() - era(&tracker).value());
            let likely_length = last_length.unwrap_or(block.height().saturating_sub(start) / eras_left);
            let switch = find_switch_block(rpc, &tracker, block, likely_length).await?;
            self.advance(&mut tracker, &switch, Signatures::Quorum)?;
            last_length = Some(tracker.switch_height() - start);
        }
        self.advance(&mut tracker, signed, signatures)
    }

    fn advance(&self, tracker: &mut ValidatorTracker, signed: &SignedBlock, signatures: Signatures) -> Result<()> {
        let block = &signed.block;
        match self.end_of(block) {
            Some(end) if block.height() > end.height => return Err(outside(block, block.era_id())),
            Some(end) if (block.height() == end.height || block.era_end().is_some()) && block.hash() != end.hash => {
                return Err(VerifyError::WrongBlock { expected: end.hash, found: block.hash() }.into());
            }
            _ => tracker.advance_checking(signed, signatures)?,
        }
        self.remember(tracker);
        Ok(())
    }

    /// The last block of a block's era, if it has been reached.
    fn end_of(&self, block: &Block) -> Option<Switch> {
        self.reached().switches.get(&EraId::new(block.era_id().value().checked_add(1)?)).copied()
    }

    /// The validators of this era if it has been reached, and otherwise of the closest that has.
    async fn nearest(&self, rpc: &RpcClient, wanted: EraId, anchor: &Anchor) -> Result<ValidatorTracker> {
        let hash = {
            let Reached { switches, recent } = &*self.reached();
            let closest = switches.range(wanted..).next().or(switches.last_key_value());
            let hash = closest.map_or(anchor.tracker.switch_hash(), |(_, switch)| switch.hash);
            match recent.iter().chain([&anchor.tracker]).find(|tracker| tracker.switch_hash() == hash) {
                Some(tracker) => return Ok(tracker.clone()),
                None => hash,
            }
        };
        Ok(self.walk_back_from(rpc, hash).await?.tracker)
    }

    /// Follows hashes back from a trusted one to the first switch block.
    async fn walk_back_from(&self, rpc: &RpcClient, mut hash: BlockHash) -> Result<Anchor> {
        let mut first_height = None;
        loop {
            let block = fetch_link(rpc, hash.into()).await?.block;
            let height = *first_height.get_or_insert(block.height());
            match ValidatorTracker::new(self.rules.clone(), hash, &block) {
                Err(VerifyError::NotASwitchBlock { earlier, .. }) => hash = earlier,
                tracker => return Ok(Anchor { height, tracker: tracker.inspect(|tracker| self.remember(tracker))? }),
            }
        }
    }

    fn remember(&self, tracker: &ValidatorTracker) {
        let Reached { switches, recent } = &mut *self.reached();
        let (height, hash) = (tracker.switch_height(), tracker.switch_hash());
        switches.entry(era(tracker)).or_insert(Switch { height, hash });
        if recent.iter().all(|kept| kept.switch_hash() != hash) {
            recent.push_front(tracker.clone());
            recent.truncate(ERAS_KEPT);
        }
    }

    fn reached(&self) -> MutexGuard<'_, Reached> {
        lock(&self.reached)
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
    Err(outside(later, era(tracker)))
}

/// A block that is missing on the way is not the block that the caller asked for, and must not look like it.
async fn fetch_link(rpc: &RpcClient, id: BlockId) -> Result<SignedBlock> {
    fetch_block(rpc, id).await.map_err(|error| match error.is_missing_block() {
        true => Error::NotFound(format!("block {id}, which is needed to verify from the trusted hash: {error}")),
        false => error,
    })
}

fn era(tracker: &ValidatorTracker) -> EraId {
    tracker.validators().era()
}

fn outside(block: &Block, era: EraId) -> Error {
    VerifyError::OutsideEra { height: block.height(), era }.into()
}
