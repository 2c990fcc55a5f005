//! The whole auction at one block.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use super::{Bid, BidKind, Delegator, DelegatorKind, VestingSchedule, delegator_list};
use crate::{
    codec::json::{self, Shaped, entry_list},
    crypto::PublicKey,
    types::{EraId, Motes, StateRootHash, URef},
};

/// The auction at one block, from any of the three shapes that nodes give it in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AuctionState {
    /// The state after the block.
    pub state_root_hash: StateRootHash,
    /// The block's height.
    pub block_height: u64,
    /// The validators of this era and of those already decided.
    pub era_validators: Vec<EraValidators>,
    /// Every record, which [`validators`](Self::validators) gathers up.
    pub bids: Vec<AuctionBid>,
}

/// The validators of one era.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EraValidators {
    /// The era that these validators serve in.
    pub era_id: EraId,
    /// Each validator's weight: its own stake and its delegators'.
    #[serde(with = "weights")]
    pub validator_weights: BTreeMap<PublicKey, Motes>,
}

entry_list!(weights { public_key, weight });

/// One record of the auction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct AuctionBid {
    /// The validator that it belongs to.
    pub public_key: PublicKey,
    /// The record. The older shapes give [`BidKind::Unified`].
    pub bid: BidKind,
}

/// A bidder and its delegations, the same on 1.x and 2.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Validator {
    /// The validator's public key.
    pub public_key: PublicKey,
    /// The validator's own stake, without that of its delegators.
    pub staked_amount: Motes,
    /// The percentage of its delegators' rewards that it keeps.
    pub delegation_rate: u8,
    /// Whether it was evicted, and is out of the auction until it activates its bid.
    pub inactive: bool,
    /// Each delegator with its stake.
    pub delegations: Vec<Delegation>,
}

/// One delegator's stake with a [`Validator`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Delegation {
    /// The account or purse that delegated the stake.
    pub delegator: DelegatorKind,
    /// The amount that the delegator has staked.
    pub staked_amount: Motes,
}

impl Validator {
    /// Its own stake and its delegators'.
    pub fn total_stake(&self) -> Motes {
        self.delegations.iter().fold(self.staked_amount, |total, row| total.saturating_add(row.staked_amount))
    }
}

impl AuctionState {
    /// Every bidder with its delegations, in the order of their keys.
    pub fn validators(&self) -> Vec<Validator> {
        let mut validators = BTreeMap::new();
        let mut delegations = BTreeMap::<_, Vec<_>>::new();
        for AuctionBid { public_key, bid } in &self.bids {
            let (staked_amount, delegation_rate, inactive, delegators) = match bid {
                BidKind::Validator(bid) => (bid.staked_amount, bid.delegation_rate, bid.inactive, &[][..]),
                // A 1.x record that the upgrade left behind is stale beside its successor.
                BidKind::Unified(_) if validators.contains_key(public_key) => continue,
                BidKind::Unified(bid) => (bid.staked_amount, bid.delegation_rate, bid.inactive, &bid.delegators[..]),
                BidKind::Delegator(bid) => {
                    delegations
                        .entry(bid.validator_public_key)
                        .or_default()
                        .push(Delegation { delegator: bid.delegator_kind.clone(), staked_amount: bid.staked_amount });
                    continue;
                }
                _ => continue,
            };
            let delegations = delegators
                .iter()
                .map(|row| Delegation { delegator: row.delegator_public_key.into(), staked_amount: row.staked_amount })
                .collect();
            let public_key = *public_key;
            validators
                .insert(public_key, Validator { public_key, staked_amount, delegation_rate, inactive, delegations });
        }
        for (key, validator) in &mut validators {
            validator.delegations.extend(delegations.remove(key).unwrap_or_default());
        }
        validators.into_values().collect()
    }
}

impl<'de> Deserialize<'de> for AuctionBid {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Row {
            public_key: PublicKey,
            bid: AnyBid,
        }

        let Row { public_key, bid } = Row::deserialize(deserializer)?;
        let bid = match bid {
            AnyBid::Kind(kind) => kind,
            AnyBid::Bare(bare) => BidKind::Unified(Box::new(Bid {
                validator_public_key: bare.validator_public_key.unwrap_or(public_key),
                bonding_purse: bare.bonding_purse,
                staked_amount: bare.staked_amount,
                delegation_rate: bare.delegation_rate,
                vesting_schedule: bare.vesting_schedule,
                delegators: bare.delegators,
                inactive: bare.inactive,
            })),
        };
        Ok(Self { public_key, bid })
    }
}

enum AnyBid {
    Kind(BidKind),
    Bare(Box<BareBid>),
}

/// A [`Bid`], from which 1.x leaves out the key that stands beside it.
#[derive(Deserialize)]
struct BareBid {
    validator_public_key: Option<PublicKey>,
    bonding_purse: URef,
    staked_amount: Motes,
    delegation_rate: u8,
    vesting_schedule: Option<VestingSchedule>,
    #[serde(with = "delegator_list")]
    delegators: Vec<Delegator>,
    inactive: bool,
}

impl<'de> Shaped<'de> for AnyBid {
    fn from_object<D: Deserializer<'de>>(first_key: &str, object: D) -> Result<Self, D::Error> {
        if first_key.starts_with(char::is_uppercase) {
            BidKind::deserialize(object).map(Self::Kind)
        } else {
            Box::deserialize(object).map(Self::Bare)
        }
    }
}

json::shaped_deserialize!(AnyBid);
