//! What a node says about itself.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{BlockHash, EraId, ProtocolVersion, StateRootHash, TimeDiff, Timestamp};
use crate::{codec::json::open_enum, crypto::PublicKey};

/// A node's state, from `info_get_status` or its REST `/status`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeStatus {
    /// The version of the API. A 2.x sidecar gives its own; see [`protocol_version`](Self::protocol_version()).
    pub api_version: ProtocolVersion,
    /// Only a 2.x sidecar gives this separately.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) protocol_version: Option<ProtocolVersion>,
    /// The nodes that it is connected to.
    pub peers: Vec<Peer>,
    /// The release of the node's software.
    pub build_version: String,
    /// The chain's name, which every transaction must carry.
    pub chainspec_name: String,
    /// The state root of the lowest block that it holds.
    pub starting_state_root_hash: StateRootHash,
    /// Its highest block, if it has one yet.
    pub last_added_block_info: Option<BlockInfo>,
    /// The key that it would validate with.
    pub our_public_signing_key: Option<PublicKey>,
    /// The length of a consensus round, if it is validating.
    pub round_length: Option<TimeDiff>,
    /// An upgrade that is staged and has not yet happened.
    pub next_upgrade: Option<NextUpgrade>,
    /// How long it has run.
    pub uptime: TimeDiff,
    /// Whether the node is starting, catching up, following the tip or upgrading.
    pub reactor_state: ReactorState,
    /// When it last advanced.
    pub last_progress: Timestamp,
    /// The unbroken run of blocks that it holds, up to its tip.
    pub available_block_range: BlockRange,
    /// The blocks that it is fetching.
    pub block_sync: BlockSync,
    /// The last block of the previous era. 1.x does not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub latest_switch_block_hash: Option<BlockHash>,
}

impl NodeStatus {
    /// The protocol version that the node runs.
    pub fn protocol_version(&self) -> ProtocolVersion {
        self.protocol_version.unwrap_or(self.api_version)
    }
}

/// Another node that this one is connected to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Peer {
    /// A short form of its TLS identity.
    pub node_id: String,
    /// Its networking address, which is not its RPC address.
    pub address: String,
}

/// A summary of a block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockInfo {
    /// The block's hash.
    pub hash: BlockHash,
    /// When it was proposed.
    pub timestamp: Timestamp,
    /// The block's era.
    pub era_id: EraId,
    /// The block's height.
    pub height: u64,
    /// The root of the state after the block.
    pub state_root_hash: StateRootHash,
    /// The validator that proposed the block.
    pub creator: PublicKey,
}

/// A staged upgrade.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NextUpgrade {
    /// When it takes effect.
    pub activation_point: ActivationPoint,
    /// The version that it brings.
    pub protocol_version: ProtocolVersion,
}

/// When a protocol version starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum ActivationPoint {
    /// The version starts with this era.
    Era(EraId),
    /// The version starts with the chain itself, at this time.
    Genesis(Timestamp),
}

open_enum! {
    /// What a node is doing.
    pub enum ReactorState {
        /// The node is starting.
        Initialize,
        /// The node is fetching blocks to reach the tip, so what it serves is out of date.
        CatchUp,
        /// The node is applying an upgrade.
        Upgrading,
        /// The node is following the tip.
        KeepUp,
        /// The node is following the tip, as a validator.
        Validate,
        /// The node is stopping for an upgrade.
        ShutdownForUpgrade,
    }
}

/// A run of block heights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockRange {
    /// The first height.
    pub low: u64,
    /// The last height, included.
    pub high: u64,
}

impl fmt::Display for BlockRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}", self.low, self.high)
    }
}

/// The blocks that a node is fetching.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockSync {
    /// The block below the lowest one that the node holds.
    pub historical: Option<BlockSyncProgress>,
    /// The block above the node's tip.
    pub forward: Option<BlockSyncProgress>,
}

/// How far the fetching of one block has got.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockSyncProgress {
    /// The block's hash.
    pub block_hash: BlockHash,
    /// Its height, once known.
    pub block_height: Option<u64>,
    /// The node's own description.
    pub acquisition_state: String,
}
