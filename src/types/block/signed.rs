use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, de::Error};

use super::{
    Block, BlockBodyV1, BlockHash, BlockHeaderV1, BlockV1, ChainNameHash, FinalitySignature, FinalitySignatureV1,
    FinalitySignatureV2,
};
use crate::{
    codec::json::entry_list,
    crypto::{PublicKey, Signature},
};

/// A block with the finality signatures that a node holds for it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SignedBlock {
    /// The block that the signatures are for.
    pub block: Block,
    /// Each signer's signature.
    #[serde(with = "proofs")]
    pub proofs: BTreeMap<PublicKey, Signature>,
}

entry_list!(proofs { public_key, signature });

impl SignedBlock {
    /// The proofs as signatures that can be verified. On 2.x they cover the chain's name.
    pub fn finality_signatures(&self, chain_name: &str) -> impl Iterator<Item = FinalitySignature> + use<'_> {
        let chain_name_hash = ChainNameHash::of(chain_name);
        let (block_hash, block_height, era_id) = (self.block.hash(), self.block.height(), self.block.era_id());
        self.proofs.iter().map(move |(&public_key, &signature)| match self.block {
            Block::V1(_) => FinalitySignature::V1(FinalitySignatureV1 { block_hash, era_id, signature, public_key }),
            _ => FinalitySignature::V2(FinalitySignatureV2 {
                block_hash,
                block_height,
                era_id,
                chain_name_hash,
                signature,
                public_key,
            }),
        })
    }
}

/// 2.x puts the proofs beside the block, and 1.x among its fields.
impl<'de> Deserialize<'de> for SignedBlock {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Either {
            block: Option<Block>,
            hash: Option<BlockHash>,
            header: Option<BlockHeaderV1>,
            body: Option<BlockBodyV1>,
            #[serde(with = "proofs")]
            proofs: BTreeMap<PublicKey, Signature>,
        }

        let either = Either::deserialize(deserializer)?;
        let block = match either.block {
            Some(block) => block,
            None => Block::V1(BlockV1 {
                hash: either.hash.ok_or_else(|| D::Error::missing_field("hash"))?,
                header: either.header.ok_or_else(|| D::Error::missing_field("header"))?,
                body: either.body.ok_or_else(|| D::Error::missing_field("body"))?,
            }),
        };
        Ok(Self { block, proofs: either.proofs })
    }
}
