use serde::{Deserialize, Serialize};

use super::{BlockHash, EraEndV1, EraEndV2, UnknownVersion};
use crate::{
    codec::{EncodeError, byte_enum, byte_struct, json::versioned_json},
    crypto::{Digest, PublicKey},
    types::{EraId, ProtocolVersion, StateRootHash, Timestamp},
};

/// Gives a `V1`/`V2` enum the answers that both versions of a header hold.
/// `$field` leads from a variant's contents to its header.
macro_rules! header_accessors {
    ($name:ident $(.$field:ident)?) => {
        impl $name {
            header_accessors!(@ $(.$field)?; "The hash of the block before.", parent_hash: $crate::types::BlockHash);
            header_accessors!(@ $(.$field)?; "The state after the block.", state_root_hash: $crate::types::StateRootHash);
            header_accessors!(@ $(.$field)?; "The hash of the block's body.", body_hash: $crate::crypto::Digest);
            header_accessors!(@ $(.$field)?; "When the block was proposed.", timestamp: $crate::types::Timestamp);
            header_accessors!(@ $(.$field)?; "The block's era.", era_id: $crate::types::EraId);
            header_accessors!(@ $(.$field)?; "How many blocks come before it.", height: u64);
            header_accessors!(@ $(.$field)?; "The protocol version that made it.", protocol_version: $crate::types::ProtocolVersion);

            /// The end of the era, if this is its last block: a switch block.
            pub fn era_end(&self) -> Option<$crate::types::EraEnd<'_>> {
                match self {
                    Self::V1(v1) => v1$(.$field)?.era_end.as_ref().map($crate::types::EraEnd::V1),
                    Self::V2(v2) => v2$(.$field)?.era_end.as_ref().map($crate::types::EraEnd::V2),
                    Self::Unknown(other) => other.as_known.era_end(),
                }
            }

            /// The motes that a unit of gas costs, which on 1.x is always 1.
            pub fn gas_price(&self) -> u8 {
                match self {
                    Self::V1(_) => 1,
                    Self::V2(v2) => v2$(.$field)?.current_gas_price,
                    Self::Unknown(other) => other.as_known.gas_price(),
                }
            }

            /// The last block of the era before. A 1.x header does not say.
            pub fn last_switch_block_hash(&self) -> Option<$crate::types::BlockHash> {
                match self {
                    Self::V1(_) => None,
                    Self::V2(v2) => v2$(.$field)?.last_switch_block_hash,
                    Self::Unknown(other) => other.as_known.last_switch_block_hash(),
                }
            }
        }
    };
    (@ $(.$field:ident)?; $doc:literal, $accessor:ident: $output:ty) => {
        #[doc = $doc]
        pub fn $accessor(&self) -> $output {
            match self {
                Self::V1(v1) => v1$(.$field)?.$accessor,
                Self::V2(v2) => v2$(.$field)?.$accessor,
                Self::Unknown(other) => other.as_known.$accessor(),
            }
        }
    };
}
pub(super) use header_accessors;

/// A block's header, in either version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum BlockHeader {
    /// The header of a block that 1.x made.
    #[serde(rename = "Version1")]
    V1(BlockHeaderV1),
    /// The header of a block that 2.x made.
    #[serde(rename = "Version2")]
    V2(BlockHeaderV2),
    /// A header of a version that this SDK does not know.
    #[serde(untagged)]
    Unknown(Box<UnknownVersion<Self>>),
}

header_accessors!(BlockHeader);

impl BlockHeader {
    /// Works out the block's hash.
    pub fn compute_hash(&self) -> Result<BlockHash, EncodeError> {
        let digest = match self {
            Self::V1(header) => Digest::of_encoded(header),
            Self::V2(header) => Digest::of_encoded(header),
            Self::Unknown(header) => Digest::of_encoded(header),
        };
        digest.map(|digest| BlockHash::new(*digest.as_bytes()))
    }
}

/// The header of a 1.x block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockHeaderV1 {
    /// The hash of the block before.
    pub parent_hash: BlockHash,
    /// The state after the block.
    pub state_root_hash: StateRootHash,
    /// The hash of the block's body.
    pub body_hash: Digest,
    /// The proposer's contribution to the seed.
    pub random_bit: bool,
    /// The seed that orders a later era's leaders.
    pub accumulated_seed: Digest,
    /// The end of the era, if this is its last block.
    pub era_end: Option<EraEndV1>,
    /// When the block was proposed.
    pub timestamp: Timestamp,
    /// The block's era.
    pub era_id: EraId,
    /// How many blocks come before it.
    pub height: u64,
    /// The protocol version that made it.
    pub protocol_version: ProtocolVersion,
}

/// The header of a 2.x block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockHeaderV2 {
    /// The hash of the block before.
    pub parent_hash: BlockHash,
    /// The state after the block.
    pub state_root_hash: StateRootHash,
    /// The hash of the block's body.
    pub body_hash: Digest,
    /// The proposer's contribution to the seed.
    pub random_bit: bool,
    /// The seed that orders a later era's leaders.
    pub accumulated_seed: Digest,
    /// The end of the era, if this is its last block.
    pub era_end: Option<EraEndV2>,
    /// When the block was proposed.
    pub timestamp: Timestamp,
    /// The block's era.
    pub era_id: EraId,
    /// How many blocks come before it.
    pub height: u64,
    /// The protocol version that made it.
    pub protocol_version: ProtocolVersion,
    /// The validator that proposed it.
    pub proposer: PublicKey,
    /// The motes that a unit of gas costs.
    pub current_gas_price: u8,
    /// The last block of the era before.
    pub last_switch_block_hash: Option<BlockHash>,
}

versioned_json!(BlockHeader { BlockHeaderV1, BlockHeaderV2 } else |unknown| {
    UnknownVersion::read(unknown, Self::V1, Self::V2).map(Self::Unknown)
});
byte_enum!(BlockHeader { 0 => V1(header), 1 => V2(header) } else Unknown);
byte_struct!(BlockHeaderV1 {
    parent_hash,
    state_root_hash,
    body_hash,
    random_bit,
    accumulated_seed,
    era_end,
    timestamp,
    era_id,
    height,
    protocol_version,
});
byte_struct!(BlockHeaderV2 {
    parent_hash,
    state_root_hash,
    body_hash,
    random_bit,
    accumulated_seed,
    era_end,
    timestamp,
    era_id,
    height,
    protocol_version,
    proposer,
    current_gas_price,
    last_switch_block_hash,
});
