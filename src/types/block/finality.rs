use serde::{Deserialize, Serialize};

use super::{BlockHash, UnknownVersion};
use crate::{
    codec::{byte_enum, byte_struct, hash_type, json::versioned_json},
    crypto::{Digest, PublicKey, Signature, SignatureError},
    types::EraId,
};

hash_type! {
    /// The hash of a chain's name, which ties a signature to that chain.
    ChainNameHash, "chain name hash", [""]
}

impl ChainNameHash {
    /// Hashes a chain's name.
    pub fn of(chain_name: &str) -> Self {
        Self(*Digest::of(chain_name).as_bytes())
    }
}

/// A validator's word that a block is final, in either version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum FinalitySignature {
    /// A signature of a 1.x block.
    V1(FinalitySignatureV1),
    /// A signature of a 2.x block.
    V2(FinalitySignatureV2),
    /// A signature of a version that this SDK does not know.
    #[serde(untagged)]
    Unknown(Box<UnknownVersion<Self>>),
}

/// A finality signature of a 1.x block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FinalitySignatureV1 {
    /// The hash of the block that was signed.
    pub block_hash: BlockHash,
    /// The era of that block.
    pub era_id: EraId,
    /// The signature, which covers the block's hash and era.
    pub signature: Signature,
    /// The public key of the validator that signed.
    pub public_key: PublicKey,
}

/// A finality signature of a 2.x block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FinalitySignatureV2 {
    /// The hash of the block that was signed.
    pub block_hash: BlockHash,
    /// The height of that block.
    pub block_height: u64,
    /// The era of that block.
    pub era_id: EraId,
    /// The hash of the name of that block's chain.
    pub chain_name_hash: ChainNameHash,
    /// The signature, which covers the block's hash, height and era, and the chain's name.
    pub signature: Signature,
    /// The public key of the validator that signed.
    pub public_key: PublicKey,
}

impl FinalitySignature {
    either_version! {
        other =>
        /// The hash of the block that was signed.
        block_hash: BlockHash = other.as_known.block_hash(),
        /// The block's era.
        era_id: EraId = other.as_known.era_id(),
        /// The signature itself.
        signature: Signature = other.as_known.signature(),
        /// The public key of the validator that signed.
        public_key: PublicKey = other.as_known.public_key(),
    }

    /// The block's height, which a 1.x signature does not carry.
    pub fn block_height(&self) -> Option<u64> {
        match self {
            Self::V1(_) => None,
            Self::V2(v2) => Some(v2.block_height),
            Self::Unknown(other) => other.as_known.block_height(),
        }
    }

    /// The bytes that the validator signed. Of an unknown version, those that the known fields would give.
    pub fn signed_bytes(&self) -> Vec<u8> {
        let era = self.era_id().value().to_le_bytes();
        match self {
            Self::V1(v1) => [v1.block_hash.as_ref(), &era].concat(),
            Self::V2(v2) => {
                [v2.block_hash.as_ref(), &v2.block_height.to_le_bytes(), &era, v2.chain_name_hash.as_ref()].concat()
            }
            Self::Unknown(other) => other.as_known.signed_bytes(),
        }
    }

    /// Checks that the key made the signature. It does not check that the key is a validator's.
    pub fn verify(&self) -> Result<(), SignatureError> {
        self.public_key().verify(self.signed_bytes(), &self.signature())
    }
}

versioned_json!(FinalitySignature { FinalitySignatureV1, FinalitySignatureV2 } else |unknown| {
    UnknownVersion::read(unknown, Self::V1, Self::V2).map(Self::Unknown)
});
byte_enum!(FinalitySignature { 0 => V1(signature), 1 => V2(signature) } else Unknown);
byte_struct!(FinalitySignatureV1 { block_hash, era_id, signature, public_key });
byte_struct!(FinalitySignatureV2 { block_hash, block_height, era_id, chain_name_hash, signature, public_key });
