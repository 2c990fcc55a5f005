use super::Finality;
use crate::{
    codec::{DecodeError, printable},
    crypto::{Digest, PublicKey},
    types::{BlockHash, EraId, IntegrityError, Key, Motes, StateRootHash},
};

/// What a node said is false, or cannot be shown to be true.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum VerifyError {
    /// A block or a transaction does not match its own hashes.
    #[error(transparent)]
    Integrity(#[from] IntegrityError),
    /// A block is not the one that a trusted hash leads to.
    #[error("expected block {expected}, found {found}; the node may be on another chain")]
    #[non_exhaustive]
    WrongBlock {
        /// The hash that was due.
        expected: BlockHash,
        /// The hash that came.
        found: BlockHash,
    },
    /// A block does not build on the one before it.
    #[error("block {height} has the parent {found}, not {expected}; the node may be on another chain")]
    #[non_exhaustive]
    WrongParent {
        /// The block's height.
        height: u64,
        /// The hash of the block before.
        expected: BlockHash,
        /// The parent that it names.
        found: BlockHash,
    },
    /// The trusted block is genuine but names no validators, since it does not end an era.
    #[error("block {height} is not a switch block; go on from its ancestor {earlier}")]
    #[non_exhaustive]
    NotASwitchBlock {
        /// The block's height.
        height: u64,
        /// An ancestor that can be trusted as much: the last switch block on 2.x, or else the parent.
        earlier: BlockHash,
    },
    /// The chain began before 1.4, when genesis did not name the first era's validators.
    #[error("no block names the validators of era {0}; trust a block of a later era, and read from there on")]
    UnknownValidators(EraId),
    /// A block's era, height or version does not fit the era that it was checked against.
    #[error("block {height} cannot be part of era {era}")]
    #[non_exhaustive]
    OutsideEra {
        /// The block's height.
        height: u64,
        /// The era that the validators serve in.
        era: EraId,
    },
    /// A signer is not a validator in the block's era.
    #[error(
        "{signer} signed a block of era {era} but is not its validator; \
         if an upgrade replaced the validators, trust a block from after it"
    )]
    #[non_exhaustive]
    UnknownSigner {
        /// The key that signed the block.
        signer: PublicKey,
        /// The era that it is not a validator of.
        era: EraId,
    },
    /// One validator's signature was given twice.
    #[error("{0} is listed twice among the signers")]
    RepeatedSigner(PublicKey),
    /// A signature is not this validator's for this block on this chain.
    #[error("the signature of {0} is not for this block on this chain; check the chain's name")]
    BadSignature(PublicKey),
    /// Too few validators have signed. For a new block, more signatures may be on their way.
    #[error("block {height} is signed by {signed} of {total} at stake, too little for {required} finality")]
    #[non_exhaustive]
    TooLittleWeight {
        /// The block's height.
        height: u64,
        /// The signers' weight.
        signed: Box<Motes>,
        /// Every validator's weight.
        total: Box<Motes>,
        /// The threshold that was not passed.
        required: Finality,
    },
    /// A Merkle proof cannot be read.
    #[error("cannot read the Merkle proof: {0}")]
    UnreadableProof(#[from] DecodeError),
    /// A Merkle proof leads to some other state.
    #[error("the Merkle proof leads to the root {found}, not {expected}")]
    #[non_exhaustive]
    WrongRoot {
        /// The root that was asked about.
        expected: StateRootHash,
        /// The root that the proof gives.
        found: StateRootHash,
    },
    /// A Merkle proof is of some other key.
    #[error("the Merkle proof is of {found}, not {expected}")]
    #[non_exhaustive]
    WrongKey {
        /// The key that was asked for, or that the path leads to.
        expected: Box<Key>,
        /// The key in the proof.
        found: Box<Key>,
    },
    /// A Merkle proof stops short of the path, goes beyond it, or leaves it.
    #[error("the Merkle proof does not follow the path {}", printable(&format!("{:?}", .0)))]
    WrongPath(Vec<String>),
    /// The node's value is not the one in its own proof.
    #[error("the value given for {0} is not the one in its Merkle proof")]
    WrongValue(Box<Key>),
    /// The node withheld a part of the state's trie, or gave one with another hash.
    #[error("the node did not give the part of the state whose hash is {0}")]
    WrongTrieNode(Digest),
    /// The execution results are not those that the block at this height commits to.
    #[error("the execution results of block {0} do not match the checksum in its state")]
    WrongResults(u64),
    /// The block at this height commits to no execution results.
    #[error("the execution results of block {0} cannot be proved, since it has no checksum of them")]
    NoResultsChecksum(u64),
    /// The block at this height, which was read earlier, is no longer part of the node's chain.
    #[error("block {0} is no longer on the node's chain, as after a devnet's revert; what was read from it is void")]
    BlockUndone(u64),
}
