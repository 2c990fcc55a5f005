//! Global state as Casper's Merkle trie, in memory. A copy is free, since copies share their
//! nodes, and so each block keeps its own.

use std::{
    collections::VecDeque,
    sync::{Arc, OnceLock},
};

use casper_storage::global_state::trie::Trie as Encoded;
use casper_types::{Digest, Key, Pointer, StoredValue, bytesrepr::ToBytes, global_state::TrieMerkleProofStep};

use crate::{
    Result,
    engine::{
        EngineError,
        error::fault,
        scratch::{Base, Changes, Proof},
    },
};

#[derive(Clone, Default)]
pub(in crate::engine) struct Trie(Arc<Branch>);

#[derive(Clone)]
enum Child {
    Leaf(Arc<Leaf>),
    /// The bytes that every key below shares, which Casper stores as an "extension" if there are any.
    Branch(Vec<u8>, Arc<Branch>),
}

#[derive(Clone, Default)]
struct Branch {
    /// Sorted by the next byte of the key.
    children: Vec<(u8, Child)>,
    hash: OnceLock<Digest>,
}

struct Leaf {
    path: Vec<u8>,
    key: Key,
    value: StoredValue,
    hash: Digest,
}

impl Trie {
    pub(in crate::engine) fn root(&self) -> Digest {
        self.0.hash()
    }

    pub(super) fn with(&self, changes: Changes) -> Result<Self, EngineError> {
        let mut trie = self.clone();
        for (key, value) in changes {
            let path = key.to_bytes().map_err(fault)?;
            match value {
                Some(value) => {
                    let hash = Encoded::leaf(&key, &value).trie_hash().map_err(fault)?;
                    edit(&mut trie.0).insert(0, Arc::new(Leaf { path, key, value, hash }));
                }
                None if trie.find(&path, |_| ()).is_some() => edit(&mut trie.0).remove(0, &path),
                None => {}
            }
        }
        Ok(trie)
    }

    pub(in crate::engine) fn root_node(&self) -> TrieNode {
        TrieNode(Child::Branch(Vec::new(), self.0.clone()))
    }

    /// Follows `path` to its leaf, and shows `passing` each branch on the way.
    fn find(&self, path: &[u8], mut passing: impl FnMut((&[u8], &Branch, u8))) -> Option<&Leaf> {
        let (mut affix, mut branch, mut rest) = (&[][..], &*self.0, path);
        loop {
            let (&byte, after) = rest.split_first()?;
            passing((affix, branch, byte));
            match &branch.children[branch.position(byte).ok()?].1 {
                Child::Leaf(leaf) => return (leaf.path == path).then_some(leaf),
                Child::Branch(shared, below) => {
                    (affix, branch, rest) = (shared, below, after.strip_prefix(&shared[..])?)
                }
            }
        }
    }
}

fn edit(branch: &mut Arc<Branch>) -> &mut Branch {
    let branch = Arc::make_mut(branch);
    branch.hash.take();
    branch
}

impl Branch {
    fn position(&self, byte: u8) -> Result<usize, usize> {
        self.children.binary_search_by_key(&byte, |(byte, _)| *byte)
    }

    /// No key's bytes are the start of another's, so a path always reaches past `depth`.
    fn insert(&mut self, depth: usize, leaf: Arc<Leaf>) {
        let child = match self.position(leaf.path[depth]) {
            Ok(at) => &mut self.children[at].1,
            Err(at) => return self.children.insert(at, (leaf.path[depth], Child::Leaf(leaf))),
        };
        let rest = &leaf.path[depth + 1..];
        let existing = match child {
            Child::Leaf(other) if other.path == leaf.path => return *other = leaf,
            Child::Branch(affix, below) if rest.starts_with(affix) => {
                return edit(below).insert(depth + 1 + affix.len(), leaf);
            }
            Child::Leaf(other) => &other.path[depth + 1..],
            Child::Branch(affix, _) => &affix[..],
        };
        let shared = existing.iter().zip(rest).take_while(|(a, b)| a == b).count();
        let (affix, byte, after) = (existing[..shared].to_vec(), existing[shared], existing[shared + 1..].to_vec());
        let moved = match child.clone() {
            Child::Branch(_, below) => Child::Branch(after, below),
            leaf => leaf,
        };
        let mut fork = Self { children: vec![(byte, moved)], hash: OnceLock::new() };
        fork.insert(depth + 1 + shared, leaf);
        *child = Child::Branch(affix, Arc::new(fork));
    }

    /// Removes a key that is there. A branch that is left with one child gives way to it.
    fn remove(&mut self, depth: usize, path: &[u8]) {
        let Ok(at) = self.position(path[depth]) else { return };
        let Child::Branch(affix, below) = &mut self.children[at].1 else {
            self.children.remove(at);
            return;
        };
        edit(below).remove(depth + 1 + affix.len(), path);
        self.children[at].1 = match &below.children[..] {
            [(_, leaf @ Child::Leaf(_))] => leaf.clone(),
            [(byte, Child::Branch(tail, branch))] => {
                Child::Branch([affix, &[*byte][..], tail].concat(), branch.clone())
            }
            _ => return,
        };
    }

    fn pointers(&self) -> Vec<(u8, Pointer)> {
        self.children.iter().map(|(byte, child)| (*byte, child.pointer())).collect()
    }

    fn hash(&self) -> Digest {
        *self.hash.get_or_init(|| Digest::hash(inner_bytes(&Encoded::node(&self.pointers()))))
    }

