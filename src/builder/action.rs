//! What a transaction does, and the arguments that say so.

use serde::{Deserialize, Serialize};

use super::{BuildError, Format, Limit, LimitError, Recipient};
use crate::{
    args,
    crypto::PublicKey,
    types::{Bytes, CallTarget, DelegatorKind, Motes, Reservation, RuntimeArgs, TransactionEntryPoint, URef},
};

/// An outbox stores the JSON of these types, so no variant or field may be renamed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Action {
    Transfer(Transfer),
    Auction(AuctionCall),
    Call { target: CallTarget, entry_point: String, args: RuntimeArgs },
    Session { wasm: Bytes, args: RuntimeArgs, installs: bool },
}

impl Action {
    pub(super) fn entry_point(&self) -> TransactionEntryPoint {
        match self {
            Self::Transfer(_) => TransactionEntryPoint::Transfer,
            Self::Auction(call) => call.entry_point(),
            Self::Call { entry_point, .. } => TransactionEntryPoint::Custom(entry_point.clone()),
            Self::Session { .. } => TransactionEntryPoint::Call,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Transfer {
    pub(super) to: Recipient,
    pub(super) amount: Motes,
    pub(super) id: Option<u64>,
    pub(super) source: Option<URef>,
}

impl Transfer {
    /// The arguments, in the order that other Casper clients use for each format.
    pub(super) fn args(&self, format: Format) -> Result<RuntimeArgs, BuildError> {
        let mut args = RuntimeArgs::new();
        if format == Format::Deploy {
            args.insert("amount", self.amount);
        }
        if let Some(source) = self.source {
            args.insert("source", source);
        }
        match self.to {
            Recipient::PublicKey(key) => args.insert("target", usable(key)?),
            Recipient::AccountHash(hash) => args.insert("target", hash),
            Recipient::Purse(purse) => args.insert("target", purse),
        }
        args.insert("amount", self.amount);
        // A deploy fails without the argument, even when there is no id to put in it.
        if self.id.is_some() || format == Format::Deploy {
            args.insert("id", self.id);
        }
        Ok(args)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum AuctionCall {
    AddBid {
        amount: Motes,
        delegation_rate: u8,
        /// Boxed, so that a sheet of transfers does not take the room of as many bids.
        delegation_limits: Option<Box<(Motes, Motes)>>,
        reserved_slots: Option<u32>,
    },
    WithdrawBid {
        amount: Motes,
    },
    ActivateBid,
    ChangeBidPublicKey {
        new_key: PublicKey,
    },
    Delegate {
        validator: PublicKey,
        amount: Motes,
    },
    Undelegate {
        validator: PublicKey,
        amount: Motes,
    },
    Redelegate {
        validator: PublicKey,
        amount: Motes,
        new_validator: PublicKey,
    },
    AddReservations(Vec<(DelegatorKind, u8)>),
    CancelReservations(Vec<DelegatorKind>),
}

impl AuctionCall {
    fn entry_point(&self) -> TransactionEntryPoint {
        match self {
            Self::AddBid { .. } => TransactionEntryPoint::AddBid,
            Self::WithdrawBid { .. } => TransactionEntryPoint::WithdrawBid,
            Self::ActivateBid => TransactionEntryPoint::ActivateBid,
            Self::ChangeBidPublicKey { .. } => TransactionEntryPoint::ChangeBidPublicKey,
            Self::Delegate { .. } => TransactionEntryPoint::Delegate,
            Self::Undelegate { .. } => TransactionEntryPoint::Undelegate,
            Self::Redelegate { .. } => TransactionEntryPoint::Redelegate,
            Self::AddReservations(_) => TransactionEntryPoint::AddReservations,
            Self::CancelReservations(_) => TransactionEntryPoint::CancelReservations,
        }
    }

    pub(super) fn args(&self, sender: PublicKey, chain_is_v1: bool) -> Result<RuntimeArgs, BuildError> {
        if let Some(feature) = self.v2_feature().filter(|_| chain_is_v1) {
            return Err(BuildError::Needs2x(feature));
        }
        self.check_rates()?;
        Ok(match self {
            Self::AddBid { amount, delegation_rate, delegation_limits, reserved_slots } => {
                let mut args =
                    args! { "public_key" => sender, "delegation_rate" => delegation_rate, "amount" => amount };
                if let Some(&(minimum, maximum)) = delegation_limits.as_deref() {
                    args.insert("minimum_delegation_amount", narrow(minimum, "minimum delegation")?);
                    args.insert("maximum_delegation_amount", narrow(maximum, "maximum delegation")?);
                }
                if let Some(slots) = reserved_slots {
                    args.insert("reserved_slots", slots);
                }
                args
            }
            Self::WithdrawBid { amount } => args! { "public_key" => sender, "amount" => amount },
            Self::ActivateBid if chain_is_v1 => args! { "validator_public_key" => sender },
            Self::ActivateBid => args! { "validator" => sender },
            Self::ChangeBidPublicKey { new_key } => {
                args! { "public_key" => sender, "new_public_key" => usable(*new_key)? }
            }
            Self::Delegate { validator, amount } | Self::Undelegate { validator, amount } => {
                args! { "delegator" => sender, "validator" => usable(*validator)?, "amount" => amount }
            }
            Self::Redelegate { validator, amount, new_validator } => args! {
                "delegator" => sender,
                "validator" => usable(*validator)?,
                "amount" => amount,
                "new_validator" => usable(*new_validator)?,
            },
            Self::AddReservations(slots) => {
                let reservation = |(delegator_kind, delegation_rate)| Reservation {
                    delegator_kind,
                    validator_public_key: sender,
                    delegation_rate,
                };
                args! { "reservations" => slots.iter().cloned().map(reservation).collect::<Vec<_>>() }
            }
            Self::CancelReservations(delegators) => args! { "validator" => sender, "delegators" => delegators },
        })
    }

    /// A node takes a higher rate, and then charges for failing on it.
    fn check_rates(&self) -> Result<(), LimitError> {
        let highest = match self {
            Self::AddBid { delegation_rate, .. } => Some(*delegation_rate),
            Self::AddReservations(slots) => slots.iter().map(|(_, rate)| *rate).max(),
            _ => None,
        };
        match highest {
            Some(rate @ 101..) => {
                Err(LimitError::new(Limit::DelegationRate, format!("a delegation rate of {rate}% is above 100%")))
            }
            _ => Ok(()),
        }
    }

    /// What 1.x lacks. Its auction would ignore the extra arguments of a bid without a word.
    fn v2_feature(&self) -> Option<String> {
        match self {
            Self::AddBid { delegation_limits: Some(_), .. } => Some("a bid with delegation limits".into()),
            Self::AddBid { reserved_slots: Some(_), .. } => Some("a bid with reserved slots".into()),
            Self::ChangeBidPublicKey { .. } | Self::AddReservations(_) | Self::CancelReservations(_) => {
                Some(self.entry_point().name().into())
            }
            _ => None,
        }
    }
}

pub(super) fn narrow(amount: Motes, what: &'static str) -> Result<u64, BuildError> {
    amount.value().try_into().map_err(|_| BuildError::AmountTooLarge(what))
}

/// A key that came through JSON or bytes has not been checked yet.
fn usable(key: PublicKey) -> Result<PublicKey, BuildError> {
    if key.is_on_curve() { Ok(key) } else { Err(BuildError::UnusableKey(key)) }
}
