//! Global state as Casper's Merkle trie, in memory. A copy is free, since copies share their
//! nodes, and so each block keeps its own.

use std::{
    collections::VecDeque,
    sync::{Arc, OnceLock},
};

use casper_storage::global_state::trie::Trie as Encoded;
use casper_types::{
    CLValue, Digest, Key, Pointer, StoredValue,
    bytesrepr::{self, ToBytes},
    global_state::TrieMerkleProofStep,
};

use super::children::Children;
use crate::{
    Result,
    engine::{
        EngineError,
        error::fault,
        scratch::{Base, Changes, Proof},
    },
};

/// Its node is always a branch with no affix.
#[derive(Clone)]
pub(in crate::engine) struct Trie(Arc<Node>);

#[derive(Clone)]
enum Node {
    Leaf(Leaf),
    Branch(Branch),
}

#[derive(Clone, Default)]
struct Branch {
    /// The bytes that every key below shares, which Casper stores as an "extension" if there are any.
    affix: Box<[u8]>,
    children: Children<Arc<Node>>,
    /// Without the affix.
    hash: OnceLock<Digest>,
}

#[derive(Clone)]
struct Leaf {
    /// The key's bytes.
    path: Box<[u8]>,
    value: Value,
    hash: Digest,
}

/// Most records are plain values, which need far less room than the largest kind.
#[derive(Clone)]
enum Value {
    Plain(CLValue),
    Other(Box<StoredValue>),
}

impl Default for Trie {
    fn default() -> Self {
        Self(Arc::new(Node::Branch(Branch::default())))
    }
}

impl Trie {
    pub(in crate::engine) fn root(&self) -> Digest {
        self.0.pointer().into_hash()
    }

    pub(super) fn with(&self, changes: &Changes) -> Result<Self, EngineError> {
        let mut trie = self.clone();
        for (key, value) in changes {
            let path = key.to_bytes().map_err(fault)?;
            let before = trie.find(&path, |_, _| ()).map(|leaf| leaf.hash);
            match value {
                Some(value) => {
                    let hash = Encoded::leaf(key, value).trie_hash().map_err(fault)?;
                    if before != Some(hash) {
                        insert(&mut trie.0, 0, Leaf { path: path.into(), value: value.clone().into(), hash });
                    }
                }
                None if before.is_some() => remove(&mut trie.0, 0, &path),
                None => {}
            }
        }
        Ok(trie)
    }

    pub(in crate::engine) fn root_node(&self) -> TrieNode {
        TrieNode(self.0.clone())
    }

    /// Follows `path` to its leaf, and shows `passing` each branch on the way with the byte taken there.
    fn find(&self, path: &[u8], mut passing: impl FnMut(&Branch, u8)) -> Option<&Leaf> {
        let (mut node, mut rest) = (&*self.0, path);
        loop {
            let branch = match node {
                Node::Leaf(leaf) => return (*leaf.path == *path).then_some(leaf),
                Node::Branch(branch) => branch,
            };
            let (byte, after) = rest.strip_prefix(&*branch.affix)?.split_first()?;
            passing(branch, *byte);
            (node, rest) = (branch.children.get(*byte)?, after);
        }
    }
}

/// `depth` bytes of the path lead to `node`. No key's bytes are the start of another's, so two paths always part.
fn insert(node: &mut Arc<Node>, depth: usize, leaf: Leaf) {
    let own = match &**node {
        Node::Leaf(other) if other.path == leaf.path => return *node = Arc::new(Node::Leaf(leaf)),
        Node::Leaf(other) => &other.path[depth..],
        Node::Branch(branch) => &branch.affix[..],
    };
    let shared = own.iter().zip(&leaf.path[depth..]).take_while(|(a, b)| a == b).count();
    if let Some(&byte) = own.get(shared) {
        let moved = node.with_affix(&own[shared + 1..]);
        let mut fork = Branch { affix: own[..shared].into(), ..Branch::default() };
        fork.children.insert(byte, moved);
        *node = Arc::new(Node::Branch(fork));
    }
    let Node::Branch(branch) = Arc::make_mut(node) else { return };
    branch.hash.take();
    let byte = leaf.path[depth + shared];
    match branch.children.get_mut(byte) {
        Some(child) => insert(child, depth + shared + 1, leaf),
        None => branch.children.insert(byte, Arc::new(Node::Leaf(leaf))),
    }
}

/// Removes a key that is there. A branch below the root that is left with one child gives way to it.
fn remove(node: &mut Arc<Node>, depth: usize, path: &[u8]) {
    let Node::Branch(branch) = Arc::make_mut(node) else { return };
    let parting = depth + branch.affix.len();
    let Some(child) = branch.children.get_mut(path[parting]) else { return };
    branch.hash.take();
    if matches!(**child, Node::Branch(_)) {
        return remove(child, parting + 1, path);
    }
    branch.children.remove(path[parting]);
    let left: Vec<_> = branch.children.iter().take(2).collect();
    if let ([(byte, only)], 1..) = (&left[..], depth) {
        *node = only.with_affix(&[&branch.affix, &[*byte][..], only.affix()].concat());
    }
}

impl Node {
    fn affix(&self) -> &[u8] {
        match self {
            Self::Leaf(_) => &[],
            Self::Branch(branch) => &branch.affix,
        }
    }

