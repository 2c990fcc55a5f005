use crate::codec::{call_table_enum, json::open_enum};

open_enum! {
    /// The function that a `TransactionV1` runs.
    pub enum TransactionEntryPoint {
        /// Session Wasm's `call`.
        Call,
        /// A contract's entry point.
        Custom(String),
        /// Send CSPR.
        Transfer,
        /// Destroy CSPR.
        Burn,
        /// Bid to be a validator, or add to a bid.
        AddBid,
        /// Take stake out of a bid.
        WithdrawBid,
        /// Stake with a validator.
        Delegate,
        /// Take delegated stake back.
        Undelegate,
        /// Move delegated stake to another validator.
        Redelegate,
        /// Return to the auction after an eviction.
        ActivateBid,
        /// Move a bid to a new key.
        ChangeBidPublicKey,
        /// Keep slots for delegators.
        AddReservations,
        /// Free those slots.
        CancelReservations,
    }
}

impl TransactionEntryPoint {
    /// The function's name in its contract or module, such as `add_bid`.
    pub fn name(&self) -> &str {
        match self {
            Self::Call => "call",
            Self::Custom(name) => name,
            Self::Transfer => "transfer",
            Self::Burn => "burn",
            Self::AddBid => "add_bid",
            Self::WithdrawBid => "withdraw_bid",
            Self::Delegate => "delegate",
            Self::Undelegate => "undelegate",
            Self::Redelegate => "redelegate",
            Self::ActivateBid => "activate_bid",
            Self::ChangeBidPublicKey => "change_bid_public_key",
            Self::AddReservations => "add_reservations",
            Self::CancelReservations => "cancel_reservations",
            Self::Unknown(unknown) => unknown.kind(),
        }
    }
}

call_table_enum!(TransactionEntryPoint {
    0 => Call,
    1 => Custom(name),
    2 => Transfer,
    3 => AddBid,
    4 => WithdrawBid,
    5 => Delegate,
    6 => Undelegate,
    7 => Redelegate,
    8 => ActivateBid,
    9 => ChangeBidPublicKey,
    10 => AddReservations,
    11 => CancelReservations,
    12 => Burn,
});
