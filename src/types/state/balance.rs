use serde::{Deserialize, Serialize};

use crate::types::{Bytes, Motes, Timestamp, time::as_millis};

/// What a purse holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Balance {
    /// Everything in the purse, including what is held.
    pub total: Motes,
    /// What can be spent now: the total, less what is still held.
    pub available: Motes,
    /// Its holds. There are none on 1.x, or on a chain that charges fees.
    pub holds: Vec<BalanceHold>,
}

/// Motes that one block held in a purse, in place of a fee.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BalanceHold {
    /// The time of the block.
    #[serde(with = "as_millis")]
    pub time: Timestamp,
    /// How much it held.
    pub amount: Motes,
    /// The Merkle proof of the hold's record.
    pub proof: Bytes,
}
