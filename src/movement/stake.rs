//! Stake, by the staker and the validator.

use std::collections::BTreeMap;

use crate::{
    client::Staker,
    crypto::PublicKey,
    types::{
        Bid, BidAddr, BidKind, DelegatorKind, Effect, Key, Motes, StoredValue, TransformKindV1, TransformKindV2,
        UnbondKind, UnbondingPurse,
    },
};

/// What one staker has with one validator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub(crate) staked: Motes,
    pub(crate) unbonding: Motes,
}

/// What one of the auction's records holds.
#[derive(Default)]
pub(crate) struct Positions(pub(crate) BTreeMap<(Staker, PublicKey), Position>);

impl Positions {
    /// What `effect` leaves under its key, if it changes a record that can hold stake.
    pub(crate) fn written_by(effect: Effect<'_>) -> Option<Self> {
        let holds_stake = match effect.key() {
            Key::BidAddr(addr) => !matches!(
                addr,
                BidAddr::Credit { .. } | BidAddr::ReservedAccount { .. } | BidAddr::ReservedPurse { .. }
            ),
            other => matches!(other, Key::Bid(_) | Key::Unbond(_)),
        };
        if !holds_stake || effect.is_read() {
            return None;
        }
        let mut positions = Self::default();
        match effect {
            Effect::V1(v1) => match &v1.transform {
                TransformKindV1::WriteBid(bid) => positions.add_bid(bid),
                TransformKindV1::WriteUnbonding(purses) => positions.add_unbonds(purses),
                _ => {}
            },
            Effect::V2(v2) => {
                if let TransformKindV2::Write(record) = &v2.kind {
                    positions = Self::in_record(record);
                }
            }
        }
        Some(positions)
    }

    pub(crate) fn in_record(record: &StoredValue) -> Self {
        let mut positions = Self::default();
        match record {
            StoredValue::Bid(bid) | StoredValue::BidKind(BidKind::Unified(bid)) => positions.add_bid(bid),
            StoredValue::Unbonding(purses) => positions.add_unbonds(purses),
            StoredValue::BidKind(BidKind::Validator(bid)) => {
                positions.of(bid.validator_public_key, bid.validator_public_key).staked += bid.staked_amount;
            }
            StoredValue::BidKind(BidKind::Delegator(bid)) => {
                let staker = match bid.delegator_kind {
                    DelegatorKind::PublicKey(key) => key.into(),
                    DelegatorKind::Purse(purse) => Staker::Purse(purse),
                    _ => return positions,
                };
                positions.of(staker, bid.validator_public_key).staked += bid.staked_amount;
            }
            StoredValue::BidKind(BidKind::Unbond(unbond)) => {
                let staker = match unbond.unbond_kind {
                    UnbondKind::Validator(key) | UnbondKind::DelegatedPublicKey(key) => key.into(),
                    UnbondKind::DelegatedPurse(purse) => Staker::Purse(purse),
                    _ => return positions,
                };
                positions.of(staker, unbond.validator_public_key).unbonding +=
                    unbond.eras.iter().map(|era| era.amount).sum();
            }
            _ => {}
        }
        positions
    }

    fn add_bid(&mut self, bid: &Bid) {
        let validator = bid.validator_public_key;
        self.of(validator, validator).staked += bid.staked_amount;
        for delegator in &bid.delegators {
            self.of(delegator.delegator_public_key, validator).staked += delegator.staked_amount;
        }
    }

    fn add_unbonds(&mut self, purses: &[UnbondingPurse]) {
        for purse in purses {
            self.of(purse.unbonder_public_key, purse.validator_public_key).unbonding += purse.amount;
        }
    }

    fn of(&mut self, staker: impl Into<Staker>, validator: PublicKey) -> &mut Position {
        self.0.entry((staker.into(), validator)).or_default()
    }
}
