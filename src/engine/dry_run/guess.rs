//! What can be found by point reads, when a stock node refuses a listing.

use std::collections::BTreeSet;

use casper_types::{
    self as cs,
    contract_messages::MessageAddr,
    system::auction::{BidAddr, BidAddrTag, BidKind},
};
use futures_util::future::try_join_all;

use super::{cache::Answer, caveat::Caveat, fetch::Fetcher};
use crate::{Result, crypto::Digest, engine::convert::to_engine};

/// The topics of Odra and of the reference token contracts.
const USUAL_TOPICS: [&str; 3] = ["EVENTS", "events", "errors"];
const DELEGATED_ACCOUNT: u8 = BidAddrTag::DelegatedAccount as u8;
const DELEGATED_PURSE: u8 = BidAddrTag::DelegatedPurse as u8;
const RESERVED_ACCOUNT: u8 = BidAddrTag::ReservedDelegationAccount as u8;
const RESERVED_PURSE: u8 = BidAddrTag::ReservedDelegationPurse as u8;

impl Fetcher<'_> {
    pub(super) async fn usual_topics(&self, contract: cs::EntityAddr) -> Result<Answer> {
        // A contract that this very transaction makes has no topics on the chain.
        if self.existing(vec![cs::Key::Hash(contract.value()), contract.into()]).await?.is_empty() {
            return Ok(Answer::Keys(Vec::new()));
        }
        let key = |name| cs::Key::Message(MessageAddr::new_topic_addr(contract, (*Digest::of(name).as_bytes()).into()));
        let named = self.cache.fork.iter().flat_map(|fork| &fork.topics).map(String::as_str);
        let topics: BTreeSet<_> = USUAL_TOPICS.into_iter().chain(named).map(key).collect();
        Ok(Answer::SomeKeys(self.existing(topics.into_iter().collect()).await?, Caveat::UnlistedTopics))
    }

    /// `prefix` is that of a bid's address. `None` if it is for more than one validator's delegators or slots.
    pub(super) async fn likely_bids(&self, prefix: &[u8]) -> Result<Option<Answer>> {
        let Some((&tag, Ok(validator))) = prefix.split_first().map(|(tag, rest)| (tag, rest.try_into())) else {
            return Ok(None);
        };
        let keys = match tag {
            DELEGATED_ACCOUNT | DELEGATED_PURSE => {
                self.delegators_if_full(cs::account::AccountHash::new(validator)).await?
            }
            RESERVED_ACCOUNT | RESERVED_PURSE => Vec::new(),
            _ => return Ok(None),
        };
        Ok(Some(Answer::SomeKeys(keys, Caveat::UnlistedDelegators)))
    }

    /// Delegators change the outcome only by filling a validator up, and reading a thousand takes a while.
    async fn delegators_if_full(&self, validator: cs::account::AccountHash) -> Result<Vec<cs::Key>> {
        let record = self.value(BidAddr::Validator(validator).into()).await?;
        let Answer::Value(Some(cs::StoredValue::BidKind(BidKind::Validator(bid)))) = &*record else {
            return Ok(Vec::new());
        };
        let snapshot = match self.state.stake_snapshot().await {
            // A sidecar may refuse a reply of this size.
            Err(crate::Error::Rpc(error)) if !error.is_retryable() => return Ok(Vec::new()),
            snapshot => snapshot?,
        };
        let latest = snapshot.eras().next_back().into_iter().flat_map(|(_, validators)| validators);
        let own = latest.filter(|(key, _)| *key.account_hash().as_bytes() == validator.value());
        let delegators: Vec<_> = own.flat_map(|(_, stakes)| stakes.delegators.keys()).collect();

        let rules = self.cache.rules(self.state.client(), self.state.protocol_version()).await?;
        let open_slots = rules.spec.core_config.max_delegators_per_validator.saturating_sub(bid.reserved_slots());
        if delegators.len() < open_slots as usize {
            return Ok(Vec::new());
        }
        let key = |kind| Ok(BidAddr::new_delegator_kind(bid.validator_public_key(), &to_engine(kind)?).into());
        self.existing(delegators.into_iter().map(key).collect::<Result<_>>()?).await
    }

    async fn existing(&self, keys: Vec<cs::Key>) -> Result<Vec<cs::Key>> {
        let found = try_join_all(keys.iter().map(|key| self.exists(*key))).await?;
        Ok(keys.into_iter().zip(found).filter_map(|(key, exists)| exists.then_some(key)).collect())
    }
}
