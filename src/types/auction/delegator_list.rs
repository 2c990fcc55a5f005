//! A bid's delegators in JSON. 1.x stores a map, and lists flat rows in its auction info;
//! 2.x lists keys beside records.

use std::fmt;

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, IgnoredAny, MapAccess, SeqAccess},
};

use super::{Delegator, VestingSchedule};
use crate::{
    crypto::PublicKey,
    types::{Motes, URef},
};

pub(super) fn serialize<S: Serializer>(delegators: &[Delegator], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Entry<'a> {
        delegator_public_key: PublicKey,
        delegator: &'a Delegator,
    }

    serializer.collect_seq(
        delegators.iter().map(|delegator| Entry { delegator_public_key: delegator.delegator_public_key, delegator }),
    )
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Delegator>, D::Error> {
    let mut delegators = deserializer.deserialize_any(Visitor)?;
    delegators.sort_unstable_by_key(|delegator| delegator.delegator_public_key);
    delegators.shrink_to_fit();
    Ok(delegators)
}

/// Either kind of row.
#[derive(Deserialize)]
struct Row {
    delegator: Option<Record>,
    #[serde(alias = "delegator_public_key")]
    public_key: Option<PublicKey>,
    staked_amount: Option<Motes>,
    bonding_purse: Option<URef>,
    delegatee: Option<PublicKey>,
}

/// A [`Delegator`], which may leave its key to the row.
#[derive(Deserialize)]
struct Record {
    delegator_public_key: Option<PublicKey>,
    staked_amount: Motes,
    bonding_purse: URef,
    validator_public_key: PublicKey,
    vesting_schedule: Option<VestingSchedule>,
}

impl Row {
    fn into_delegator<E: de::Error>(self) -> Result<Delegator, E> {
        if let Some(record) = self.delegator {
            let key = record.delegator_public_key.or(self.public_key);
            return Ok(Delegator {
                delegator_public_key: key.ok_or_else(|| E::missing_field("delegator_public_key"))?,
                staked_amount: record.staked_amount,
                bonding_purse: record.bonding_purse,
                validator_public_key: record.validator_public_key,
                vesting_schedule: record.vesting_schedule,
            });
        }
        Ok(Delegator {
            delegator_public_key: self.public_key.ok_or_else(|| E::missing_field("delegator"))?,
            staked_amount: self.staked_amount.ok_or_else(|| E::missing_field("staked_amount"))?,
            bonding_purse: self.bonding_purse.ok_or_else(|| E::missing_field("bonding_purse"))?,
            validator_public_key: self.delegatee.ok_or_else(|| E::missing_field("delegatee"))?,
            vesting_schedule: None,
        })
    }
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Vec<Delegator>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list or a map of delegators")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| rows.next_element::<Row>().transpose()).map(|row| row?.into_delegator()).collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| entries.next_entry::<IgnoredAny, Delegator>().transpose())
            .map(|entry| Ok(entry?.1))
            .collect()
    }
}
