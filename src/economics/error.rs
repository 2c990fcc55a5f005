use crate::builder::LimitError;

/// Why an amount cannot be worked out.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EconomicsError {
    /// The chainspec lacks this setting, or gives it a value that this version of the SDK cannot use.
    #[error("the chainspec has no usable `{0}`")]
    Setting(&'static str),
    /// The transaction does not say what it pays.
    #[error("cannot tell the transaction's gas limit: {0}")]
    Unpriced(&'static str),
    /// The lane sets the gas limit, and no lane would take the transaction.
    #[error("cannot tell the transaction's lane: {0}")]
    NoLane(#[from] LimitError),
    /// The result's own cost or refund is not the one that the rules give.
    #[error("the node charged another cost or refund than these rules give; check the chainspec and the gas price")]
    ChargedOtherwise,
    /// The payer could not cover the cost and lost all that the purse held. A 2.0 result does not say how much that was.
    #[error("the payer could not cover the cost, and the result does not say how much was taken; compare its balances")]
    PayerWasShort,
    /// A 1.x block lists rewards as shares, from which the motes cannot be worked out.
    #[error("a 1.x block does not list its rewards in motes; read the era's summary")]
    NoRewardsInMotes,
    /// A reward is for an era or a validator whose stakes were not given.
    #[error("the stakes of era {era} were not given, or do not name the validator {validator}")]
    #[non_exhaustive]
    MissingStakes {
        /// The era that the reward was earned in.
        era: crate::types::EraId,
        /// The validator that earned it.
        validator: crate::crypto::PublicKey,
    },
    /// The block at this height does not end an era.
    #[error("block {0} is not a switch block; give the last block of the era before")]
    NotASwitchBlock(u64),
    /// The block at this height is rewarded, and its era is not among those given.
    #[error("block {0} is rewarded, but the start of its era was not given")]
    MissingEra(u64),
    /// The blocks are not those of one era, in order from its first.
    #[error("expected block {expected} of the era, found block {found}")]
    #[non_exhaustive]
    OutOfOrder {
        /// The height that was due.
        expected: u64,
        /// The height that came.
        found: u64,
    },
    /// The block at this height belongs to a later era than the blocks before it.
    #[error("block {0} begins another era; give the blocks of one era")]
    SeveralEras(u64),
    /// A figure is beyond 512 bits, or the validators have no weight.
    #[error("the amounts are out of range")]
    OutOfRange,
}

pub(super) fn setting<T>(value: Option<T>, name: &'static str) -> Result<T, EconomicsError> {
    value.ok_or(EconomicsError::Setting(name))
}
