use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

use crate::{
    codec::{byte_newtype, byte_struct},
    crypto::PublicKey,
    types::{DeployHash, TransactionHash},
};

/// The body of a 1.x block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockBodyV1 {
    /// The validator that proposed it.
    pub proposer: PublicKey,
    /// The deploys that run Wasm.
    pub deploy_hashes: Vec<DeployHash>,
    /// The native transfers.
    pub transfer_hashes: Vec<DeployHash>,
}

/// The body of a 2.x block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockBodyV2 {
    /// The transactions in each lane.
    pub transactions: BTreeMap<Lane, Vec<TransactionHash>>,
    /// Who signed the blocks before this one: first its parent, and so on back.
    pub rewarded_signatures: Vec<RewardedSignatures>,
}

/// A transaction's place in a block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BlockTransaction {
    /// Its lane. A 1.x transfer counts as [`Lane::TRANSFER`], and any other deploy as [`Lane::LARGE`].
    pub lane: Lane,
    /// The transaction's hash.
    pub hash: TransactionHash,
}

/// A class of transactions with its own limits. The chainspec defines those above 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Lane(u8);

impl Lane {
    /// Native transfers.
    pub const TRANSFER: Self = Self(0);
    /// Native auction calls.
    pub const AUCTION: Self = Self(1);
    /// Installs and upgrades.
    pub const INSTALL: Self = Self(2);
    /// Mainnet's largest Wasm lane.
    pub const LARGE: Self = Self(3);
    /// Mainnet's middle Wasm lane.
    pub const MEDIUM: Self = Self(4);
    /// Mainnet's smallest Wasm lane.
    pub const SMALL: Self = Self(5);

    /// Takes the lane's number.
    pub const fn new(id: u8) -> Self {
        Self(id)
    }

    /// The lane's number.
    pub const fn id(self) -> u8 {
        self.0
    }
}

impl fmt::Display for Lane {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Which validators' signatures of one earlier block are published here: a bit for each validator
/// of that block's era, in the order of their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct RewardedSignatures(Vec<u8>);

impl RewardedSignatures {
    /// Whether the validator at `index` is marked.
    pub fn contains(&self, index: usize) -> bool {
        self.0.get(index / 8).is_some_and(|byte| byte & (0x80 >> (index % 8)) != 0)
    }

    /// Picks the marked ones from the era's validators, which must be in the order of their keys.
    pub fn signers<V>(&self, validators: impl IntoIterator<Item = V>) -> impl Iterator<Item = V> {
        validators.into_iter().enumerate().filter(|(index, _)| self.contains(*index)).map(|(_, validator)| validator)
    }
}

/// Takes a mark for each validator.
impl FromIterator<bool> for RewardedSignatures {
    fn from_iter<I: IntoIterator<Item = bool>>(marks: I) -> Self {
        let marks: Vec<bool> = marks.into_iter().collect();
        let pack = |eight: &[bool]| eight.iter().enumerate().map(|(bit, mark)| u8::from(*mark) << (7 - bit)).sum();
        Self(marks.chunks(8).map(pack).collect())
    }
}

byte_struct!(BlockBodyV1 { proposer, deploy_hashes, transfer_hashes });
byte_struct!(BlockBodyV2 { transactions, rewarded_signatures });
byte_newtype!(Lane);
byte_newtype!(RewardedSignatures);
