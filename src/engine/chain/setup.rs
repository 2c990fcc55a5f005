//! What is fixed when a chain is made.

use std::sync::Arc;

use crate::{
    crypto::{PublicKey, SecretKey},
    engine::{dry_run::Upstream, rules::Rules},
};

pub(in crate::engine) struct Setup {
    pub(in crate::engine) rules: Arc<Rules>,
    pub(in crate::engine) accounts_toml: Option<String>,
    pub(super) validator: SecretKey,
    pub(super) faucet: SecretKey,
    pub(super) block_per_transaction: bool,
    /// The real chain, if this is a fork of it.
    pub(in crate::engine) upstream: Option<Arc<Upstream>>,
}

impl Setup {
    /// Fees and validator credits go to a block's proposer, so on a fork that must be a real validator.
    pub(super) fn proposer(&self) -> PublicKey {
        let Some(upstream) = &self.upstream else { return self.validator.public_key() };
        let block = &upstream.block.block;
        let elected = block.era_end().and_then(|end| end.next_era_validator_weights().keys().next().copied());
        elected.unwrap_or(block.proposer())
    }
}
