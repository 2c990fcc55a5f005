//! The stakes that the auction fixed for the eras around the present one.

use std::collections::BTreeMap;

use super::DelegatorKind;
use crate::{
    codec::{DecodeError, FromBytes, byte_struct},
    crypto::PublicKey,
    types::{EraId, Motes},
};

/// The elected validators of a few eras, each with the stakes that its rewards are shared by.
///
/// It covers the previous, the current and the next era on 2.x, and the last two of those on 1.5.
/// Stakes that have changed since the auction are not in it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StakeSnapshot(BTreeMap<EraId, BTreeMap<PublicKey, EraStakes>>);

/// One validator's stakes in one era.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EraStakes {
    /// The validator's own stake.
    pub own_stake: Motes,
    /// The percentage of its delegators' rewards that it keeps.
    pub delegation_rate: u8,
    /// Each delegator's stake.
    pub delegators: BTreeMap<DelegatorKind, Motes>,
    /// The rates of those who have a reserved slot, in place of `delegation_rate`.
    pub reserved_rates: BTreeMap<DelegatorKind, u8>,
}

byte_struct!(EraStakes { own_stake, delegation_rate, delegators, reserved_rates });

impl StakeSnapshot {
    /// The stored value's type holds `Any`, so only the version tells which form its bytes have.
    pub(crate) fn read(bytes: &[u8], is_1x: bool) -> Result<Self, DecodeError> {
        type Old = (Motes, u8, BTreeMap<PublicKey, Motes>);

        if !is_1x {
            return BTreeMap::from_bytes(bytes).map(Self);
        }
        let modern = |(validator, (own_stake, delegation_rate, delegators)): (PublicKey, Old)| {
            let delegators = delegators.into_iter().map(|(key, stake)| (key.into(), stake)).collect();
            (validator, EraStakes { own_stake, delegation_rate, delegators, reserved_rates: BTreeMap::new() })
        };
        let eras = BTreeMap::<EraId, BTreeMap<PublicKey, Old>>::from_bytes(bytes)?.into_iter();
        Ok(Self(eras.map(|(era, validators)| (era, validators.into_iter().map(modern).collect())).collect()))
    }

    /// Each era with its validators, from the oldest.
    pub fn eras(&self) -> impl DoubleEndedIterator<Item = (EraId, &BTreeMap<PublicKey, EraStakes>)> {
        self.0.iter().map(|(era, validators)| (*era, validators))
    }

    /// A validator's stakes in an era, if the snapshot covers that era and the validator was elected for it.
    pub fn stakes(&self, era: EraId, validator: PublicKey) -> Option<&EraStakes> {
        self.0.get(&era)?.get(&validator)
    }
}

impl EraStakes {
    /// The validator's own stake and its delegators'.
    pub fn total(&self) -> Motes {
        self.delegators.values().copied().fold(self.own_stake, Motes::saturating_add)
    }
}
