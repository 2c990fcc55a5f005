//! Stakes by point reads, since a stock 2.x node refuses to list the auction.

use std::collections::BTreeMap;

use futures_util::future::try_join_all;
use serde::Serialize;

use super::{State, state::wrong_kind};
use crate::{
    Error, Result,
    crypto::{AccountHash, PublicKey},
    types::{Bid, BidAddr, BidKind, Block, CLValue, EraId, Key, Motes, StakeSnapshot, StoredValue, ValidatorBid},
};

/// As many changes of a validator's key as the auction itself follows.
const MOST_KEY_CHANGES: usize = 20;

/// A validator's own bid: what it has staked, and on what terms it takes delegations.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ValidatorTerms {
    /// Its key now, which is not the one asked for if it has moved its bid to a new key.
    pub public_key: PublicKey,
    /// Its own stake.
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
    /// The era.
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
            return Ok(self.bid_1x(validator).await?.map(|bid| ValidatorTerms::of_1x(&bid)));
        }
        let mut current = validator;
        for _ in 0..=MOST_KEY_CHANGES {
            let addr = BidAddr::Validator(current.account_hash());
            match self.bid_record(addr).await? {
                None => return Ok(None),
                Some(BidKind::Validator(bid)) => return Ok(Some(ValidatorTerms::of(&bid))),
                Some(BidKind::Bridge(bridge)) => current = bridge.new_validator_public_key,
                Some(other) => return Err(unexpected_bid(addr, "a validator's bid", other)),
            }
        }
        Err(Error::unexpected(format_args!("{validator} has changed its key more than {MOST_KEY_CHANGES} times")))
    }

    /// What an account has staked with a validator, with the rewards so far, or `None` if it has no such delegation.
    pub async fn delegation(&self, validator: PublicKey, delegator: impl Into<AccountHash>) -> Result<Option<Motes>> {
        let delegator = delegator.into();
        if self.protocol_version().is_1x() {
            let mut all = self.bid_1x(validator).await?.into_iter().flat_map(|bid| bid.delegators);
            return Ok(all.find(|it| it.delegator_public_key.account_hash() == delegator).map(|it| it.staked_amount));
        }
        let addr = BidAddr::DelegatedAccount { validator: validator.account_hash(), delegator };
        match self.bid_record(addr).await? {
            None => Ok(None),
            Some(BidKind::Delegator(bid)) => Ok(Some(bid.staked_amount)),
            Some(other) => Err(unexpected_bid(addr, "a delegation", other)),
        }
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

    /// The last switch block lists them in a few kilobytes. 1.x does not say which block that is.
    async fn validator_weights(&self) -> Result<(EraId, BTreeMap<PublicKey, Motes>)> {
        if let Some(hash) = self.last_switch_block {
            let switch = match self.client.block(hash).await {
                Ok(switch) => Some(switch),
                Err(error) if error.is_not_found() => None,
                Err(error) => return Err(error),
            };
            if let Some(end) = switch.as_ref().and_then(Block::era_end) {
                return Ok((self.era, end.next_era_validator_weights().clone()));
            }
        }
        let snapshot = self.stake_snapshot().await?;
        // After a switch block, 1.x has already dropped the era that it ended.
        let (era, validators) = snapshot
            .eras()
            .find(|(era, _)| *era >= self.era)
            .ok_or_else(|| Error::NotFound(format!("the validators of era {}", self.era)))?;
        Ok((era, validators.iter().map(|(key, stakes)| (*key, stakes.total())).collect()))
    }

    async fn auction_value<T: crate::types::FromCLValue>(&self, name: &str) -> Result<T> {
        let value = self.value(self.auction_contract().await?, &[name]).await?;
        value.ok_or_else(|| Error::NotFound(format!("the auction's {name}")))
    }

    async fn bid_record(&self, addr: BidAddr) -> Result<Option<BidKind>> {
        match self.query(Key::BidAddr(addr), &[]).await? {
            None => Ok(None),
            Some(StoredValue::BidKind(record)) => Ok(Some(record)),
            Some(other) => Err(wrong_kind(&Key::BidAddr(addr), "one of the auction's records", &other)),
        }
    }

    async fn bid_1x(&self, validator: PublicKey) -> Result<Option<Box<Bid>>> {
        let key = Key::Bid(validator.account_hash());
        match self.query(&key, &[]).await? {
            None => Ok(None),
            Some(StoredValue::Bid(bid) | StoredValue::BidKind(BidKind::Unified(bid))) => Ok(Some(bid)),
            Some(other) => Err(wrong_kind(&key, "a bid", &other)),
        }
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

fn unexpected_bid(addr: BidAddr, expected: &'static str, found: BidKind) -> Error {
    wrong_kind(&Key::BidAddr(addr), expected, &StoredValue::BidKind(found))
}
