//! Blocks, and the signatures that make them final.

mod body;
mod era_end;
mod finality;
mod header;
mod id;
mod signed;
mod unknown_version;
mod versioned;

pub use body::{BlockBodyV1, BlockBodyV2, BlockTransaction, Lane, RewardedSignatures};
pub use era_end::{EraEnd, EraEndV1, EraEndV2, EraReport};
pub use finality::{ChainNameHash, FinalitySignature, FinalitySignatureV1, FinalitySignatureV2};
pub use header::{BlockHeader, BlockHeaderV1, BlockHeaderV2};
pub use id::{BlockHash, BlockId};
pub use signed::SignedBlock;
pub use unknown_version::UnknownVersion;
pub use versioned::{Block, BlockV1, BlockV2};
