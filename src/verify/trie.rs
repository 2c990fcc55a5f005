//! Merkle proofs of the trie that holds global state.

use super::VerifyError;
use crate::{
    codec::{DecodeError, FromBytes, Reader},
    crypto::Digest,
    types::{Key, StateRootHash, StoredValue},
};

const LEAF: u8 = 0;
const BRANCH: u8 = 1;
const EXTENSION: u8 = 2;
const POINTS_TO_LEAF: u8 = 0;
const POINTS_TO_NODE: u8 = 1;
const BRANCH_STEP: u8 = 0;
const EXTENSION_STEP: u8 = 1;

/// Data beyond this length is hashed as a tree of chunks.
const CHUNK_BYTES: usize = 8 << 20;

/// A key and its value, and the root of the state that a proof puts them in.
pub(super) struct Record {
    pub(super) key: Key,
    pub(super) value: StoredValue,
    root: StateRootHash,
}

/// The records that a proof shows to be in the state with this root.
pub(super) fn records(root: StateRootHash, proof: &[u8]) -> Result<Vec<Record>, VerifyError> {
    // Most methods send a list of proofs, and some send one alone.
    let records =
        Vec::from_bytes(proof).or_else(|error| Record::from_bytes(proof).map(|one| vec![one]).or(Err(error)))?;
    match records.iter().find(|record| record.root != root) {
        Some(stray) => Err(VerifyError::WrongRoot { expected: root, found: stray.root }),
        None => Ok(records),
    }
}

impl FromBytes for Record {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let start = input.remaining();
        let taken = |input: &Reader<'_>| start.len() - input.remaining().len();
        let key = input.field("key")?;
        let key_length = taken(input);
        let value = input.field("value")?;
        // The bytes as they came, since a stored value need not be in the form that we would write.
        let mut hash = chunked_hash(&[&[LEAF], &start[..taken(input)]].concat());

        // Each step stands for at least one byte of the key.
        let steps = input.read::<u32>()? as usize;
        if steps > key_length {
            return Err(input.error(format_args!("{steps} steps are too many for a key of {key_length} bytes")));
        }
        for step in 0..steps {
            hash = parent_hash(input, (if step == 0 { POINTS_TO_LEAF } else { POINTS_TO_NODE }, hash))?;
        }
        Ok(Self { key, value, root: StateRootHash::new(*hash.as_bytes()) })
    }
}

type Pointer = (u8, Digest);

/// Reads one step of a proof, and hashes the node that it describes with `child` in its place.
fn parent_hash(input: &mut Reader<'_>, child: Pointer) -> Result<Digest, DecodeError> {
    match input.read()? {
        BRANCH_STEP => {
            let mut slots = [None; 256];
            let hole = input.read::<u8>()?;
            for (index, sibling) in input.field::<Vec<(u8, Pointer)>>("siblings")? {
                slots[usize::from(index)] = Some(sibling);
            }
            slots[usize::from(hole)] = Some(child);
            let mut node = vec![BRANCH];
            for slot in slots {
                node.push(slot.is_some().into());
                if let Some((kind, hash)) = slot {
                    node.push(kind);
                    node.extend(hash.as_bytes());
                }
            }
            Ok(Digest::of(node))
        }
        EXTENSION_STEP => {
            let affix = input.sized()?;
            let length = (affix.len() as u32).to_le_bytes();
            Ok(Digest::of_parts(&[&[EXTENSION], &length, affix, &[child.0], child.1.as_ref()]))
        }
        tag => Err(input.unknown_tag("proof step", tag)),
    }
}

/// The hash that a node gives to data that it may have to send in pieces.
pub(super) fn chunked_hash(bytes: &[u8]) -> Digest {
    if bytes.len() <= CHUNK_BYTES {
        return Digest::of(bytes);
    }
    let mut level: Vec<_> = bytes.chunks(CHUNK_BYTES).map(Digest::of).collect();
    let count = level.len() as u64;
    while level.len() > 1 {
        let join = |pair: &[Digest]| match pair {
            [left, right] => Digest::of_parts(&[left.as_ref(), right.as_ref()]),
            _ => pair[0],
        };
        level = level.chunks(2).map(join).collect();
    }
    // A chunk of zeros goes first, so that no data short enough to be hashed whole has the same hash.
    Digest::of_parts(&[&vec![0; CHUNK_BYTES], &count.to_le_bytes(), level[0].as_ref()])
}