    fn collect_keys(&self, depth: usize, prefix: &[u8], keys: &mut Vec<Key>) {
        for (_, child) in self.children.iter().filter(|(byte, _)| prefix.get(depth).is_none_or(|wanted| wanted == byte))
        {
            match child {
                Child::Leaf(leaf) => keys.extend(leaf.path.starts_with(prefix).then_some(leaf.key)),
                Child::Branch(affix, below) if affix.iter().zip(prefix.iter().skip(depth + 1)).all(|(a, b)| a == b) => {
                    below.collect_keys(depth + 1 + affix.len(), prefix, keys);
                }
                Child::Branch(..) => {}
            }
        }
    }
}

impl Child {
    fn pointer(&self) -> Pointer {
        match self {
            Self::Leaf(leaf) => Pointer::LeafPointer(leaf.hash),
            Self::Branch(affix, branch) if affix.is_empty() => Pointer::NodePointer(branch.hash()),
            Self::Branch(affix, branch) => Pointer::NodePointer(Digest::hash(extension_bytes(affix, branch))),
        }
    }
}

fn extension_bytes(affix: &[u8], branch: &Branch) -> Vec<u8> {
    inner_bytes(&Encoded::extension(affix.to_vec(), Pointer::NodePointer(branch.hash())))
}

fn inner_bytes(node: &Encoded<Key, StoredValue>) -> Vec<u8> {
    node.to_bytes().expect("a node of at most 256 hashes can always be encoded")
}

impl Base for Trie {
    fn read(&self, key: &Key) -> Result<Option<StoredValue>> {
        Ok(self.find(&key.to_bytes().map_err(fault)?, |_| ()).map(|leaf| leaf.value.clone()))
    }

    fn keys_with_prefix(&self, prefix: &[u8]) -> Result<Vec<Key>> {
        let mut keys = Vec::new();
        self.0.collect_keys(0, prefix, &mut keys);
        Ok(keys)
    }

    fn prove(&self, key: &Key) -> Result<Option<Proof>> {
        let mut from_leaf = VecDeque::new();
        let leaf = self.find(&key.to_bytes().map_err(fault)?, |(affix, branch, taken)| {
            if !affix.is_empty() {
                from_leaf.push_front(TrieMerkleProofStep::extension(affix.to_vec()));
            }
            let mut others = branch.pointers();
            others.retain(|(byte, _)| *byte != taken);
            from_leaf.push_front(TrieMerkleProofStep::node(taken, others));
        });
        Ok(leaf.map(|leaf| Proof::new(leaf.key, leaf.value.clone(), from_leaf)))
    }
}

/// One node as a real node stores it, for `state_get_trie`.
#[derive(Clone)]
pub(in crate::engine) struct TrieNode(Child);

impl TrieNode {
    pub(in crate::engine) fn hash(&self) -> Digest {
        self.0.pointer().into_hash()
    }

    /// Its bytes, and the nodes that they point to.
    pub(in crate::engine) fn open(&self) -> Result<(Vec<u8>, Vec<Self>), EngineError> {
        Ok(match &self.0 {
            Child::Leaf(leaf) => (Encoded::leaf(&leaf.key, &leaf.value).to_bytes().map_err(fault)?, Vec::new()),
            Child::Branch(affix, branch) if affix.is_empty() => (
                inner_bytes(&Encoded::node(&branch.pointers())),
                branch.children.iter().map(|(_, child)| Self(child.clone())).collect(),
            ),
            Child::Branch(affix, branch) => {
                (extension_bytes(affix, branch), vec![Self(Child::Branch(Vec::new(), branch.clone()))])
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use casper_storage::global_state::state::{
        CommitProvider, StateProvider, StateReader, lmdb::make_temporary_global_state,
    };
    use casper_types::{
        EraId,
        execution::{Effects, TransformKindV2, TransformV2},
    };

    use super::*;

    /// Keys that differ in few bytes, so that branches split and merge at every depth.
    fn crowded_key(random: &mut fastrand::Rng) -> Key {
        let mut addr = [0; 32];
        for at in [0, 1, 7, 31] {
            addr[at] = random.u8(..2);
        }
        match random.u8(..3) {
            0 => Key::Hash(addr),
            1 => Key::Dictionary(addr),
            _ => Key::EraInfo(EraId::new(random.u64(..3) << 8)),
        }
    }

    #[test]
    fn roots_proofs_and_listings_are_those_of_the_nodes_own_store() {
        let mut random = fastrand::Rng::with_seed(7);
        let (store, mut root, _folder) = make_temporary_global_state([]);
        let mut trie = Trie::default();
        for round in 0..600 {
            let key = crowded_key(&mut random);
            let length = random.usize(..4);
            let value = random.bool().then(|| StoredValue::RawBytes(vec![7; length]));
            let mut effects = Effects::new();
            effects
                .push(TransformV2::new(key, value.clone().map_or(TransformKindV2::Prune(key), TransformKindV2::Write)));
            root = store.commit_effects(root, effects).unwrap();
            trie = trie.with(Changes::from([(key, value)])).unwrap();
            assert_eq!(trie.root(), root, "round {round}");

            let (theirs, probe) = (store.checkout(root).unwrap().unwrap(), crowded_key(&mut random));
            assert_eq!(trie.prove(&probe).unwrap(), theirs.read_with_proof(&probe).unwrap());
            let prefix = &probe.to_bytes().unwrap()[..random.usize(..9)];
            assert_eq!(trie.keys_with_prefix(prefix).unwrap(), theirs.keys_with_prefix(prefix).unwrap());
        }
    }
}
