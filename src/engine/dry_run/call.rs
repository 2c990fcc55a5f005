//! A view in the engine's terms, and its run on the engine.

use std::{collections::BTreeSet, sync::Arc};

use casper_execution_engine::engine_state::{BlockInfo, Error as Failure, ExecutableItem, WasmV1Request};
use casper_types::{self as cs, account::AccountHash};

use super::authority::authority;
use crate::engine::{EngineError, error::fault, rules::Rules, scratch::Scratch};

/// The hash of "the caller of a view", for which nobody has a key.
const NOBODY: [u8; 32] = [
    0x60, 0x31, 0xc9, 0xd7, 0xd1, 0x52, 0xd2, 0x50, 0xe5, 0xd2, 0x44, 0x68, 0xba, 0xe2, 0xdc, 0xad, 0x62, 0x1a, 0x3f,
    0x62, 0xd5, 0x74, 0xbe, 0x7d, 0xca, 0x1b, 0xdb, 0x54, 0x38, 0x3f, 0x97, 0xa8,
];
/// The empty purse of a caller that the chain does not have.
pub(super) const STAND_IN_PURSE: cs::URef = cs::URef::new(NOBODY, cs::AccessRights::READ_ADD_WRITE);

pub(super) struct Call {
    pub(super) rules: Arc<Rules>,
    pub(super) block: BlockInfo,
    pub(super) caller: Option<AccountHash>,
    pub(super) target: cs::TransactionInvocationTarget,
    pub(super) entry_point: String,
    pub(super) args: cs::RuntimeArgs,
    pub(super) gas_limit: cs::Gas,
}

pub(super) struct Finished {
    pub(super) result: Result<cs::CLValue, Failure>,
    pub(super) consumed: cs::Gas,
}

impl Call {
    pub(super) fn initiator(&self) -> AccountHash {
        self.caller.unwrap_or(AccountHash::new(NOBODY))
    }

    pub(super) fn run_on_engine(&self, state: &Scratch) -> Result<Finished, EngineError> {
        let request = WasmV1Request {
            block_info: self.block,
            transaction_hash: cs::TransactionV1Hash::new(cs::Digest::hash("view")).into(),
            gas_limit: self.gas_limit,
            initiator_addr: self.initiator().into(),
            executable_item: ExecutableItem::Invocation(self.target.clone()),
            entry_point: self.entry_point.clone(),
            args: self.args.clone(),
            authorization_keys: self.signers(state)?,
            phase: cs::Phase::Session,
        };
        let ran = self.rules.engine.execute(state, request);
        let returned = || Ok(ran.ret().cloned().unwrap_or_else(cs::CLValue::unit));
        Ok(Finished { result: ran.error().cloned().map_or_else(returned, Err), consumed: ran.consumed() })
    }

    /// A caller that the chain does not have is made up, with an empty purse.
    fn signers(&self, state: &Scratch) -> Result<BTreeSet<AccountHash>, EngineError> {
        let account = self.initiator();
        if self.caller.is_some()
            && let Some(signers) = authority(state, account)?
        {
            return Ok(signers);
        }
        state.write(account.into(), cs::account::Account::create(account, Default::default(), STAND_IN_PURSE).into());
        let nothing = cs::CLValue::from_t(cs::U512::zero()).map_err(fault)?;
        state.write(cs::Key::Balance(STAND_IN_PURSE.addr()), nothing.into());
        Ok(BTreeSet::from([account]))
    }
}

/// What ran a view. The value, the gas and any error are the same either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ViewPath {
    /// The SDK's read-only host, over a module that it compiled once.
    Fast,
    /// The network's own engine. A `tracing` event at the debug level says why.
    Engine,
}
