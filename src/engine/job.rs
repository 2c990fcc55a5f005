//! A transaction in the engine's terms, and the block that it runs in.

use std::collections::BTreeSet;

use casper_execution_engine::engine_state::{
    BlockInfo, ExecutableItem, SessionDataDeploy, SessionDataV1, SessionInputData, WasmV1Request, WasmV1Result,
};
use casper_storage::{
    data_access_layer::{BlockGlobalRequest, BlockGlobalResult},
    global_state::state::CommitProvider,
};
use casper_types::{self as cs, account::AccountHash};

use super::{
    EngineError,
    convert::to_engine,
    error::fault,
    rules::Rules,
    scratch::{ROOT, Scratch},
};
use crate::{
    codec::ToBytes,
    crypto::PublicKey,
    types::{BlockHash, CallTarget, EraId, Lane, Motes, StateRootHash, Timestamp, Transaction},
};

/// The block that transactions run in.
pub(super) struct Context<'a> {
    pub(super) rules: &'a Rules,
    pub(super) parent_hash: BlockHash,
    pub(super) parent_state: StateRootHash,
    pub(super) height: u64,
    pub(super) timestamp: Timestamp,
    pub(super) era_id: EraId,
    pub(super) proposer: PublicKey,
    pub(super) gas_price: u8,
}

impl Context<'_> {
    pub(super) fn time(&self) -> cs::BlockTime {
        cs::BlockTime::new(self.timestamp.millis())
    }

    pub(super) fn block_info(&self) -> BlockInfo {
        let parent_hash = cs::BlockHash::new(cs::Digest::from_raw(*self.parent_hash.as_bytes()));
        let parent_state = cs::Digest::from_raw(*self.parent_state.as_bytes());
        BlockInfo::new(parent_state, self.time(), parent_hash, self.height, self.rules.version())
    }

    /// Writes what every block writes before its transactions.
    pub(super) fn open_block(&self, state: &Scratch) -> Result<(), EngineError> {
        let version = self.rules.version();
        let requests = [
            BlockGlobalRequest::block_time(ROOT, version, self.time()),
            BlockGlobalRequest::set_protocol_version(ROOT, version),
            BlockGlobalRequest::set_addressable_entity(ROOT, version, self.rules.has_entities()),
        ];
        requests.into_iter().try_for_each(|request| match state.block_global(request) {
            BlockGlobalResult::Success { .. } => Ok(()),
            failure => Err(fault(format_args!("{failure:?}"))),
        })
    }
}

/// A transaction that has passed the chain's limits, in the engine's terms.
pub(super) struct Job {
    pub(super) ours: Transaction,
    pub(super) transaction: cs::Transaction,
    pub(super) lane: Lane,
    /// Whose authority it runs with.
    pub(super) signers: BTreeSet<AccountHash>,
    pub(super) args: cs::RuntimeArgs,
    pub(super) entry_point: cs::TransactionEntryPoint,
    /// The contract and entry point, if it calls one version directly.
    pub(super) called_by_hash: Option<(cs::HashAddr, String)>,
    pub(super) size: u64,
}

impl Job {
    pub(super) fn new(ours: &Transaction, lane: Lane) -> Result<Self, EngineError> {
        let transaction: cs::Transaction = to_engine(ours)?;
        let args = ours.args().ok_or_else(|| EngineError::Unsupported("the second VM is not supported".into()))?;
        let entry_point = match ours {
            Transaction::V1(v1) => to_engine(&v1.payload.fields.entry_point)?,
            _ if ours.is_transfer() => cs::TransactionEntryPoint::Transfer,
            _ => cs::TransactionEntryPoint::Call,
        };
        let called_by_hash = match (ours.call_target(), ours.entry_point()) {
            (Some(CallTarget::ByHash(contract)), Some(name)) => Some((*contract.as_bytes(), name.to_owned())),
            _ => None,
        };
        // A node does not count the byte that says which format follows.
        let size = ours.to_bytes().map_err(fault)?.len() as u64 - 1;
        Ok(Self {
            signers: transaction.signers(),
            args: to_engine(args)?,
            ours: ours.clone(),
            transaction,
            lane,
            entry_point,
            called_by_hash,
            size,
        })
    }

    /// The most that its session code may take from the main purse, which is its argument `amount`.
    pub(super) fn spending_limit(&self) -> Option<Motes> {
        self.ours.wasm().and(self.ours.args())?.get("amount")?.decode().ok()
    }

    /// Runs its Wasm, and neither charges for it nor keeps its effects.
    pub(super) fn run_wasm(
        &self,
        context: &Context<'_>,
        state: &Scratch,
        limit: cs::Gas,
    ) -> Result<WasmV1Result, EngineError> {
        self.run_with_module(context, state, limit, None)
    }

    /// The same, with `module` in place of the Wasm that it carries.
    pub(super) fn run_with_module(
        &self,
        context: &Context<'_>,
        state: &Scratch,
        limit: cs::Gas,
        module: Option<Vec<u8>>,
    ) -> Result<WasmV1Result, EngineError> {
        let (initiator, signers) = (self.transaction.initiator_addr(), self.signers.clone());
        let target;
        let session = match &self.transaction {
            cs::Transaction::Deploy(deploy) => SessionInputData::DeploySessionData {
                data: SessionDataDeploy::new(deploy.hash(), deploy.session(), &initiator, signers, true),
            },
            cs::Transaction::V1(v1) => {
                const TARGET_FIELD: u16 = 1;
                target = v1.deserialize_field(TARGET_FIELD).map_err(|error| fault(format_args!("{error:?}")))?;
                let installs = self.lane == Lane::INSTALL;
                let data = SessionDataV1::new(
                    &self.args,
                    &target,
                    &self.entry_point,
                    installs,
                    v1.hash(),
                    v1.pricing_mode(),
                    &initiator,
                    signers,
                    true,
                );
                SessionInputData::SessionDataV1 { data }
            }
        };
        Ok(match WasmV1Request::new_session(context.block_info(), limit, &session) {
            Ok(mut request) => {
                if let (
                    ExecutableItem::Deploy(module_bytes) | ExecutableItem::SessionBytes { module_bytes, .. },
                    Some(module),
                ) = (&mut request.executable_item, module)
                {
                    *module_bytes = module.into();
                }
                context.rules.engine.execute(state, request)
            }
            Err(error) => WasmV1Result::invalid_executable_item(limit, error),
        })
    }
}
