//! A bid's delegators in JSON. 1.x stores a map, and lists flat rows in its auction info;
//! 2.x lists keys beside records.

use std::fmt;

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess},
};

use super::{Delegator, VestingSchedule};
use crate::{
    crypto::PublicKey,
    types::{Motes, URef},
};

pub(super) fn serialize<S: Serializer>(delegators: &[Delegator], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct ListedDelegator<'a> {
        delegator_public_key: PublicKey,
        delegator: &'a Delegator,
    }

    serializer.collect_seq(
        delegators
            .iter()
            .map(|delegator| ListedDelegator { delegator_public_key: delegator.delegator_public_key, delegator }),
    )
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Delegator>, D::Error> {
    let mut delegators = deserializer.deserialize_any(Visitor)?;
    #[expect(clippy::unnecessary_sort_by, reason = "a key function would copy both keys for each comparison")]
    delegators.sort_unstable_by(|a, b| a.delegator_public_key.cmp(&b.delegator_public_key));
    delegators.shrink_to_fit();
    Ok(delegators)
}

const MISFILED: &str = "a delegator is listed under another's key";

/// The key beside a record is not kept, so it must say nothing that the record does not.
pub(super) fn filed_under(key: PublicKey, delegator: Delegator) -> Result<Delegator, &'static str> {
    if key == delegator.delegator_public_key { Ok(delegator) } else { Err(MISFILED) }
}

/// The fields of a list's row, in either version.
#[derive(Deserialize)]
#[serde(field_identifier, rename_all = "snake_case")]
enum Field {
    Delegator,
    #[serde(alias = "delegator_public_key")]
    PublicKey,
    StakedAmount,
    BondingPurse,
    Delegatee,
    #[serde(other)]
    Other,
}

#[derive(Deserialize)]
struct Record {
    delegator_public_key: Option<PublicKey>,
    staked_amount: Motes,
    bonding_purse: URef,
    validator_public_key: PublicKey,
    vesting_schedule: Option<VestingSchedule>,
}

/// Reads one row onto the end of a list. A derived reader spends an eighth of an auction's time
/// on moving such large rows about.
struct Row<'a>(&'a mut Vec<Delegator>);

impl<'de> DeserializeSeed<'de> for Row<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de> de::Visitor<'de> for Row<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a delegator")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut row: A) -> Result<(), A::Error> {
        let (mut record, mut key, mut stake, mut purse, mut delegatee) = (None::<Record>, None, None, None, None);
        while let Some(field) = row.next_key()? {
            match field {
                Field::Delegator => read_once(&mut row, &mut record, "delegator")?,
                Field::PublicKey => read_once(&mut row, &mut key, "public_key")?,
                Field::StakedAmount => read_once(&mut row, &mut stake, "staked_amount")?,
                Field::BondingPurse => read_once(&mut row, &mut purse, "bonding_purse")?,
                Field::Delegatee => read_once(&mut row, &mut delegatee, "delegatee")?,
                Field::Other => row.next_value().map(|IgnoredAny| ())?,
            }
        }
        let missing = <A::Error as de::Error>::missing_field;
        if record.as_ref().and_then(|record| record.delegator_public_key).zip(key).is_some_and(|(own, key)| own != key)
        {
            return Err(de::Error::custom(MISFILED));
        }
        self.0.push(match record {
            Some(record) => Delegator {
                delegator_public_key: record
                    .delegator_public_key
                    .or(key)
                    .ok_or_else(|| missing("delegator_public_key"))?,
                staked_amount: record.staked_amount,
                bonding_purse: record.bonding_purse,
                validator_public_key: record.validator_public_key,
                vesting_schedule: record.vesting_schedule,
            },
            None => Delegator {
                delegator_public_key: key.ok_or_else(|| missing("delegator"))?,
                staked_amount: stake.ok_or_else(|| missing("staked_amount"))?,
                bonding_purse: purse.ok_or_else(|| missing("bonding_purse"))?,
                validator_public_key: delegatee.ok_or_else(|| missing("delegatee"))?,
                vesting_schedule: None,
            },
        });
        Ok(())
    }
}

fn read_once<'de, A: MapAccess<'de>, T: Deserialize<'de>>(
    row: &mut A,
    slot: &mut Option<T>,
    name: &'static str,
) -> Result<(), A::Error> {
    if slot.is_some() {
        return Err(de::Error::duplicate_field(name));
    }
    *slot = Some(row.next_value()?);
    Ok(())
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Vec<Delegator>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list or a map of delegators")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<Self::Value, A::Error> {
        let mut delegators = Vec::new();
        while rows.next_element_seed(Row(&mut delegators))?.is_some() {}
        Ok(delegators)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose())
            .map(|entry| entry.and_then(|(key, delegator)| filed_under(key, delegator).map_err(de::Error::custom)))
            .collect()
    }
}
