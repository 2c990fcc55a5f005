//! One function for each method, under the method's own name.

// `params!` names each type parameter after its field.
#![allow(non_camel_case_types)]

use serde::Serialize;

use super::{
    AccountId, Approvals, DictionaryId, EntityId, EraSelector, ErrorCode, PackageId, PurseId, RpcClient, RpcError,
    StateId, Wasm,
    client::ReadParams,
    params::{BlockParam, EraParam, StateParam},
    reply,
};
use crate::{
    crypto::{Digest, PublicKey},
    types::{BlockId, Deploy, DeployHash, Key, NodeStatus, StateRootHash, Transaction, TransactionHash, URef},
};

/// The parameters that fix which state a read sees.
const PINNING_PARAMS: [&str; 4] = ["block_identifier", "state_identifier", "state_root_hash", "trie_key"];

/// Named parameters. Those after `;` are `Option`s, and are left out when they are `None`.
macro_rules! params {
    ($($name:ident = $value:expr),* $(; $($optional:ident = $maybe:expr),+)?) => {{
        #[derive(Serialize)]
        struct Params<$($name,)* $($($optional),+)?> {
            $($name: $name,)*
            $($(#[serde(skip_serializing_if = "Option::is_none")] $optional: Option<$optional>,)+)?
        }

        impl<$($name: Serialize,)* $($($optional: Serialize),+)?> ReadParams for Params<$($name,)* $($($optional),+)?> {
            fn is_pinned(&self) -> bool {
                let given = [$((stringify!($name), true),)* $($((stringify!($optional), self.$optional.is_some()),)+)?];
                given.iter().any(|(name, is_given)| *is_given && PINNING_PARAMS.contains(name))
            }
        }

        Params { $($name: $value,)* $($($optional: $maybe,)+)? }
    }};
}

/// The methods that both 1.x and 2.x serve.
impl RpcClient {
    /// Hands a signed deploy to the node.
    pub async fn account_put_deploy(&self, deploy: &Deploy) -> Result<reply::PutDeploy, RpcError> {
        self.unshared("account_put_deploy", params!(deploy = deploy)).await
    }

    /// A deploy, and its result if it has run.
    pub async fn info_get_deploy(&self, hash: DeployHash, approvals: Approvals) -> Result<reply::GetDeploy, RpcError> {
        self.read(
            "info_get_deploy",
            params!(deploy_hash = hash; finalized_approvals = (approvals == Approvals::Finalized).then_some(true)),
        )
        .await
    }

    /// The node's version, its tip, and what it is doing.
    pub async fn info_get_status(&self) -> Result<NodeStatus, RpcError> {
        self.read("info_get_status", ()).await
    }

    /// The nodes that it is connected to.
    pub async fn info_get_peers(&self) -> Result<reply::GetPeers, RpcError> {
        self.read("info_get_peers", ()).await
    }

    /// What has lately happened to validators.
    pub async fn info_get_validator_changes(&self) -> Result<reply::GetValidatorChanges, RpcError> {
        self.read("info_get_validator_changes", ()).await
    }

    /// The files that define the chain.
    pub async fn info_get_chainspec(&self) -> Result<reply::GetChainspec, RpcError> {
        self.read("info_get_chainspec", ()).await
    }

    /// A block with its finality signatures.
    pub async fn chain_get_block(&self, block: impl Into<BlockId>) -> Result<reply::GetBlock, RpcError> {
        self.read("chain_get_block", at(block)).await
    }

    /// The transfers made in a block.
    pub async fn chain_get_block_transfers(
        &self,
        block: impl Into<BlockId>,
    ) -> Result<reply::GetBlockTransfers, RpcError> {
        self.read("chain_get_block_transfers", at(block)).await
    }

    /// The root of the state after a block.
    pub async fn chain_get_state_root_hash(
        &self,
        block: impl Into<BlockId>,
    ) -> Result<reply::GetStateRootHash, RpcError> {
        self.read("chain_get_state_root_hash", at(block)).await
    }

    /// The rewards paid by a block, if it is the last of its era.
    pub async fn chain_get_era_info_by_switch_block(
        &self,
        block: impl Into<BlockId>,
    ) -> Result<reply::GetEraInfo, RpcError> {
        self.read("chain_get_era_info_by_switch_block", at(block)).await
    }

    /// The rewards last paid, as of a block. On mainnet the reply is megabytes long.
    pub async fn chain_get_era_summary(&self, block: impl Into<BlockId>) -> Result<reply::GetEraSummary, RpcError> {
        self.read("chain_get_era_summary", at(block)).await
    }

    /// The auction in its 1.x shape, which on 2.x leaves out what 1.x did not have, such as
    /// purses' delegations. On mainnet the reply is megabytes long.
    pub async fn state_get_auction_info(&self, block: impl Into<BlockId>) -> Result<reply::GetAuctionInfo, RpcError> {
        self.read("state_get_auction_info", at(block)).await
    }

    /// An account's record. With entities on, it fails with [`ErrorCode::ACCOUNT_MIGRATED`].
    pub async fn state_get_account_info(
        &self,
        account: impl Into<AccountId>,
        block: impl Into<BlockId>,
    ) -> Result<reply::GetAccountInfo, RpcError> {
        let block = BlockParam::of(block);
        let method = "state_get_account_info";
        match account.into() {
            // Every version knows a key by this name; `account_identifier` came with 1.5.
            AccountId::PublicKey(key) => self.read(method, params!(public_key = key; block_identifier = block)).await,
            account => self.read(method, params!(account_identifier = account; block_identifier = block)).await,
        }
    }

    /// A dictionary's item.
    pub async fn state_get_dictionary_item(
        &self,
        root: StateRootHash,
        item: &DictionaryId,
    ) -> Result<reply::GetDictionaryItem, RpcError> {
        self.read("state_get_dictionary_item", params!(state_root_hash = root, dictionary_identifier = item)).await
    }

    /// What a purse can spend, with the proof of its total balance.
    pub async fn state_get_balance(&self, root: StateRootHash, purse: URef) -> Result<reply::GetBalance, RpcError> {
        self.read("state_get_balance", params!(state_root_hash = root, purse_uref = purse)).await
    }

    /// The older form of [`query_global_state`](Self::query_global_state).
    pub async fn state_get_item(
        &self,
        root: StateRootHash,
        key: &Key,
        path: &[&str],
    ) -> Result<reply::Query, RpcError> {
        in_either_spelling(key, |key| {
            self.read("state_get_item", params!(state_root_hash = root, key = key, path = path))
        })
        .await
    }

    /// The record under a key, or under the named keys that `path` follows from it.
    pub async fn query_global_state(
        &self,
        state: impl Into<StateId>,
        key: &Key,
        path: &[&str],
    ) -> Result<reply::Query, RpcError> {
        let state = StateParam::of(state);
        in_either_spelling(key, |key| {
            self.read("query_global_state", params!(key = key, path = path; state_identifier = state))
        })
        .await
    }

    /// What a purse can spend.
    pub async fn query_balance(
        &self,
        state: impl Into<StateId>,
        purse: impl Into<PurseId>,
    ) -> Result<reply::QueryBalance, RpcError> {
        self.read("query_balance", purse_at(state, purse)).await
    }

    /// A node of the state's trie. Stock 2.x nodes have this turned off.
    pub async fn state_get_trie(&self, trie_key: Digest) -> Result<reply::GetTrie, RpcError> {
        self.read("state_get_trie", params!(trie_key = trie_key)).await
    }

    /// Runs a deploy without keeping its effects. Only 1.x takes a block other than the latest.
    ///
    /// Nodes serve this on a port of its own, and stock nodes not at all:
    /// see [`Client::speculative_rpc`](crate::Client::speculative_rpc).
    pub async fn speculative_exec(
        &self,
        deploy: &Deploy,
        block: impl Into<BlockId>,
    ) -> Result<reply::SpeculativeExec, RpcError> {
        self.unshared("speculative_exec", params!(deploy = deploy; block_identifier = BlockParam::of(block))).await
    }
}

/// The methods that 2.x added. A 1.x node answers [`ErrorCode::METHOD_NOT_FOUND`].
impl RpcClient {
    /// Hands a signed transaction to the node.
    pub async fn account_put_transaction(&self, transaction: &Transaction) -> Result<reply::PutTransaction, RpcError> {
        self.unshared("account_put_transaction", params!(transaction = transaction)).await
    }

    /// A transaction, and its result if it has run.
    pub async fn info_get_transaction(
        &self,
        hash: &TransactionHash,
        approvals: Approvals,
    ) -> Result<reply::GetTransaction, RpcError> {
        let finalized = (approvals == Approvals::Finalized).then_some(true);
        self.read("info_get_transaction", params!(transaction_hash = hash; finalized_approvals = finalized)).await
    }

    /// What a validator, or one of its delegators, earned in an era.
    pub async fn info_get_reward(
        &self,
        validator: PublicKey,
        delegator: Option<PublicKey>,
        era: impl Into<EraSelector>,
    ) -> Result<reply::GetReward, RpcError> {
        self.read(
            "info_get_reward",
            params!(validator = validator; delegator = delegator, era_identifier = EraParam::of(era)),
        )
        .await
    }

    /// An account or a contract, with its named keys and entry points, and its Wasm if asked.
    pub async fn state_get_entity(
        &self,
        entity: impl Into<EntityId>,
        block: impl Into<BlockId>,
        wasm: Wasm,
    ) -> Result<reply::GetEntity, RpcError> {
        let (block, bytecode) = (BlockParam::of(block), (wasm == Wasm::Include).then_some(true));
        self.read(
            "state_get_entity",
            params!(entity_identifier = entity.into(); block_identifier = block, include_bytecode = bytecode),
        )
        .await
    }

    /// A package, which lists the versions of a contract.
    pub async fn state_get_package(
        &self,
        package: PackageId,
        block: impl Into<BlockId>,
    ) -> Result<reply::GetPackage, RpcError> {
        self.read("state_get_package", params!(package_identifier = package; block_identifier = BlockParam::of(block)))
            .await
    }

    /// A purse's total balance, what it can spend, and its holds.
    pub async fn query_balance_details(
        &self,
        state: impl Into<StateId>,
        purse: impl Into<PurseId>,
    ) -> Result<reply::QueryBalanceDetails, RpcError> {
        self.read("query_balance_details", purse_at(state, purse)).await
    }

    /// The auction with every kind of record. On mainnet the reply is megabytes long.
    pub async fn state_get_auction_info_v2(
        &self,
        block: impl Into<BlockId>,
    ) -> Result<reply::GetAuctionInfo, RpcError> {
        self.read("state_get_auction_info_v2", at(block)).await
    }

    /// Like [`speculative_exec`](Self::speculative_exec), for either format. A 2.0.3 node refuses
    /// a `TransactionV1` here.
    pub async fn speculative_exec_txn(&self, transaction: &Transaction) -> Result<reply::SpeculativeExec, RpcError> {
        self.unshared("speculative_exec_txn", params!(transaction = transaction)).await
    }
}

fn at(block: impl Into<BlockId>) -> impl ReadParams + Send {
    params!(; block_identifier = BlockParam::of(block))
}

fn purse_at(state: impl Into<StateId>, purse: impl Into<PurseId>) -> impl ReadParams + Send {
    params!(purse_identifier = purse.into(); state_identifier = StateParam::of(state))
}

/// 2.0 renamed the system registry's key, and each version refuses the other's name for it.
async fn in_either_spelling<R, F>(key: &Key, query: impl Fn(String) -> F) -> Result<R, RpcError>
where
    F: Future<Output = Result<R, RpcError>>,
{
    match query(key.to_string()).await {
        Err(error) if *key == Key::SystemRegistry && error.code() == Some(ErrorCode::INVALID_KEY) => {}
        other => return other,
    }
    query(key.to_v1_string()).await
}
