//! Validators and their terms.

use std::collections::BTreeMap;

use futures_util::future::try_join_all;
use serde::Serialize;

use crate::{
    Error, Result,
    client::State,
    crypto::PublicKey,
    types::{Bid, BidAddr, Block, CLValue, EraId, Motes, StakeSnapshot, ValidatorBid},
};

/// A validator's own bid: what it has staked, and on what terms it takes delegations.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ValidatorTerms {
    /// Its key now, which is not the one asked for if it has moved its bid to a new key.
    pub public_key: PublicKey,
    /// The validator's own stake, without that of its delegators.
    pub own_stake: Motes,
    /// The percentage of its delegators' rewards that it keeps.
    pub delegation_rate: u8,
    /// Whether it was evicted, and is out of the auction until it activates its bid.
    pub inactive: bool,
    /// The smallest delegation that it takes. On 1.x only the chainspec sets one.
    pub minimum_delegation: Option<Motes>,
    /// The largest delegation that it takes. On 1.x there is none.
    pub maximum_delegation: Option<Motes>,
    /// How many of its delegator slots are kept for reservations.
    pub reserved_slots: u32,
}

/// The validators of one era, from [`State::validators`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ElectedValidators {
    /// The era that these validators serve in.
    pub era_id: EraId,
    /// Its validators, in the order of their keys.
    pub validators: Vec<ElectedValidator>,
}

/// One of an era's validators.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ElectedValidator {
    /// The key under which it was elected.
    pub public_key: PublicKey,
    /// Its own stake and its delegators', when it was elected.
    pub weight: Motes,
    /// Its bid as it is now, or `None` if it has withdrawn.
    pub terms: Option<ValidatorTerms>,
}

impl State {
    /// A validator's bid, or `None` if it has none.
    pub async fn validator(&self, validator: PublicKey) -> Result<Option<ValidatorTerms>> {
        if self.protocol_version().is_1x() {
            return Ok(self.bid_1x(validator.account_hash()).await?.map(|bid| ValidatorTerms::of_1x(&bid)));
        }
        Ok(self.current_bid(validator).await?.map(|bid| ValidatorTerms::of(&bid)))
    }

    /// The validators of this block's era, each with its terms. It takes one read for each, and works on any node.
    pub async fn validators(&self) -> Result<ElectedValidators> {
        let (era_id, weights) = self.validator_weights().await?;
        let elected = async |(public_key, weight)| -> Result<_> {
            Ok(ElectedValidator { public_key, weight, terms: self.validator(public_key).await? })
        };
        Ok(ElectedValidators { era_id, validators: try_join_all(weights.into_iter().map(elected)).await? })
    }

    /// The stakes by which rewards are being shared. On mainnet this one read is several megabytes.
    pub async fn stake_snapshot(&self) -> Result<StakeSnapshot> {
        let stored: CLValue = self.auction_value("seigniorage_recipients_snapshot").await?;
        Ok(StakeSnapshot::read(stored.bytes(), self.protocol_version().is_1x())?)
    }

    /// How many delegators a validator takes, if it had that many at the last auction and keeps no slot for this one.
    ///
    /// A stock node lists no delegators, and only elected validators are in the snapshot.
    pub(crate) async fn limit_if_full(
        &self,
        terms: &ValidatorTerms,
        delegator: PublicKey,
        most_delegators: u32,
    ) -> Result<Option<u32>> {
        let (limit, snapshot) = (most_delegators.saturating_sub(terms.reserved_slots), self.stake_snapshot().await?);
        let latest = snapshot.eras().next_back().and_then(|(_, elected)| elected.get(&terms.public_key));
        if latest.map_or(0, |stakes| stakes.delegators.len()) < limit as usize {
            return Ok(None);
        }
        let (validator, delegator) = (terms.public_key.account_hash(), delegator.account_hash());
        let is_reserved = terms.reserved_slots > 0
            && self.bid_record(BidAddr::ReservedAccount { validator, delegator }).await?.is_some();
        Ok((!is_reserved).then_some(limit))
    }

    /// The last switch block lists them in a few kilobytes. 1.x does not say which block that is.
    async fn validator_weights(&self) -> Result<(EraId, BTreeMap<PublicKey, Motes>)> {
        if let Some(end) = self.switch_block_if_held(self.last_switch_block).await?.as_ref().and_then(Block::era_end) {
            return Ok((self.era, end.next_era_validator_weights().clone()));
        }
        let snapshot = self.stake_snapshot().await?;
        // After a switch block, 1.x has already dropped the era that it ended.
        let (era, validators) = snapshot
            .eras()
            .find(|(era, _)| *era >= self.era)
            .ok_or_else(|| Error::NotFound(format!("the validators of era {}", self.era)))?;
        Ok((era, validators.iter().map(|(key, stakes)| (*key, stakes.total())).collect()))
    }
}

impl ValidatorTerms {
    fn of(bid: &ValidatorBid) -> Self {
        Self {
            public_key: bid.validator_public_key,
            own_stake: bid.staked_amount,
            delegation_rate: bid.delegation_rate,
            inactive: bid.inactive,
            minimum_delegation: Some(Motes::new(bid.minimum_delegation_amount.into())),
            maximum_delegation: Some(Motes::new(bid.maximum_delegation_amount.into())),
            reserved_slots: bid.reserved_slots,
        }
    }

    fn of_1x(bid: &Bid) -> Self {
        Self {
            public_key: bid.validator_public_key,
            own_stake: bid.staked_amount,
            delegation_rate: bid.delegation_rate,
            inactive: bid.inactive,
            minimum_delegation: None,
            maximum_delegation: None,
            reserved_slots: 0,
        }
    }
}
