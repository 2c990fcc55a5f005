use std::{num::NonZeroUsize, sync::Arc};

use super::{
    LocalChain,
    clock::Clock,
    genesis::{ACCOUNT_BALANCE, Genesis, well_known_key},
    handle::{ACCOUNTS, account_key},
    ledger::Ledger,
    producer::Proposal,
    setup::Setup,
    signers::Signers,
};
use crate::{
    Result,
    crypto::{AccountHash, Algorithm, PublicKey, SecretKey},
    engine::{EngineError, rules::Rules},
    types::{Chainspec, Motes, TimeDiff, Timestamp},
};

pub(super) const DEFAULT_EVENT_BUFFER: usize = 5000;

/// The settings of a [`LocalChain`].
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `build` is called"]
pub struct LocalChainBuilder {
    chainspec: Option<Chainspec>,
    accounts_toml: Option<String>,
    funded: Vec<(PublicKey, Motes)>,
    signers: Vec<Signers>,
    validator: Option<SecretKey>,
    stopped_at: Option<Timestamp>,
    block_per_transaction: bool,
    event_buffer: usize,
    states_kept: Option<usize>,
    has_mainnet_rules: bool,
}

impl LocalChain {
    /// A chain with the [default rules](Self::default_chainspec) and ten funded accounts.
    pub fn new() -> Result<Self> {
        Self::builder().build()
    }

    /// Starts on a chain with other rules, accounts or timing.
    pub fn builder() -> LocalChainBuilder {
        LocalChainBuilder::new()
    }
}

impl LocalChainBuilder {
    fn new() -> Self {
        Self {
            chainspec: None,
            accounts_toml: None,
            funded: Vec::new(),
            signers: Vec::new(),
            validator: None,
            stopped_at: None,
            block_per_transaction: true,
            event_buffer: DEFAULT_EVENT_BUFFER,
            states_kept: None,
            has_mainnet_rules: false,
        }
    }

    /// The chain's rules, from any 2.x release. Default: [`LocalChain::default_chainspec`].
    pub fn chainspec(mut self, chainspec: Chainspec) -> Self {
        self.chainspec = Some(chainspec);
        self
    }

    /// Uses [mainnet's chainspec](LocalChain::mainnet_chainspec), unless another is given. The chain's validator
    /// then takes only delegations within the chainspec's limits, as mainnet's do, and not any amount.
    pub fn mainnet_rules(mut self) -> Self {
        self.has_mainnet_rules = true;
        self
    }

    /// Adds the accounts, validators and delegators of a node's `accounts.toml`, given as its contents.
    pub fn accounts_toml(mut self, contents: impl Into<String>) -> Self {
        self.accounts_toml = Some(contents.into().trim_start_matches('\u{feff}').to_owned());
        self
    }

    /// Adds an account at genesis, or changes what one of the usual ten starts with.
    pub fn account(mut self, key: PublicKey, balance: Motes) -> Self {
        self.funded.insert(0, (key, balance));
        self
    }

    /// Gives an account these keys and weights in place of its own key. Sending from it then takes
    /// signatures whose weights add up to `threshold`.
    pub fn associated_keys(
        mut self,
        account: impl Into<AccountHash>,
        weights: impl IntoIterator<Item = (impl Into<AccountHash>, u8)>,
        threshold: u8,
    ) -> Self {
        let weights = weights.into_iter().map(|(key, weight)| (key.into(), weight)).collect();
        self.signers.push(Signers { account: account.into(), weights, threshold });
        self
    }

    /// The key that proposes and signs every block. Unless `accounts_toml` bonds it, it is bonded
    /// with enough stake to make blocks final alone. Default: a well-known key.
    pub fn validator(mut self, key: SecretKey) -> Self {
        self.validator = Some(key);
        self
    }

    /// Starts the chain at this time and stops its clock, so that each run makes the same blocks.
    /// Time then moves only when it is advanced, and by a millisecond for each block.
    pub fn frozen_at(mut self, genesis: Timestamp) -> Self {
        self.stopped_at = Some(genesis);
        self
    }

    /// Keeps transactions waiting until a block is asked for, in place of making one for each.
    pub fn manual_blocks(mut self) -> Self {
        self.block_per_transaction = false;
        self
    }

    /// How many events to keep for subscribers. Default: 5,000, as on a node.
    pub fn event_buffer(mut self, events: usize) -> Self {
        self.event_buffer = events;
        self
    }

    /// Keeps the state of only this many of the latest blocks. Reading an older one is then an error,
    /// as on a node that has pruned it. Blocks, transactions and results stay. Default: every state.
    pub fn keep_states(mut self, blocks: usize) -> Self {
        self.states_kept = Some(blocks);
        self
    }

    /// Makes the chain and its first block.
    pub fn build(self) -> Result<LocalChain> {
        if self.event_buffer == 0 {
            return Err(EngineError::Invalid("the event buffer must hold at least one event".into()).into());
        }
        let states_kept = states_to_keep(self.states_kept)?;
        if self.chainspec.as_ref().is_some_and(|given| !given.is_as_written()) {
            let reason = "the chainspec's fields were changed, but the engine reads its TOML; edit that and parse it";
            return Err(EngineError::Invalid(reason.into()).into());
        }
        let chainspec = match self.chainspec {
            None if self.has_mainnet_rules => Some(LocalChain::mainnet_chainspec()?),
            given => given,
        };
        let rules = chainspec.map_or_else(Rules::standard, |chainspec| Rules::new(chainspec).map(Arc::new))?;
        let validator = self.validator.unwrap_or_else(|| well_known_key("validator", Algorithm::Ed25519));
        let faucet = well_known_key("faucet", Algorithm::Ed25519);
        let clock = self.stopped_at.map_or(Clock::Running(TimeDiff::default()), Clock::Stopped);
        let usual = (0..ACCOUNTS).map(|index| (account_key(index).public_key(), ACCOUNT_BALANCE));
        let genesis = Genesis {
            rules: &rules,
            time: clock.now(),
            accounts_toml: self.accounts_toml.as_deref(),
            funded: self.funded.into_iter().chain(usual).collect(),
            signers: self.signers,
            faucet: faucet.public_key(),
            validator: validator.public_key(),
            limits_delegations: self.has_mainnet_rules,
        };
        let (first, events) = Proposal::genesis(&rules, genesis.state()?.into(), genesis.time)?.seal(&validator)?;
        let setup = Setup {
            rules,
            validator,
            faucet,
            accounts_toml: self.accounts_toml,
            block_per_transaction: self.block_per_transaction,
            upstream: None,
        };
        Ok(LocalChain::start(setup, Ledger::new(first, clock, states_kept), self.event_buffer, events))
    }
}

pub(super) fn states_to_keep(blocks: Option<usize>) -> Result<Option<NonZeroUsize>, EngineError> {
    let no_state = || EngineError::Invalid("a chain must keep at least its latest state".into());
    blocks.map(|blocks| NonZeroUsize::new(blocks).ok_or_else(no_state)).transpose()
}
