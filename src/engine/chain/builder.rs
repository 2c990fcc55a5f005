#[cfg(feature = "database")]
use std::path::{Path, PathBuf};
use std::{num::NonZeroUsize, sync::Arc};

use super::{
    LocalChain,
    change::Sealed,
    clock::Clock,
    genesis::{ACCOUNT_BALANCE, Genesis, well_known_key},
    handle::{ACCOUNTS, account_key},
    ledger::Ledger,
    producer::Proposal,
    setup::Setup,
    signers::Signers,
};
#[cfg(feature = "database")]
use super::{
    change::Change,
    saved::{Folder, Origin},
};
use crate::{
    Result,
    crypto::{AccountHash, Algorithm, PublicKey, SecretKey},
    engine::{EngineError, rules::Rules},
    types::{Chainspec, Motes, Timestamp},
};

pub(super) const DEFAULT_EVENT_BUFFER: usize = 5000;
/// The start of 2025.
const FROZEN_AT: Timestamp = Timestamp::from_millis(1_735_689_600_000);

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
    #[cfg(feature = "database")]
    state_dir: Option<PathBuf>,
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
            #[cfg(feature = "database")]
            state_dir: None,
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

    /// The same, at the start of 2025. A [gas snapshot](LocalChain::gas_snapshot) needs one of the two.
    pub fn frozen(self) -> Self {
        self.frozen_at(FROZEN_AT)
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

    /// Saves the chain in this folder as it runs, and goes on with the chain that is there already, if there is one.
    /// It needs the `database` feature.
    ///
    /// Each change is saved before anybody can see it, so the chain outlasts any kill. Only
    /// [`manual_blocks`](Self::manual_blocks), [`event_buffer`](Self::event_buffer) and [`keep_states`](Self::keep_states)
    /// may differ from one start to the next.
    ///
    /// ```
    /// use casper_sdk::engine::LocalChain;
    ///
    /// let folder = tempfile::tempdir()?;
    /// let chain = LocalChain::builder().state_dir(folder.path()).build()?;
    /// chain.advance_blocks(3)?;
    /// chain.close();
    ///
    /// let again = LocalChain::builder().state_dir(folder.path()).build()?;
    /// assert_eq!(again.tip(), chain.tip());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`build`](Self::build) gives [`EngineError::StateFolder`] for a folder that is in use, is damaged, is of a later
    /// release or was made with other settings. So does any change that cannot be saved, and it is then not made.
    /// `set_time`, `impersonate` and `stop_impersonating` log that error, since they return none.
    #[cfg(feature = "database")]
    pub fn state_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.state_dir = Some(folder.into());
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
        let chainspec = match &self.chainspec {
            None if self.has_mainnet_rules => Some(LocalChain::mainnet_chainspec()?),
            given => given.clone(),
        };
        let setup = Setup {
            rules: chainspec.map_or_else(Rules::standard, |chainspec| Rules::new(chainspec).map(Arc::new))?,
            validator: self.validator.clone().unwrap_or_else(|| well_known_key("validator", Algorithm::Ed25519)),
            faucet: well_known_key("faucet", Algorithm::Ed25519),
            accounts_toml: self.accounts_toml.clone(),
            block_per_transaction: self.block_per_transaction,
            upstream: None,
        };
        #[cfg(feature = "database")]
        if let Some(path) = &self.state_dir {
            return self.build_in(path, setup, states_kept);
        }
        let genesis = self.genesis(&setup)?;
        let ledger = Ledger::new(genesis.stored.clone(), Clock::new(self.stopped_at), states_kept);
        let chain = LocalChain::start(Arc::new(setup), ledger, self.event_buffer);
        chain.0.events.announce(genesis.events(&chain.setup().rules.ours.name)?);
        Ok(chain)
    }

    fn genesis(&self, setup: &Setup) -> Result<Sealed> {
        let usual = (0..ACCOUNTS).map(|index| (account_key(index).public_key(), ACCOUNT_BALANCE));
        let genesis = Genesis {
            rules: &setup.rules,
            time: Clock::new(self.stopped_at).now(),
            accounts_toml: self.accounts_toml.as_deref(),
            funded: self.funded.iter().copied().chain(usual).collect(),
            signers: self.signers.clone(),
            faucet: setup.faucet.public_key(),
            validator: setup.validator.public_key(),
            limits_delegations: self.has_mainnet_rules,
        };
        Proposal::genesis(&setup.rules, genesis.state()?, genesis.time)?.seal(&setup.validator)
    }

    #[cfg(feature = "database")]
    fn build_in(&self, path: &Path, mut setup: Setup, states_kept: Option<NonZeroUsize>) -> Result<LocalChain> {
        let wanted = Origin {
            has_mainnet_rules: self.has_mainnet_rules,
            is_built_in: self.chainspec.is_none(),
            frozen_at: self.stopped_at.map(Timestamp::millis),
            validator: setup.validator.public_key(),
            // Of two settings for one account, the last that was given counts.
            funded: self.funded.iter().rev().copied().collect(),
            signers: self.signers.iter().map(|signers| (signers.account, signers.clone())).collect(),
            accounts_toml: self.accounts_toml.clone(),
            chainspec: setup.rules.ours.toml().into(),
        };
        let (folder, saved) = Folder::open(path, &wanted)?;
        match saved {
            None => folder.begin(&wanted, &Change::Sealed(self.genesis(&setup)?))?,
            // The state records the hashes of the two files as they were first given.
            Some(Origin { chainspec, accounts_toml, .. }) => {
                setup.accounts_toml = accounts_toml;
                if chainspec != wanted.chainspec {
                    setup.rules = Arc::new(Rules::new(chainspec.parse().map_err(|error| folder.damage(error))?)?);
                }
            }
        }
        LocalChain::restore(folder, setup, Clock::new(self.stopped_at), states_kept, self.event_buffer)
    }
}

pub(super) fn states_to_keep(blocks: Option<usize>) -> Result<Option<NonZeroUsize>, EngineError> {
    let no_state = || EngineError::Invalid("a chain must keep at least its latest state".into());
    blocks.map(|blocks| NonZeroUsize::new(blocks).ok_or_else(no_state)).transpose()
}
