//! The state that a chain starts from.

use std::sync::Arc;

use casper_storage::{
    data_access_layer::{GenesisRequest, GenesisResult},
    global_state::state::{CommitProvider, StateReader},
};
use casper_types::{
    self as cs, AccountConfig, AccountsConfig, ValidatorConfig,
    system::auction::{BidAddr, BidKind},
};
use serde_json::Value;

use super::{signers::Signers, sustain, trie::Trie};
use crate::{
    Result,
    codec::toml,
    crypto::{Algorithm, Digest, PublicKey, SecretKey},
    engine::{
        EngineError,
        convert::to_engine,
        error::fault,
        rules::Rules,
        scratch::{Changes, Scratch},
    },
    types::{Motes, Timestamp},
};

const CSPR: u128 = 1_000_000_000;
pub(super) const ACCOUNT_BALANCE: Motes = Motes::new(1_000_000 * CSPR);
pub(super) const FAUCET_BALANCE: Motes = Motes::new(5_000_000_000 * CSPR);
const VALIDATOR_STAKE: Motes = Motes::new(5_000_000_000 * CSPR);
const DELEGATION_RATE: u8 = 10;

/// The same key on every chain, and so no secret at all.
pub(super) fn well_known_key(role: &str, algorithm: Algorithm) -> SecretKey {
    let secret = Digest::of(format!("casper-sdk local chain: {role}"));
    SecretKey::new(algorithm, secret.as_ref()).expect("all but one hash in 2^128 is a valid secret")
}

pub(super) struct Genesis<'a> {
    pub(super) rules: &'a Rules,
    pub(super) time: Timestamp,
    pub(super) accounts_toml: Option<&'a str>,
    pub(super) funded: Vec<(PublicKey, Motes)>,
    pub(super) signers: Vec<Signers>,
    pub(super) faucet: PublicKey,
    pub(super) validator: PublicKey,
    pub(super) limits_delegations: bool,
}

impl Genesis<'_> {
    pub(super) fn state(&self) -> Result<Changes> {
        let mut spec = self.rules.spec.clone();
        spec.protocol_config.activation_point = cs::ActivationPoint::Genesis(self.time.millis().into());
        spec.network_config.accounts_config = self.accounts()?;
        let chainspec = self.rules.ours.toml();
        let registry = cs::ChainspecRegistry::new_with_genesis(
            chainspec.as_bytes(),
            self.accounts_toml.unwrap_or_default().as_bytes(),
        );
        let request = GenesisRequest::new(cs::Digest::hash(chainspec), self.rules.version(), (&spec).into(), registry);

        Scratch::new(Arc::new(Trie::default()), self.rules.has_entities()).run(|state| match state.genesis(request) {
            GenesisResult::Success { .. } => {
                let most_keys = spec.core_config.max_associated_keys;
                self.signers.iter().try_for_each(|signers| signers.write(state, most_keys))?;
                sustain::open_fund(self.rules, state)?;
                if self.limits_delegations {
                    self.limit_delegations(state)?;
                }
                Ok(state.take_changes())
            }
            GenesisResult::Failure(error) => {
                Err(EngineError::Invalid(format!("these genesis accounts cannot start a chain: {error:?}")).into())
            }
            GenesisResult::Fatal(error) => Err(fault(error).into()),
        })
    }

    /// Genesis lets a validator take any amount, which no bid that is made later can.
    fn limit_delegations(&self, state: &Scratch) -> Result<(), EngineError> {
        let key = BidAddr::from(to_engine::<cs::PublicKey>(&self.validator)?).into();
        let Some(cs::StoredValue::BidKind(BidKind::Validator(mut bid))) = state.read(&key).map_err(fault)? else {
            return Err(fault("the validator has no bid"));
        };
        let core = &self.rules.spec.core_config;
        bid.set_delegation_amount_boundaries(core.minimum_delegation_amount, core.maximum_delegation_amount);
        state.write(key, cs::StoredValue::BidKind(BidKind::Validator(bid)));
        Ok(())
    }

    fn accounts(&self) -> Result<AccountsConfig, EngineError> {
        let file: AccountsConfig = match self.accounts_toml {
            Some(text) => read_accounts(text)
                .map_err(|reason| EngineError::Invalid(format!("invalid accounts.toml: {reason}")))?,
            None => AccountsConfig::new(Vec::new(), Vec::new(), Vec::new()),
        };
        let mut accounts = file.accounts().to_vec();
        let stakes = accounts
            .iter()
            .map(AccountConfig::bonded_amount)
            .chain(file.delegators().iter().map(|row| row.delegated_amount));
        let others_stake = stakes.fold(cs::U512::zero(), |sum, stake| sum.saturating_add(stake.value()));

        for (key, balance) in
            self.funded.iter().copied().chain([(self.faucet, FAUCET_BALANCE), (self.validator, ACCOUNT_BALANCE)])
        {
            let key: cs::PublicKey = to_engine(&key)?;
            if accounts.iter().all(|account| account.public_key != key) {
                accounts.push(AccountConfig::new(key, to_engine(&balance)?, None));
            }
        }
        // Nobody else's key is here to sign with, so ours must carry finality alone.
        let stake = others_stake.saturating_mul(100.into()).max(to_engine(&VALIDATOR_STAKE)?);
        let validator: cs::PublicKey = to_engine(&self.validator)?;
        for account in accounts.iter_mut().filter(|account| account.public_key == validator) {
            let rate = DELEGATION_RATE.max(self.rules.spec.core_config.minimum_delegation_rate);
            account.validator.get_or_insert_with(|| ValidatorConfig::new(cs::Motes::new(stake), rate));
        }
        accounts.sort();
        Ok(AccountsConfig::new(accounts, file.delegators().to_vec(), file.administrators().to_vec()))
    }
}

/// The node's own reader takes an empty amount for zero.
fn read_accounts(text: &str) -> Result<AccountsConfig, String> {
    let file: Value = toml::decode(text).map_err(|error| error.to_string())?;
    for table in ["accounts", "delegators", "administrators"] {
        for (index, row) in file[table].as_array().into_iter().flatten().enumerate() {
            let amounts = ["/balance", "/delegated_amount", "/validator/bonded_amount"];
            if let Some(empty) = amounts.into_iter().find(|path| row.pointer(path).is_some_and(|amount| amount == "")) {
                return Err(format!("{table}[{index}]{} is empty; write \"0\" for none", empty.replace('/', ".")));
            }
        }
    }
    toml::decode(text).map_err(|error| error.to_string())
}
