use super::URefAddr;
use crate::{codec::byte_enum, crypto::AccountHash, types::EraId};

/// The address of one of the auction's records. The first field is always the validator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum BidAddr {
    /// A 1.x bid, with its delegators inside it.
    Unified(AccountHash),
    /// A validator's own bid.
    Validator(AccountHash),
    /// An account's delegation.
    DelegatedAccount {
        /// The validator.
        validator: AccountHash,
        /// The delegator.
        delegator: AccountHash,
    },
    /// A purse's delegation.
    DelegatedPurse {
        /// The validator.
        validator: AccountHash,
        /// The delegator.
        delegator: URefAddr,
    },
    /// A validator's credit for proposing in one era.
    Credit {
        /// The validator.
        validator: AccountHash,
        /// The era.
        era_id: EraId,
    },
    /// A slot reserved for an account.
    ReservedAccount {
        /// The validator.
        validator: AccountHash,
        /// The delegator.
        delegator: AccountHash,
    },
    /// A slot reserved for a purse.
    ReservedPurse {
        /// The validator.
        validator: AccountHash,
        /// The delegator.
        delegator: URefAddr,
    },
    /// Stake on its way back to an account.
    UnbondAccount {
        /// The validator.
        validator: AccountHash,
        /// Whose stake it is.
        unbonder: AccountHash,
    },
    /// Stake on its way back to a purse.
    UnbondPurse {
        /// The validator.
        validator: AccountHash,
        /// Whose stake it is.
        unbonder: URefAddr,
    },
    /// The link from a validator's new key back to its old one.
    ValidatorRev(AccountHash),
}

impl BidAddr {
    pub(super) const LAST_TAG: u8 = 9;
}

byte_enum!(BidAddr {
    0 => Unified(validator),
    1 => Validator(validator),
    2 => DelegatedAccount { validator, delegator },
    3 => DelegatedPurse { validator, delegator },
    4 => Credit { validator, era_id },
    5 => ReservedAccount { validator, delegator },
    6 => ReservedPurse { validator, delegator },
    7 => UnbondAccount { validator, unbonder },
    8 => UnbondPurse { validator, unbonder },
    9 => ValidatorRev(validator),
});
