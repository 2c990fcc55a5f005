use serde::{Deserialize, Deserializer};

use super::motes;
use crate::types::{Gas, Lane, Motes, TimeDiff};

/// The `[transactions]` table, which 1.x calls `[deploys]`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransactionRules {
    /// The longest time to live.
    pub max_ttl: TimeDiff,
    /// The most gas in a block.
    pub block_gas_limit: Gas,
    /// The smallest native transfer.
    pub native_transfer_minimum: Option<Motes>,
    /// The most bytes in a deploy, on 1.x.
    pub max_deploy_size: Option<u64>,
    /// The most native transfers in a block, on 1.x.
    pub block_max_transfer_count: Option<u64>,
    /// The most other deploys in a block, on 1.x.
    pub block_max_deploy_count: Option<u64>,
    /// The most bytes in a deploy's payment arguments.
    pub payment_args_max_length: Option<u64>,
    /// The most bytes in a deploy's session arguments.
    pub session_args_max_length: Option<u64>,
    /// The lanes, on 2.x.
    pub lanes: Option<Lanes>,
}

impl<'de> Deserialize<'de> for TransactionRules {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Table {
            max_ttl: TimeDiff,
            block_gas_limit: u64,
            #[serde(default, deserialize_with = "motes")]
            native_transfer_minimum_motes: Option<Motes>,
            max_deploy_size: Option<u64>,
            block_max_transfer_count: Option<u64>,
            block_max_deploy_count: Option<u64>,
            payment_args_max_length: Option<u64>,
            session_args_max_length: Option<u64>,
            #[serde(default)]
            deploy: DeployTable,
            v1: Option<Lanes>,
        }

        #[derive(Default, Deserialize)]
        struct DeployTable {
            payment_args_max_length: Option<u64>,
            session_args_max_length: Option<u64>,
        }

        let table = Table::deserialize(deserializer)?;
        Ok(Self {
            max_ttl: table.max_ttl,
            block_gas_limit: Gas::new(table.block_gas_limit.into()),
            native_transfer_minimum: table.native_transfer_minimum_motes,
            max_deploy_size: table.max_deploy_size,
            block_max_transfer_count: table.block_max_transfer_count,
            block_max_deploy_count: table.block_max_deploy_count,
            payment_args_max_length: table.deploy.payment_args_max_length.or(table.payment_args_max_length),
            session_args_max_length: table.deploy.session_args_max_length.or(table.session_args_max_length),
            lanes: table.v1,
        })
    }
}

/// The limits of every lane.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Lanes {
    /// The limits of the lane for native transfers.
    #[serde(rename = "native_mint_lane")]
    pub transfer: LaneLimits,
    /// The limits of the lane for native auction calls.
    #[serde(rename = "native_auction_lane")]
    pub auction: LaneLimits,
    /// The limits of the lane for installs and upgrades.
    #[serde(rename = "install_upgrade_lane")]
    pub install: LaneLimits,
    /// The limits of each lane for all other Wasm.
    #[serde(rename = "wasm_lanes")]
    pub wasm: Vec<LaneLimits>,
}

impl Lanes {
    /// The limits of one lane, if the chain has it.
    pub fn get(&self, lane: Lane) -> Option<&LaneLimits> {
        [&self.transfer, &self.auction, &self.install].into_iter().chain(&self.wasm).find(|limits| limits.lane == lane)
    }
}

/// The limits of one lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LaneLimits {
    /// The lane that these limits are for.
    pub lane: Lane,
    /// The most bytes in a transaction, its approvals included.
    pub max_bytes: u64,
    /// The most bytes in its arguments.
    pub max_args_bytes: u64,
    /// The most gas that it can use.
    pub max_gas: Gas,
    /// The most transactions in a block.
    pub max_per_block: u64,
}

impl<'de> Deserialize<'de> for LaneLimits {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let numbers = Vec::<u64>::deserialize(deserializer)?;
        let invalid = || serde::de::Error::custom("expected a lane's [id, bytes, argument bytes, gas, count]");
        let &[id, max_bytes, max_args_bytes, max_gas, max_per_block] = numbers.first_chunk().ok_or_else(invalid)?;
        let lane = Lane::new(u8::try_from(id).map_err(|_| invalid())?);
        Ok(Self { lane, max_bytes, max_args_bytes, max_gas: Gas::new(max_gas.into()), max_per_block })
    }
}
