use std::collections::BTreeMap;

use serde::Deserialize;

use crate::types::{Gas, TransactionEntryPoint};

/// The `[system_costs]` table: the gas for native calls.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default)]
pub struct SystemCosts {
    wasmless_transfer_cost: Option<u64>,
    // Values stay untyped until asked for, so that a new entry of another shape breaks nothing.
    auction_costs: BTreeMap<String, CostEntry>,
    mint_costs: BTreeMap<String, CostEntry>,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(untagged)]
enum CostEntry {
    Gas(u64),
    Other(Ignored),
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(from = "serde::de::IgnoredAny")]
struct Ignored;

impl From<serde::de::IgnoredAny> for Ignored {
    fn from(_: serde::de::IgnoredAny) -> Self {
        Self
    }
}

impl SystemCosts {
    /// The gas for a native call, or `None` if the chain does not have that call.
    pub fn of(&self, entry_point: &TransactionEntryPoint) -> Option<Gas> {
        let listed = |table: &BTreeMap<String, CostEntry>| match table.get(entry_point.name())? {
            CostEntry::Gas(gas) => Some(*gas),
            CostEntry::Other(_) => None,
        };
        let gas = match entry_point {
            TransactionEntryPoint::Call | TransactionEntryPoint::Custom(_) | TransactionEntryPoint::Unknown(_) => None,
            TransactionEntryPoint::Transfer => self.wasmless_transfer_cost.or_else(|| listed(&self.mint_costs)),
            TransactionEntryPoint::Burn => listed(&self.mint_costs),
            _ => listed(&self.auction_costs),
        };
        gas.map(|gas| Gas::new(gas.into()))
    }
}

/// The `[vacancy]` table: how the gas price follows the fullness of blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Vacancy {
    /// The gas price rises when blocks are fuller than this percentage.
    pub upper_threshold: u64,
    /// The gas price falls when blocks are less full than this percentage.
    pub lower_threshold: u64,
    /// The lowest gas price.
    pub min_gas_price: u8,
    /// The highest gas price.
    pub max_gas_price: u8,
}