    /// A leaf has its whole path, and so needs none.
    fn with_affix(self: &Arc<Self>, affix: &[u8]) -> Arc<Self> {
        match &**self {
            Self::Leaf(_) => self.clone(),
            Self::Branch(branch) => Arc::new(Self::Branch(Branch { affix: affix.into(), ..branch.clone() })),
        }
    }

    fn pointer(&self) -> Pointer {
        match self {
            Self::Leaf(leaf) => Pointer::LeafPointer(leaf.hash),
            Self::Branch(branch) if branch.affix.is_empty() => Pointer::NodePointer(branch.hash()),
            Self::Branch(branch) => Pointer::NodePointer(Digest::hash(branch.extension_bytes())),
        }
    }

    fn collect_leaves<'a>(&'a self, depth: usize, prefix: &[u8], leaves: &mut Vec<&'a Leaf>) {
        match self {
            Self::Leaf(leaf) => leaves.extend(leaf.path.starts_with(prefix).then_some(leaf)),
            Self::Branch(branch) if branch.affix.iter().zip(prefix.iter().skip(depth)).all(|(a, b)| a == b) => {
                let parting = depth + branch.affix.len();
                for (byte, child) in branch.children.iter() {
                    if prefix.get(parting).is_none_or(|wanted| wanted == byte) {
                        child.collect_leaves(parting + 1, prefix, leaves);
                    }
                }
            }
            Self::Branch(_) => {}
        }
    }
}

impl Branch {
    fn pointers(&self) -> Vec<(u8, Pointer)> {
        self.children.iter().map(|(byte, child)| (*byte, child.pointer())).collect()
    }

    fn hash(&self) -> Digest {
        *self.hash.get_or_init(|| Digest::hash(self.node_bytes()))
    }

    fn node_bytes(&self) -> Vec<u8> {
        inner_bytes(&Encoded::node(&self.pointers()))
    }

    fn extension_bytes(&self) -> Vec<u8> {
        inner_bytes(&Encoded::extension(self.affix.to_vec(), Pointer::NodePointer(self.hash())))
    }
}

fn inner_bytes(node: &Encoded<Key, StoredValue>) -> Vec<u8> {
    node.to_bytes().expect("a node of at most 256 hashes can always be encoded")
}

impl Leaf {
    fn key(&self) -> Result<Key, EngineError> {
        bytesrepr::deserialize_from_slice(&self.path).map_err(fault)
    }

    fn value(&self) -> StoredValue {
        match &self.value {
            Value::Plain(value) => value.clone().into(),
            Value::Other(value) => (**value).clone(),
        }
    }
}

impl From<StoredValue> for Value {
    fn from(value: StoredValue) -> Self {
        match value {
            StoredValue::CLValue(value) => Self::Plain(value),
            other => Self::Other(Box::new(other)),
        }
    }
}

impl Base for Trie {
    fn read(&self, key: &Key) -> Result<Option<StoredValue>> {
        Ok(self.find(&key.to_bytes().map_err(fault)?, |_, _| ()).map(Leaf::value))
    }

    fn keys_with_prefix(&self, prefix: &[u8]) -> Result<Vec<Key>> {
        let mut leaves = Vec::new();
        self.0.collect_leaves(0, prefix, &mut leaves);
        leaves.into_iter().map(|leaf| Ok(leaf.key()?)).collect()
    }

    fn prove(&self, key: &Key) -> Result<Option<Proof>> {
        let mut from_leaf = VecDeque::new();
        let leaf = self.find(&key.to_bytes().map_err(fault)?, |branch, taken| {
            if !branch.affix.is_empty() {
                from_leaf.push_front(TrieMerkleProofStep::extension(branch.affix.to_vec()));
            }
            let mut others = branch.pointers();
            others.retain(|(byte, _)| *byte != taken);
            from_leaf.push_front(TrieMerkleProofStep::node(taken, others));
        });
        Ok(leaf.map(|leaf| Proof::new(*key, leaf.value(), from_leaf)))
    }
}

/// One node as a real node stores it, for `state_get_trie`.
#[derive(Clone)]
pub(in crate::engine) struct TrieNode(Arc<Node>);

impl TrieNode {
    pub(in crate::engine) fn hash(&self) -> Digest {
        self.0.pointer().into_hash()
    }

    /// Its bytes, and the nodes that they point to.
    pub(in crate::engine) fn open(&self) -> Result<(Vec<u8>, Vec<Self>), EngineError> {
        Ok(match &*self.0 {
            Node::Leaf(leaf) => (Encoded::leaf(leaf.key()?, leaf.value()).to_bytes().map_err(fault)?, Vec::new()),
            Node::Branch(branch) if branch.affix.is_empty() => {
                (branch.node_bytes(), branch.children.iter().map(|(_, child)| Self(child.clone())).collect())
            }
            Node::Branch(branch) => (branch.extension_bytes(), vec![Self(self.0.with_affix(&[]))]),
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
            trie = trie.with(&Changes::from([(key, value)])).unwrap();
            assert_eq!(trie.root(), root, "round {round}");

            let (theirs, probe) = (store.checkout(root).unwrap().unwrap(), crowded_key(&mut random));
            assert_eq!(trie.prove(&probe).unwrap(), theirs.read_with_proof(&probe).unwrap());
            let prefix = &probe.to_bytes().unwrap()[..random.usize(..9)];
            assert_eq!(trie.keys_with_prefix(prefix).unwrap(), theirs.keys_with_prefix(prefix).unwrap());
        }
    }
}
