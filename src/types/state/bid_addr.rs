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
        /// The validator that the stake is delegated to.
        validator: AccountHash,
        /// The account that delegated the stake.
        delegator: AccountHash,
    },
    /// A purse's delegation.
    DelegatedPurse {
        /// The validator that the stake is delegated to.
        validator: AccountHash,
        /// The purse that delegated the stake.
        delegator: URefAddr,
    },
    /// A validator's credit for proposing in one era.
    Credit {
        /// The validator that earned the credit.
        validator: AccountHash,
        /// The era in which the credit was earned.
        era_id: EraId,
    },
    /// A slot reserved for an account.
    ReservedAccount {
        /// The validator that keeps the slot.
        validator: AccountHash,
        /// The account that the slot is kept for.
        delegator: AccountHash,
    },
    /// A slot reserved for a purse.
    ReservedPurse {
        /// The validator that keeps the slot.
        validator: AccountHash,
        /// The purse that the slot is kept for.
        delegator: URefAddr,
    },
    /// Stake on its way back to an account.
    UnbondAccount {
        /// The validator that the stake is leaving.
        validator: AccountHash,
        /// The account that the stake belongs to.
        unbonder: AccountHash,
    },
    /// Stake on its way back to a purse.
    UnbondPurse {
        /// The validator that the stake is leaving.
        validator: AccountHash,
        /// The purse that the stake belongs to.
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
