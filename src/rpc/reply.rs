//! The result of each method. One type reads both versions' shapes.

use serde::{Deserialize, Deserializer, Serialize, de::Error};

use crate::{
    codec::{
        ParseError,
        json::{self, Shaped},
    },
    types::{
        Account, AuctionState, BalanceHold, BlockHash, BlockHeader, Bytes, Chainspec, Deploy, DeployHash,
        DictionaryAddr, Entity, EraId, EraSummary, ExecutionInfo, ExecutionResultV1, Gas, Message, Motes, Package,
        Peer, ProtocolVersion, SignedBlock, StateRootHash, StoredValue, Transaction, TransactionHash, Transfer,
        TransformV2, ValidatorChanges,
    },
};

/// Declares results, each of which starts with the API's version.
macro_rules! replies {
    ($($(#[$meta:meta])* pub struct $name:ident { $($fields:tt)* })*) => {$(
        #[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
        $(#[$meta])*
        #[non_exhaustive]
        pub struct $name {
            /// The version of the API, which from a 2.x sidecar is not the protocol's.
            pub api_version: ProtocolVersion,
            $($fields)*
        }
    )*};
}

replies! {
    /// From `account_put_deploy`.
    pub struct PutDeploy {
        /// The deploy that was accepted.
        pub deploy_hash: DeployHash,
    }

    /// From `account_put_transaction`.
    pub struct PutTransaction {
        /// The transaction that was accepted.
        pub transaction_hash: TransactionHash,
    }

    /// From `info_get_deploy`.
    #[serde(from = "AnyGetDeploy")]
    pub struct GetDeploy {
        /// The deploy that was asked for.
        pub deploy: Deploy,
        /// Its block and result, or `None` while it is in no block.
        pub execution_info: Option<ExecutionInfo>,
    }

    /// From `info_get_transaction`.
    pub struct GetTransaction {
        /// The transaction that was asked for.
        pub transaction: Transaction,
        /// Its block and result, or `None` while it is in no block.
        pub execution_info: Option<ExecutionInfo>,
    }

    /// From `info_get_peers`.
    pub struct GetPeers {
        /// The nodes that it is connected to.
        pub peers: Vec<Peer>,
    }

    /// From `info_get_validator_changes`.
    pub struct GetValidatorChanges {
        /// The changes, by validator.
        pub changes: Vec<ValidatorChanges>,
    }

    /// From `info_get_chainspec`.
    pub struct GetChainspec {
        /// The chainspec, and any files that go with it.
        pub chainspec_bytes: ChainspecFiles,
    }

    /// From `info_get_reward`.
    pub struct GetReward {
        /// The amount that the validator or delegator earned.
        pub reward_amount: Motes,
        /// The era in which the reward was earned.
        pub era_id: EraId,
        /// The percentage of its delegators' rewards that the validator kept.
        pub delegation_rate: u8,
        /// The block that paid it.
        pub switch_block_hash: BlockHash,
    }

    /// From `chain_get_block`.
    pub struct GetBlock {
        /// The block. Nodes before 1.5 give `None` where later ones give an error.
        #[serde(alias = "block", deserialize_with = "Option::deserialize")]
        pub block_with_signatures: Option<SignedBlock>,
    }

    /// From `chain_get_block_transfers`.
    pub struct GetBlockTransfers {
        /// The hash of the block whose transfers these are.
        pub block_hash: Option<BlockHash>,
        /// Its transfers, or `None` if the node cannot say.
        pub transfers: Option<Vec<Transfer>>,
    }

    /// From `chain_get_state_root_hash`.
    pub struct GetStateRootHash {
        /// The root, or `None` if the node cannot say.
        pub state_root_hash: Option<StateRootHash>,
    }

    /// From `chain_get_era_info_by_switch_block`.
    pub struct GetEraInfo {
        /// The rewards, or `None` if the block does not end an era.
        pub era_summary: Option<EraSummary>,
    }

    /// From `chain_get_era_summary`.
    pub struct GetEraSummary {
        /// The rewards that were paid at the end of the most recent era.
        pub era_summary: EraSummary,
    }

    /// From `state_get_auction_info` and `state_get_auction_info_v2`.
    pub struct GetAuctionInfo {
        /// The auction's bids and elected validators.
        pub auction_state: AuctionState,
    }

    /// From `state_get_account_info`.
    pub struct GetAccountInfo {
        /// The account's record.
        pub account: Account,
        /// The Merkle proof that the account's record is in the state.
        pub merkle_proof: Bytes,
    }

    /// From `state_get_entity`.
    pub struct GetEntity {
        /// The account or contract.
        pub entity: Entity,
        /// The Merkle proof of its main record.
        pub merkle_proof: Bytes,
    }

    /// From `state_get_package`.
    pub struct GetPackage {
        /// The package's record.
        pub package: Package,
        /// The Merkle proof that the package's record is in the state.
        pub merkle_proof: Bytes,
    }

    /// From `state_get_dictionary_item`.
    pub struct GetDictionaryItem {
        /// The item's address.
        pub dictionary_key: DictionaryAddr,
        /// The value of the item.
        pub stored_value: StoredValue,
        /// The Merkle proof that the item is in the state.
        pub merkle_proof: Bytes,
    }

    /// From `state_get_balance`.
    pub struct GetBalance {
        /// What the purse can spend, which is less than its total while it has holds.
        pub balance_value: Motes,
        /// The Merkle proof of the total.
        pub merkle_proof: Bytes,
    }

    /// From `state_get_trie`.
    pub struct GetTrie {
        /// The trie's node, if the node has it.
        pub maybe_trie_bytes: Option<Bytes>,
    }

    /// From `query_global_state` and `state_get_item`.
    pub struct Query {
        /// The block whose state was read, unless the state was named by its root.
        pub block_header: Option<BlockHeader>,
        /// The record that the key and the path lead to.
        pub stored_value: StoredValue,
        /// A Merkle proof for each record on the path.
        pub merkle_proof: Bytes,
    }

    /// From `query_balance`.
    pub struct QueryBalance {
        /// What the purse can spend.
        pub balance: Motes,
    }

    /// From `query_balance_details`.
    pub struct QueryBalanceDetails {
        /// Everything in the purse.
        pub total_balance: Motes,
        /// What it can spend.
        pub available_balance: Motes,
        /// The Merkle proof of the total.
        pub total_balance_proof: Bytes,
        /// The amounts in the purse that are held and cannot be spent yet.
        pub holds: Vec<BalanceHold>,
    }

    /// From `speculative_exec` and `speculative_exec_txn`.
    #[serde(try_from = "AnySpeculativeExec")]
    pub struct SpeculativeExec {
        /// The block whose state it ran on.
        pub block_hash: BlockHash,
        /// What it would do.
        pub execution_result: SpeculativeResult,
    }
}

/// The files that define a chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChainspecFiles {
    /// The contents of `chainspec.toml`.
    pub chainspec_bytes: Bytes,
    /// `accounts.toml`, if this version began the chain.
    pub maybe_genesis_accounts_bytes: Option<Bytes>,
    /// `global_state.toml`, if the upgrade to this version changed state.
    pub maybe_global_state_bytes: Option<Bytes>,
}

impl ChainspecFiles {
    /// Parses `chainspec.toml`.
    pub fn chainspec(&self) -> Result<Chainspec, ParseError> {
        str::from_utf8(&self.chainspec_bytes).map_err(|_| ParseError::new("chainspec", "it is not UTF-8"))?.parse()
    }
}

/// What a transaction would do, in either version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum SpeculativeResult {
    /// The result from a 1.x node.
    V1(Box<ExecutionResultV1>),
    /// The result from a 2.x node.
    V2(Box<SpeculativeResultV2>),
}

