//! Stake on its way out, in each of the three forms that it has had.

use serde::{Deserialize, Serialize};

use crate::{
    codec::{byte_enum, byte_struct, json::open_enum},
    crypto::PublicKey,
    types::{EraId, Motes, URef, URefAddr},
};

/// Stake being withdrawn, before 1.5.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WithdrawPurse {
    /// The purse that holds it.
    pub bonding_purse: URef,
    /// The validator that it is leaving.
    pub validator_public_key: PublicKey,
    /// The validator or delegator that the stake belongs to.
    pub unbonder_public_key: PublicKey,
    /// The era in which the withdrawal was requested.
    pub era_of_creation: EraId,
    /// The amount that is being withdrawn.
    pub amount: Motes,
}

/// Stake being withdrawn, in 1.5.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UnbondingPurse {
    /// The purse that holds it.
    pub bonding_purse: URef,
    /// The validator that it is leaving.
    pub validator_public_key: PublicKey,
    /// The validator or delegator that the stake belongs to.
    pub unbonder_public_key: PublicKey,
    /// The era in which the withdrawal was requested.
    pub era_of_creation: EraId,
    /// The amount that is being withdrawn.
    pub amount: Motes,
    /// The validator that it goes to, if it is being redelegated.
    pub new_validator: Option<PublicKey>,
}

/// All that one staker is withdrawing from one validator, on 2.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Unbond {
    /// The validator that it is leaving.
    pub validator_public_key: PublicKey,
    /// The validator or delegator that the stake belongs to.
    pub unbond_kind: UnbondKind,
    /// Each request to withdraw that has not been released yet.
    pub eras: Vec<UnbondEra>,
}

open_enum! {
    /// Whose stake is being withdrawn.
    pub enum UnbondKind {
        /// The stake is the validator's own.
        Validator(PublicKey),
        /// An account's delegation.
        DelegatedPublicKey(PublicKey),
        /// A purse's delegation.
        DelegatedPurse(URefAddr),
    }
}

/// One request in an [`Unbond`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UnbondEra {
    /// The purse that holds the stake.
    pub bonding_purse: URef,
    /// The era in which the withdrawal was requested.
    pub era_of_creation: EraId,
    /// The amount that is being withdrawn.
    pub amount: Motes,
    /// The validator that it goes to, if it is being redelegated.
    pub new_validator: Option<PublicKey>,
}

byte_struct!(WithdrawPurse { bonding_purse, validator_public_key, unbonder_public_key, era_of_creation, amount });
byte_struct!(UnbondingPurse {
    bonding_purse,
    validator_public_key,
    unbonder_public_key,
    era_of_creation,
    amount,
    new_validator
});
byte_struct!(Unbond { validator_public_key, unbond_kind, eras });
byte_enum!(UnbondKind { 0 => Validator(key), 1 => DelegatedPublicKey(key), 2 => DelegatedPurse(purse) } else Unknown);
byte_struct!(UnbondEra { bonding_purse, era_of_creation, amount, new_validator });
