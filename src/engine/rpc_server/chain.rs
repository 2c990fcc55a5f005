//! The methods about the node, its blocks and its transactions.

use std::sync::Arc;

use serde::de::IgnoredAny;

use super::{
    Node,
    failure::{Answer, Failure, VARIANT_MISMATCH},
    params::{Params, read_params},
};
use crate::{
    engine::chain::{Refusal, Status, StoredBlock},
    rpc::{DEVNET_BUILD, FORK_BUILD},
    rpc::{ErrorCode, reply},
    types::{
        BlockId, BlockInfo, BlockRange, BlockSync, Deploy, DeployHash, ExecutionInfo, ExecutionResult, NodeStatus,
        ReactorState, Transaction, TransactionHash,
    },
};

impl Node {
    pub(super) fn sealed(&self, id: BlockId) -> Answer<Arc<StoredBlock>> {
        let ledger = self.chain.ledger();
        ledger.block(id).cloned().ok_or_else(|| {
            let is_undone = matches!(id, BlockId::Hash(hash) if ledger.has_undone(hash));
            Failure::no_block(self.blocks_up_to(ledger.tip().block().height()), is_undone)
        })
    }

    fn blocks_up_to(&self, high: u64) -> BlockRange {
        BlockRange { low: self.chain.setup().upstream.as_ref().map_or(0, |upstream| upstream.lowest_height), high }
    }

    pub(super) fn status(&self) -> NodeStatus {
        let (ledger, rules) = (self.chain.ledger(), &self.chain.setup().rules.ours);
        let tip = ledger.tip().block();
        let fork = if self.chain.setup().upstream.is_some() { FORK_BUILD } else { "" };
        NodeStatus {
            api_version: self.api_version(),
            protocol_version: Some(rules.protocol_version),
            peers: Vec::new(),
            build_version: format!("{DEVNET_BUILD}{}{fork}", env!("CARGO_PKG_VERSION")),
            chainspec_name: rules.name.clone(),
            starting_state_root_hash: ledger.first().block().state_root_hash(),
            last_added_block_info: Some(BlockInfo {
                hash: tip.hash(),
                timestamp: tip.timestamp(),
                era_id: tip.era_id(),
                height: tip.height(),
                state_root_hash: tip.state_root_hash(),
                creator: tip.proposer(),
            }),
            our_public_signing_key: Some(self.chain.validator()),
            round_length: rules.core.minimum_block_time,
            next_upgrade: None,
            uptime: self.started.elapsed().into(),
            reactor_state: ReactorState::Validate,
            last_progress: tip.timestamp(),
            available_block_range: self.blocks_up_to(tip.height()),
            block_sync: BlockSync::default(),
            latest_switch_block_hash: ledger.last_switch_block_hash(),
        }
    }

    pub(super) fn info_get_status(&self, params: Params) -> Answer<NodeStatus> {
        params.none().map(|()| self.status())
    }

    pub(super) fn info_get_peers(&self, params: Params) -> Answer<reply::GetPeers> {
        params.none().map(|()| reply::GetPeers { api_version: self.api_version(), peers: Vec::new() })
    }

    pub(super) fn info_get_chainspec(&self, params: Params) -> Answer<reply::GetChainspec> {
        params.none()?;
        let setup = self.chain.setup();
        let chainspec_bytes = reply::ChainspecFiles {
            chainspec_bytes: setup.rules.ours.toml().as_bytes().into(),
            maybe_genesis_accounts_bytes: setup.accounts_toml.as_ref().map(|text| text.as_bytes().into()),
            maybe_global_state_bytes: None,
        };
        Ok(reply::GetChainspec { api_version: self.api_version(), chainspec_bytes })
    }

    pub(super) fn chain_get_block(&self, params: Params) -> Answer<reply::GetBlock> {
        Ok(reply::GetBlock {
            api_version: self.api_version(),
            block_with_signatures: Some(self.sealed(params.block()?)?.signed()),
        })
    }

