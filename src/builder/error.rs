use crate::{codec::EncodeError, crypto::PublicKey};

/// Why a [`Tx`](super::Tx) could not become a transaction. Nothing was signed or sent.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// The chain would refuse it.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// Wasm needs a payment, and none was given.
    #[error("running Wasm on this chain needs a payment; set the most to spend with `payment`")]
    PaymentNeeded,
    /// The chain is 1.x, which lacks this.
    #[error("{0} needs Casper 2.0, and this chain runs 1.x")]
    Needs2x(String),
    /// A deploy has no way to say this.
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
        /// The option.
        option: &'static str,
        /// Where it belongs.
        applies_to: &'static str,
    },
    /// No secret key belongs to this public key, so what is sent to it would be lost.
    #[error("nobody can hold the key {0}, so it is probably mistyped")]
    UnusableKey(PublicKey),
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

    /// Which rule.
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
    /// It must carry the chain's name.
    ChainName,
    /// The longest time to live.
    Ttl,
    /// The most bytes.
    Size,
    /// The most bytes of arguments.
    ArgsSize,
    /// The most approvals.
    Approvals,
    /// It must pay in the way that the chain charges.
    PricingMode,
    /// It must tolerate the lowest gas price, and from 2.2 on, no more than the highest.
    GasPriceTolerance,
    /// The smallest payment.
    MinimumPayment,
    /// The most gas in a lane.
    LaneGas,
    /// The most gas in a block.
    BlockGas,
    /// The smallest transfer.
    MinimumTransfer,
    /// A bid must add some stake.
    MinimumBid,
    /// The smallest delegation that a validator may take.
    MinimumDelegation,
    /// The largest delegation.
    MaximumDelegation,
    /// A delegation rate is a percentage.
    DelegationRate,
    /// The most delegators of one validator.
    Delegators,
}