impl SpeculativeResult {
    /// The gas that it would use.
    pub fn consumed(&self) -> Gas {
        match self {
            Self::V1(v1) => v1.consumed(),
            Self::V2(v2) => v2.consumed,
        }
    }

    /// Why it would fail, if it would.
    pub fn error_message(&self) -> Option<&str> {
        match self {
            Self::V1(v1) => v1.error_message(),
            Self::V2(v2) => v2.error.as_deref(),
        }
    }
}

/// What a transaction would do on 2.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpeculativeResultV2 {
    /// The block whose state it ran on.
    pub block_hash: BlockHash,
    /// The transfers that the transaction would make.
    pub transfers: Vec<Transfer>,
    /// The gas that it was allowed.
    pub limit: Gas,
    /// The gas that it used.
    pub consumed: Gas,
    /// Each read and each change of global state, in order.
    pub effects: Vec<TransformV2>,
    /// The messages that contracts emitted.
    pub messages: Vec<Message>,
    /// Why it failed, if it did.
    pub error: Option<String>,
}

impl<'de> Shaped<'de> for SpeculativeResult {
    fn from_object<D: Deserializer<'de>>(first_key: &str, object: D) -> Result<Self, D::Error> {
        if first_key.starts_with(char::is_uppercase) {
            Box::deserialize(object).map(Self::V1)
        } else {
            Box::deserialize(object).map(Self::V2)
        }
    }
}

json::shaped_deserialize!(SpeculativeResult);

/// 1.x names the block beside the result, and 2.x inside it.
#[derive(Deserialize)]
struct AnySpeculativeExec {
    api_version: ProtocolVersion,
    block_hash: Option<BlockHash>,
    execution_result: SpeculativeResult,
}

impl TryFrom<AnySpeculativeExec> for SpeculativeExec {
    type Error = serde::de::value::Error;

    fn try_from(
        AnySpeculativeExec { api_version, block_hash, execution_result }: AnySpeculativeExec,
    ) -> Result<Self, Self::Error> {
        let block_hash = match &execution_result {
            SpeculativeResult::V1(_) => block_hash.ok_or_else(|| Error::missing_field("block_hash"))?,
            SpeculativeResult::V2(result) => result.block_hash,
        };
        Ok(Self { api_version, block_hash, execution_result })
    }
}

/// 1.x has a list of at most one result, or the block alone while it has yet to run it.
#[derive(Deserialize)]
struct AnyGetDeploy {
    api_version: ProtocolVersion,
    deploy: Deploy,
    execution_info: Option<ExecutionInfo>,
    #[serde(default)]
    execution_results: Vec<ExecutionInfo>,
    block_hash: Option<BlockHash>,
    block_height: Option<u64>,
}

impl From<AnyGetDeploy> for GetDeploy {
    fn from(any: AnyGetDeploy) -> Self {
        let block_height = any.block_height;
        let included =
            any.block_hash.map(|block_hash| ExecutionInfo { block_hash, block_height, execution_result: None });
        let execution_info = any.execution_info.or(any.execution_results.into_iter().next()).or(included);
        Self { api_version: any.api_version, deploy: any.deploy, execution_info }
    }
}
