use serde::{Deserialize, Serialize};

use super::{
    BlockBodyV1, BlockBodyV2, BlockHash, BlockHeader, BlockHeaderV1, BlockHeaderV2, BlockTransaction, Lane,
    RewardedSignatures, UnknownVersion, header::header_accessors,
};
use crate::{
    codec::{byte_enum, byte_struct, json::versioned_json},
    crypto::PublicKey,
    types::{IntegrityError, integrity::check_hash},
};

/// A block, in either version. A 2.x node serves those from before the upgrade as `V1`.
///
/// ```
/// use casper_sdk::types::Block;
///
/// fn describe(block: &Block) {
///     println!("block {} was proposed at {}", block.height(), block.timestamp());
///     for transaction in block.transactions() {
///         println!("{} is in lane {}", transaction.hash, transaction.lane);
///     }
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Block {
    /// A block that 1.x made.
    #[serde(rename = "Version1")]
    V1(BlockV1),
    /// A block that 2.x made.
    #[serde(rename = "Version2")]
    V2(BlockV2),
    /// A block of a version that this SDK does not know.
    #[serde(untagged)]
    Unknown(Box<UnknownVersion<Self>>),
}

/// A 1.x block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockV1 {
    /// The hash of the header.
    pub hash: BlockHash,
    /// The block's height, time, era and state root, and the hash of its body.
    pub header: BlockHeaderV1,
    /// The block's proposer, and the hashes of its deploys.
    pub body: BlockBodyV1,
}

/// A 2.x block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockV2 {
    /// The hash of the header.
    pub hash: BlockHash,
    /// The block's height, time, era and state root, and the hash of its body.
    pub header: BlockHeaderV2,
    /// The hashes of the block's transactions, and the earlier signatures that it publishes.
    pub body: BlockBodyV2,
}

header_accessors!(Block.header);

impl Block {
    /// The hash that the block came with; [`verify_hashes`](Self::verify_hashes) checks it.
    pub fn hash(&self) -> BlockHash {
        match self {
            Self::V1(block) => block.hash,
            Self::V2(block) => block.hash,
            Self::Unknown(block) => block.as_known.hash(),
        }
    }

    /// A copy of the header. Of an unknown version, it has only the fields that are known.
    pub fn to_header(&self) -> BlockHeader {
        match self {
            Self::V1(block) => BlockHeader::V1(block.header.clone()),
            Self::V2(block) => BlockHeader::V2(block.header.clone()),
            Self::Unknown(block) => block.as_known.to_header(),
        }
    }

    /// The validator that proposed it, or [`PublicKey::SYSTEM`] at genesis and after an upgrade.
    pub fn proposer(&self) -> PublicKey {
        match self {
            Self::V1(block) => block.body.proposer,
            Self::V2(block) => block.header.proposer,
            Self::Unknown(block) => block.as_known.proposer(),
        }
    }

    /// Its transactions, in the order that they ran.
    pub fn transactions(&self) -> impl Iterator<Item = BlockTransaction> {
        let (v1, v2) = self.body();
        let v1_lanes = v1
            .into_iter()
            .flat_map(|body| [(Lane::LARGE, &body.deploy_hashes), (Lane::TRANSFER, &body.transfer_hashes)]);
        let deploys = v1_lanes
            .flat_map(|(lane, hashes)| hashes.iter().map(move |hash| BlockTransaction { lane, hash: (*hash).into() }));
        let v2_lanes = v2.into_iter().flat_map(|body| &body.transactions);
        deploys.chain(
            v2_lanes.flat_map(|(lane, hashes)| {
                hashes.iter().map(|hash| BlockTransaction { lane: *lane, hash: hash.clone() })
            }),
        )
    }

    fn body(&self) -> (Option<&BlockBodyV1>, Option<&BlockBodyV2>) {
        match self {
            Self::V1(block) => (Some(&block.body), None),
            Self::V2(block) => (None, Some(&block.body)),
            Self::Unknown(block) => block.as_known.body(),
        }
    }

    /// Who signed the blocks before this one, its parent first. Empty on 1.x.
    pub fn rewarded_signatures(&self) -> &[RewardedSignatures] {
        self.body().1.map_or(&[], |body| &body.rewarded_signatures)
    }

    /// Checks that the header hashes to [`hash`](Self::hash), and the body to the header's `body_hash`.
    ///
    /// This shows that the block is whole. It does not show that validators signed it.
    pub fn verify_hashes(&self) -> Result<(), IntegrityError> {
        match self {
            Self::V1(block) => {
                check_hash("block header", &block.header, block.hash.as_bytes())?;
                check_hash("block body", &block.body, block.header.body_hash.as_bytes())
            }
            Self::V2(block) => {
                check_hash("block header", &block.header, block.hash.as_bytes())?;
                check_hash("block body", &block.body, block.header.body_hash.as_bytes())
            }
            Self::Unknown(block) => Err(block.original().encode_error().into()),
        }
    }
}

versioned_json!(Block { BlockV1, BlockV2 } else |unknown| {
    UnknownVersion::read(unknown, Self::V1, Self::V2).map(Self::Unknown)
});
byte_enum!(Block { 0 => V1(block), 1 => V2(block) } else Unknown);
byte_struct!(BlockV1 { hash, header, body });
byte_struct!(BlockV2 { hash, header, body });
