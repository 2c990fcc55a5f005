use crate::{codec::EncodeError, crypto::PublicKey};

/// Why a [`Tx`](super::Tx) could not become a transaction. Nothing was signed or sent.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// The chain would refuse the transaction, because it breaks one of the chain's limits.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// Wasm needs a payment, and none was given.
    #[error("running Wasm on this chain needs a payment; set the most to spend with `payment`")]
    PaymentNeeded,
    /// The chain runs 1.x, which does not have this call or option.
    #[error("{0} needs Casper 2.0, and this chain runs 1.x")]
    Needs2x(String),
    /// The transaction uses something that the deploy format cannot express.
    #[error("a deploy cannot carry {0}; build a TransactionV1")]
    NotInDeploy(&'static str),
    /// An auction call in a deploy goes to a contract whose hash the [`Network`](super::Network) lacks.
    #[error(
        "an auction call in a deploy needs the auction contract; give its hash to `Network::with_auction_contract`"
    )]
    AuctionContractNeeded,
    /// An option was set on a kind of transaction that has no use for it.
    #[error("`{option}` applies only to {applies_to}")]
    #[non_exhaustive]
    MisplacedOption {
        /// The name of the option that was set.
        option: &'static str,
        /// The kind of transaction that does take the option.
        applies_to: &'static str,
    },
    /// No secret key belongs to this public key, so what is sent to it would be lost.
    #[error("nobody can hold the key {0}, so it is probably mistyped")]
    UnusableKey(PublicKey),
    /// An account cannot have the keys that it was to be given, as when they weigh too little for a threshold.
    #[error("the account cannot have these keys: {0}")]
    InvalidKeys(String),
    /// A row that was put into an outbox by SQL does not describe a transaction.
    #[error("the entry cannot be read: {0}")]
    UnreadableEntry(String),
    /// The module is not Wasm.
    #[error("the module does not start as Wasm does; pass the contents of a .wasm file")]
    NotWasm,
    /// An amount is too large for its field.
    #[error("the {0} is above the largest that a transaction can carry, 18446744073.709551615 CSPR")]
    AmountTooLarge(&'static str),
    /// An argument has no byte form.
    #[error(transparent)]
    Encode(#[from] EncodeError),
}

/// A rule of the chain that a transaction breaks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct LimitError {
    limit: Limit,
    message: String,
}

impl LimitError {
    pub(crate) fn new(limit: Limit, message: String) -> Self {
        Self { limit, message }
    }

    /// The rule that the transaction breaks.
    pub fn limit(&self) -> Limit {
        self.limit
    }
}

/// The rules that are checked before signing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// The transaction must be in a format that the chain takes.
    Format,
    /// The transaction must carry the chain's name.
    ChainName,
    /// The time to live must not be longer than the chain allows.
    Ttl,
    /// The transaction must not have more bytes than the chain allows.
    Size,
    /// The arguments must not have more bytes than the chain allows.
    ArgsSize,
    /// The transaction must not have more approvals than an account can have keys.
    Approvals,
    /// The transaction's pricing mode must be the one that the chain charges by.
    PricingMode,
    /// The tolerance must be at least the lowest gas price, and from 2.2 on, no more than the highest.
    GasPriceTolerance,
    /// The payment must be at least the chain's minimum.
    MinimumPayment,
    /// The payment must not buy more gas than the transaction's lane allows.
    LaneGas,
    /// The payment must not buy more gas than a whole block holds.
    BlockGas,
    /// A transfer must move at least the chain's minimum amount.
    MinimumTransfer,
    /// A bid must add some stake.
    MinimumBid,
    /// The smallest delegation that a validator takes must not be below the chain's minimum.
    MinimumDelegation,
    /// A delegation, or the largest that a validator takes, must not be above the chain's maximum.
    MaximumDelegation,
    /// A delegation rate is a percentage, so it must be at most 100.
    DelegationRate,
    /// A validator must not reserve more slots than it can have delegators.
    Delegators,
}
