//! The 1.x form of a bid, which holds its delegators.

use serde::{Deserialize, Serialize};

use super::delegator_list;
use crate::{
    codec::{DecodeError, FromBytes, Reader, ToBytes, Writer, byte_struct},
    crypto::PublicKey,
    types::{Motes, Timestamp, URef, time::as_millis},
};

/// A validator's bid with its delegations inside it, as 1.x stores it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bid {
    /// The validator that made the bid.
    pub validator_public_key: PublicKey,
    /// The purse that holds its own stake.
    pub bonding_purse: URef,
    /// The validator's own stake, without that of its delegators.
    pub staked_amount: Motes,
    /// The percentage of its delegators' rewards that it keeps.
    pub delegation_rate: u8,
    /// When a genesis stake unlocks. A 1.x node leaves this out of its auction info.
    pub vesting_schedule: Option<VestingSchedule>,
    /// The delegations, in the order of their keys.
    #[serde(with = "delegator_list")]
    pub delegators: Vec<Delegator>,
    /// Whether it was evicted, and is out of the auction until it activates its bid.
    pub inactive: bool,
}

/// One delegation inside a [`Bid`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Delegator {
    /// The account that delegated the stake.
    pub delegator_public_key: PublicKey,
    /// The amount that the delegator has staked.
    pub staked_amount: Motes,
    /// The purse that holds the stake.
    pub bonding_purse: URef,
    /// The validator that the stake is delegated to.
    pub validator_public_key: PublicKey,
    /// When a genesis stake unlocks.
    pub vesting_schedule: Option<VestingSchedule>,
}

/// When a stake from genesis unlocks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct VestingSchedule {
    /// When the first part of the stake unlocks.
    #[serde(rename = "initial_release_timestamp_millis", with = "as_millis")]
    pub initial_release: Timestamp,
    /// What is still locked in each week from then, once that has been worked out.
    pub locked_amounts: Option<Box<[Motes; 14]>>,
}

byte_struct!(Delegator { delegator_public_key, staked_amount, bonding_purse, validator_public_key, vesting_schedule });

impl ToBytes for Bid {
    fn write(&self, out: &mut Writer) {
        (self.validator_public_key, self.bonding_purse, self.staked_amount).write(out);
        (self.delegation_rate, &self.vesting_schedule).write(out);
        out.count(self.delegators.len());
        for delegator in &self.delegators {
            (delegator.delegator_public_key, delegator).write(out);
        }
        self.inactive.write(out);
    }
}

impl FromBytes for Bid {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            validator_public_key: input.field("validator_public_key")?,
            bonding_purse: input.field("bonding_purse")?,
            staked_amount: input.field("staked_amount")?,
            delegation_rate: input.field("delegation_rate")?,
            vesting_schedule: input.field("vesting_schedule")?,
            delegators: input.list(false, |input| {
                let (key, delegator) = input.field("delegators")?;
                delegator_list::filed_under(key, delegator).map_err(|reason| input.error(reason))
            })?,
            inactive: input.field("inactive")?,
        })
    }
}

impl ToBytes for VestingSchedule {
    fn write(&self, out: &mut Writer) {
        (self.initial_release, self.locked_amounts.is_some()).write(out);
        if let Some(weeks) = &self.locked_amounts {
            for amount in weeks.iter() {
                amount.write(out);
            }
        }
    }
}

impl FromBytes for VestingSchedule {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let initial_release = input.field("initial_release")?;
        let mut locked_amounts = input.field::<bool>("locked_amounts")?.then(|| Box::new([Motes::ZERO; 14]));
        for amount in locked_amounts.iter_mut().flat_map(|weeks| weeks.iter_mut()) {
            *amount = input.field("locked_amounts")?;
        }
        Ok(Self { initial_release, locked_amounts })
    }
}
