//! The 2.x auction, where each delegation is a record of its own.

use serde::{Deserialize, Serialize};

use super::{Bid, Unbond, VestingSchedule};
use crate::{
    codec::{byte_enum, byte_struct, json::open_enum},
    crypto::PublicKey,
    types::{EraId, Motes, URef, URefAddr},
};

open_enum! {
    /// One of the auction's records.
    pub enum BidKind {
        /// A 1.x bid, with its delegators inside it.
        Unified(Box<Bid>),
        /// A validator's own bid.
        Validator(Box<ValidatorBid>),
        /// A delegator's stake with one validator.
        Delegator(Box<DelegatorBid>),
        /// The link from a validator's old key to its new one.
        Bridge(Box<Bridge>),
        /// Weight that a validator earned by proposing blocks, on a chain without fees.
        Credit(Box<ValidatorCredit>),
        /// A slot kept for a delegator.
        Reservation(Box<Reservation>),
        /// Stake that is being withdrawn, and has not been released yet.
        Unbond(Box<Unbond>),
    }
}

/// A validator's own bid.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ValidatorBid {
    /// The validator that made the bid.
    pub validator_public_key: PublicKey,
    /// The purse that holds its own stake.
    pub bonding_purse: URef,
    /// The validator's own stake, without that of its delegators.
    pub staked_amount: Motes,
    /// The percentage of its delegators' rewards that it keeps.
    pub delegation_rate: u8,
    /// When a genesis stake unlocks.
    pub vesting_schedule: Option<VestingSchedule>,
    /// Whether it was evicted, and is out of the auction until it activates its bid.
    pub inactive: bool,
    /// The smallest delegation that it takes, in motes.
    pub minimum_delegation_amount: u64,
    /// The largest delegation that it takes, in motes.
    pub maximum_delegation_amount: u64,
    /// How many of its delegator slots are kept for reservations.
    pub reserved_slots: u32,
}

/// A delegation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DelegatorBid {
    /// The account or purse that delegated the stake.
    pub delegator_kind: DelegatorKind,
    /// The amount that the delegator has staked.
    pub staked_amount: Motes,
    /// The purse that holds the stake.
    pub bonding_purse: URef,
    /// The validator that the stake is delegated to.
    pub validator_public_key: PublicKey,
    /// When a genesis stake unlocks.
    pub vesting_schedule: Option<VestingSchedule>,
}

open_enum! {
    /// Who delegates.
    #[derive(PartialOrd, Ord, Hash)]
    pub enum DelegatorKind {
        /// An account, by its public key.
        PublicKey(PublicKey),
        /// A purse, which is how a contract delegates.
        Purse(URefAddr),
    }
}

impl From<PublicKey> for DelegatorKind {
    fn from(key: PublicKey) -> Self {
        Self::PublicKey(key)
    }
}

impl From<URef> for DelegatorKind {
    fn from(purse: URef) -> Self {
        Self::Purse(purse.addr)
    }
}

/// The link from a validator's old key to its new one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bridge {
    /// The key that the validator's bid was moved from.
    pub old_validator_public_key: PublicKey,
    /// The key that the validator's bid was moved to.
    pub new_validator_public_key: PublicKey,
    /// The era of the change.
    pub era_id: EraId,
}

/// Weight that a validator earned by proposing, on a chain without fees.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ValidatorCredit {
    /// The validator that earned the credit.
    pub validator_public_key: PublicKey,
    /// The era in which it was earned.
    pub era_id: EraId,
    /// The amount that is added to the validator's weight.
    pub amount: Motes,
}

/// A slot that a validator keeps for one delegator.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reservation {
    /// The delegator that the slot is kept for.
    pub delegator_kind: DelegatorKind,
    /// The validator that keeps the slot.
    pub validator_public_key: PublicKey,
    /// The percentage of this delegator's rewards that the validator keeps.
    pub delegation_rate: u8,
}

byte_enum!(BidKind {
    0 => Unified(bid),
    1 => Validator(bid),
    2 => Delegator(bid),
    3 => Bridge(bridge),
    4 => Credit(credit),
    5 => Reservation(reservation),
    6 => Unbond(unbond),
} else Unknown);
byte_struct!(ValidatorBid {
    validator_public_key,
    bonding_purse,
    staked_amount,
    delegation_rate,
    vesting_schedule,
    inactive,
    minimum_delegation_amount,
    maximum_delegation_amount,
    reserved_slots,
});
byte_struct!(DelegatorBid { delegator_kind, staked_amount, bonding_purse, validator_public_key, vesting_schedule });
byte_enum!(DelegatorKind { 0 => PublicKey(key), 1 => Purse(purse) } else Unknown);
byte_struct!(Bridge { old_validator_public_key, new_validator_public_key, era_id });
byte_struct!(ValidatorCredit { validator_public_key, era_id, amount });
byte_struct!(Reservation { delegator_kind, validator_public_key, delegation_rate });