    pub(super) fn chain_get_block_transfers(&self, params: Params) -> Answer<reply::GetBlockTransfers> {
        let sealed = self.sealed(params.block()?)?;
        let transfers = Some(sealed.results()?.iter().flat_map(ExecutionResult::transfers).collect());
        Ok(reply::GetBlockTransfers {
            api_version: self.api_version(),
            block_hash: Some(sealed.block().hash()),
            transfers,
        })
    }

    pub(super) fn chain_get_state_root_hash(&self, params: Params) -> Answer<reply::GetStateRootHash> {
        let state_root_hash = Some(self.sealed(params.block()?)?.block().state_root_hash());
        Ok(reply::GetStateRootHash { api_version: self.api_version(), state_root_hash })
    }

    pub(super) fn account_put_deploy(&self, params: Params) -> Answer<reply::PutDeploy> {
        read_params!(params => deploy: Deploy);
        let deploy_hash = deploy.hash;
        let refused =
            |Refusal(reason)| Failure::new(ErrorCode::INVALID_DEPLOY, format_args!("the deploy was invalid: {reason}"));
        self.chain.submit(deploy.into())?.map_err(refused)?;
        Ok(reply::PutDeploy { api_version: self.api_version(), deploy_hash })
    }

    pub(super) fn account_put_transaction(&self, params: Params) -> Answer<reply::PutTransaction> {
        read_params!(params => transaction: Transaction);
        if let Transaction::Unknown(unknown) = &transaction {
            return Err(Failure::new(
                ErrorCode::INVALID_PARAMS,
                format_args!("{:?} is not a kind of transaction", unknown.kind()),
            ));
        }
        let transaction_hash = transaction.hash();
        let refused = |Refusal(reason)| {
            Failure::new(ErrorCode::INVALID_TRANSACTION, format_args!("the transaction was invalid: {reason}"))
        };
        self.chain.submit(transaction)?.map_err(refused)?;
        Ok(reply::PutTransaction { api_version: self.api_version(), transaction_hash })
    }

    pub(super) fn info_get_deploy(&self, params: Params) -> Answer<reply::GetDeploy> {
        read_params!(params => deploy_hash: DeployHash; finalized_approvals: IgnoredAny);
        let IgnoredAny = finalized_approvals;
        match self.look_up(&deploy_hash.into(), ErrorCode::NO_SUCH_DEPLOY)? {
            (Transaction::Deploy(deploy), execution_info) => {
                Ok(reply::GetDeploy { api_version: self.api_version(), deploy: *deploy, execution_info })
            }
            _ => Err(Failure::new(VARIANT_MISMATCH, "that transaction is not a deploy")),
        }
    }

    pub(super) fn info_get_transaction(&self, params: Params) -> Answer<reply::GetTransaction> {
        read_params!(params => transaction_hash: TransactionHash; finalized_approvals: IgnoredAny);
        let IgnoredAny = finalized_approvals;
        let (transaction, execution_info) = self.look_up(&transaction_hash, ErrorCode::NO_SUCH_TRANSACTION)?;
        Ok(reply::GetTransaction { api_version: self.api_version(), transaction, execution_info })
    }

    /// A transaction runs with the approvals that it first came with, so those are the finalized ones.
    fn look_up(&self, hash: &TransactionHash, missing: ErrorCode) -> Answer<(Transaction, Option<ExecutionInfo>)> {
        let status = self.chain.ledger().transaction(hash);
        let Status { transaction, executed } =
            status.ok_or_else(|| Failure::new(missing, format_args!("there is no {hash}")))?;
        let info = match executed {
            None => None,
            Some((sealed, place)) => Some(ExecutionInfo {
                block_hash: sealed.block().hash(),
                block_height: Some(sealed.block().height()),
                execution_result: Some(sealed.result(place)?),
            }),
        };
        Ok(((*transaction).clone(), info))
    }
}
