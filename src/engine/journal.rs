use casper_storage::global_state::state::CommitProvider;
use casper_types::{self as cs, execution::Effects};

use super::{
    EngineError,
    error::fault,
    scratch::{ROOT, Scratch},
};

/// What a transaction has done so far.
#[derive(Default)]
pub(super) struct Journal {
    pub(super) error: Option<String>,
    pub(super) consumed: cs::U512,
    pub(super) transfers: Vec<cs::Transfer>,
    pub(super) effects: Effects,
    pub(super) messages: Vec<cs::contract_messages::Message>,
    pub(super) returned: Option<cs::CLValue>,
    pub(super) ran_out_of_gas: bool,
}

impl Journal {
    /// Keeps the first failure, which is the cause of any others.
    pub(super) fn fail(&mut self, error: impl ToString) {
        self.error.get_or_insert_with(|| error.to_string());
    }

    pub(super) fn commit(&mut self, state: &Scratch, effects: Effects) -> Result<(), EngineError> {
        self.effects.append(effects.clone());
        state.commit_effects(ROOT, effects).map(drop).map_err(fault)
    }
}
