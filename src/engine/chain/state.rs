//! A chain's state after one block.
//!
//! A fork cannot work out the roots that the real chain would have, since it sees only the parts of the trie that it has
//! read. Its root is the real root node with one more child, under a byte that no key starts with, which holds all that
//! was written locally. So every value still has a proof that leads to the block's root.

use std::{collections::BTreeSet, ops::RangeInclusive, sync::Arc};

use casper_storage::global_state::{trie::Trie as Encoded, trie_store::operations::compute_state_hash};
use casper_types::{
    Digest, Key, Pointer, StoredValue, bytesrepr::ToBytes, global_state::TrieMerkleProofStep as Step,
    system::mint::BalanceHoldAddr,
};

use super::trie::{Trie, TrieNode};
use crate::{
    Result,
    engine::{
        EngineError,
        dry_run::Upstream,
        error::fault,
        scratch::{Base, Changes, Proof},
    },
};

/// A fork of a fork takes the next free one, counting down.
const LOCAL_SLOTS: RangeInclusive<u8> = 240..=u8::MAX;

/// A copy is free.
#[derive(Clone, Default)]
pub(in crate::engine) struct ChainState {
    local: Trie,
    graft: Option<Graft>,
}

#[derive(Clone)]
struct Graft {
    upstream: Arc<Upstream>,
    /// The children of the real root.
    children: Arc<[(u8, Pointer)]>,
    local_slot: u8,
    removed: Arc<BTreeSet<Key>>,
}

impl ChainState {
    pub(super) fn over(upstream: Arc<Upstream>) -> Result<Self> {
        // Any proof shows the root's children, but for the one that it passes through.
        let proof =
            upstream.prove(&Key::SystemEntityRegistry)?.ok_or_else(|| fault("the state has no system contracts"))?;
        let mut steps = proof.proof_steps().clone();
        let Some(Step::Node { hole_index, indexed_pointers_with_hole: mut children }) = steps.pop_back() else {
            return Err(fault("the state's root is not a branch").into());
        };
        let pointer = if steps.is_empty() { Pointer::LeafPointer } else { Pointer::NodePointer };
        let child = compute_state_hash(&Proof::new(*proof.key(), proof.into_value(), steps)).map_err(fault)?;
        children.push((hole_index, pointer(child)));
        let free = LOCAL_SLOTS.rev().find(|slot| children.iter().all(|(byte, _)| byte != slot));
        let local_slot =
            free.ok_or_else(|| EngineError::Unsupported("that chain is a fork of too many forks".into()))?;
        children.sort_by_key(|(byte, _)| *byte);
        Ok(Self {
            local: Trie::default(),
            graft: Some(Graft { upstream, children: children.into(), local_slot, removed: Arc::default() }),
        })
    }

    pub(in crate::engine) fn root(&self) -> Result<Digest, EngineError> {
        let Some(graft) = &self.graft else { return Ok(self.local.root()) };
        let children = [&graft.children[..], &[self.local_child(graft)]].concat();
        Ok(Digest::hash(Encoded::<Key, StoredValue>::node(&children).to_bytes().map_err(fault)?))
    }

    /// A fork has none that a node would recognise.
    pub(in crate::engine) fn root_node(&self) -> Option<TrieNode> {
        self.graft.is_none().then(|| self.local.root_node())
    }

    pub(super) fn with(&self, changes: &Changes) -> Result<Self, EngineError> {
        let mut graft = self.graft.clone();
        if let Some(Graft { removed, .. }) = &mut graft {
            // A hold for a running transaction never reached the real state, and each transaction has one.
            let may_be_upstream = |key: &Key| !matches!(key, Key::BalanceHold(BalanceHoldAddr::Processing { .. }));
            for (key, _) in changes.iter().filter(|(key, value)| value.is_none() && may_be_upstream(key)) {
                Arc::make_mut(removed).insert(*key);
            }
        }
        Ok(Self { local: self.local.with(changes)?, graft })
    }

    fn local_child(&self, graft: &Graft) -> (u8, Pointer) {
        (graft.local_slot, Pointer::NodePointer(self.local.root()))
    }

    /// The graft, unless this key was removed from it.
    fn graft_for(&self, key: &Key) -> Option<&Graft> {
        self.graft.as_ref().filter(|graft| !graft.removed.contains(key))
    }
}

impl Base for ChainState {
    fn read(&self, key: &Key) -> Result<Option<StoredValue>> {
        match (self.local.read(key)?, self.graft_for(key)) {
            (None, Some(graft)) => graft.upstream.read(key),
            (value, _) => Ok(value),
        }
    }

    fn keys_with_prefix(&self, prefix: &[u8]) -> Result<Vec<Key>> {
        let local = self.local.keys_with_prefix(prefix)?;
        let Some(graft) = &self.graft else { return Ok(local) };
        let upstream = graft.upstream.keys_with_prefix(prefix)?.into_iter().filter(|key| !graft.removed.contains(key));
        Ok(upstream.chain(local).collect::<BTreeSet<_>>().into_iter().collect())
    }

    fn prove(&self, key: &Key) -> Result<Option<Proof>> {
        let local = self.local.prove(key)?;
        let Some(graft) = &self.graft else { return Ok(local) };
        if let Some(proof) = local {
            let mut steps = proof.proof_steps().clone();
            steps.push_back(Step::node(graft.local_slot, graft.children.to_vec()));
            return Ok(Some(Proof::new(*key, proof.into_value(), steps)));
        }
        let Some(graft) = self.graft_for(key) else { return Ok(None) };
        let Some(proof) = graft.upstream.prove(key)? else { return Ok(None) };
        let mut steps = proof.proof_steps().clone();
        if let Some(Step::Node { indexed_pointers_with_hole: siblings, .. }) = steps.back_mut() {
            siblings.push(self.local_child(graft));
        }
        Ok(Some(Proof::new(*key, proof.into_value(), steps)))
    }
}
