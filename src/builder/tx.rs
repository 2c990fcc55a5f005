use super::{
    BuildError, Network, Recipient,
    action::{Action, AuctionCall, Transfer},
};
use crate::{
    args,
    crypto::{AccountHash, PublicKey},
    signer::known_code::SET_KEYS,
    types::{AccountKeys, Bytes, CallTarget, DelegatorKind, Motes, RuntimeArgs, TimeDiff, Timestamp, URef},
};

/// The two formats of a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// A `Deploy`, which every version takes.
    Deploy,
    /// A `TransactionV1`, which needs 2.x.
    TransactionV1,
}

/// A description of what to do on the chain. It names neither the chain nor the sender.
///
/// Pass it to [`Client::send`](crate::Client::send), or turn it into a transaction offline with [`build`](Self::build).
/// In the auction calls, the bidder or delegator is the account that sends the transaction.
///
/// ```
/// use casper_sdk::prelude::*;
///
/// fn examples(bob: PublicKey, counter: PackageHash) -> casper_sdk::Result<[Tx; 2]> {
///     let transfer = Tx::transfer(bob, Motes::from_cspr("25")?).id(7);
///     let call = Tx::call(counter, "counter_inc", args! {}).payment(Motes::from_cspr("2.5")?);
///     Ok([transfer, call])
/// }
/// ```
///
/// # Errors
///
/// No method that makes or changes a `Tx` can fail. A mistake, such as an option that does not apply, is reported as a
/// [`BuildError`] when the transaction is built.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "a Tx does nothing until it is built or sent"]
pub struct Tx {
    pub(super) action: Action,
    pub(super) payment: Option<Box<Motes>>,
    pub(super) ttl: Option<TimeDiff>,
    pub(super) timestamp: Option<Timestamp>,
    pub(super) gas_price_tolerance: Option<u8>,
    pub(super) format: Option<Format>,
    pub(super) account: Option<AccountHash>,
    /// Kept for `build` to report, so that the setters can chain.
    pub(super) mistake: Option<Box<BuildError>>,
}

impl Tx {
    /// Sends CSPR to an account or a purse. If the account does not exist yet, the transfer creates it.
    pub fn transfer(to: impl Into<Recipient>, amount: Motes) -> Self {
        Self::new(Action::Transfer(Transfer { to: to.into(), amount, id: None, source: None }))
    }

    /// Calls a contract, by a hash, a package or a named key of the sender's account.
    pub fn call(contract: impl Into<CallTarget>, entry_point: impl Into<String>, args: RuntimeArgs) -> Self {
        Self::new(Action::Call { target: contract.into(), entry_point: entry_point.into(), args })
    }

    /// Runs Wasm once, with all the rights of the sender's account.
    pub fn session(wasm: impl Into<Bytes>, args: RuntimeArgs) -> Self {
        Self::new(Action::Session { wasm: wasm.into(), args, installs: false })
    }

    /// Runs Wasm that installs a contract.
    pub fn install(wasm: impl Into<Bytes>, args: RuntimeArgs) -> Self {
        Self::new(Action::Session { wasm: wasm.into(), args, installs: true })
    }

    /// Runs Wasm that adds a version to a package. The Wasm or its arguments say which package;
    /// to the chain this is the same as an install.
    pub fn upgrade(wasm: impl Into<Bytes>, args: RuntimeArgs) -> Self {
        Self::install(wasm, args)
    }

    /// Gives the sender's account exactly these keys and thresholds. Like all Wasm, it needs a payment.
    ///
    /// Code on the chain cannot list an account's keys, so pass those that it [has now](crate::Client::account_keys). If it
    /// has another by the time that this runs, nothing changes, and the transaction fails with user error 2.
    /// Keys that would lock the account give [`BuildError::InvalidKeys`].
    pub fn set_keys(current: &AccountKeys, new: &AccountKeys) -> Self {
        let removed: Vec<_> = current.weights.keys().filter(|key| !new.weights.contains_key(key)).copied().collect();
        let args = args! {
            "keys" => &new.weights,
            "remove" => removed,
            "send_threshold" => new.send_threshold,
            "manage_threshold" => new.manage_threshold,
        };
        Self { mistake: new.fault().map(BuildError::InvalidKeys).map(Box::new), ..Self::session(SET_KEYS, args) }
    }

    /// Stakes with a validator.
    pub fn delegate(validator: PublicKey, amount: Motes) -> Self {
        Self::auction(AuctionCall::Delegate { validator, amount })
    }

    /// Takes delegated stake back, after the chain's unbonding delay. On 2.x, **leaving less than
    /// the validator's minimum takes all of it**; [`Client::review`](crate::Client::review) says so beforehand.
    pub fn undelegate(validator: PublicKey, amount: Motes) -> Self {
        Self::auction(AuctionCall::Undelegate { validator, amount })
    }

    /// Moves delegated stake to another validator, after the chain's unbonding delay. **If that one
    /// cannot take it then, it goes to the main purse**; [`Client::review`](crate::Client::review) checks what it can.
    pub fn redelegate(validator: PublicKey, new_validator: PublicKey, amount: Motes) -> Self {
        Self::auction(AuctionCall::Redelegate { validator, amount, new_validator })
    }

    /// Bids to be a validator, or adds to a bid. `delegation_rate` is the percentage of its
    /// delegators' rewards that the validator keeps.
    pub fn add_bid(amount: Motes, delegation_rate: u8) -> Self {
        Self::auction(AuctionCall::AddBid { amount, delegation_rate, delegation_limits: None, reserved_slots: None })
    }

    /// Takes stake out of a bid. **Leaving less than the chain's minimum bid unbonds all of it,
    /// and every delegator.**
    pub fn withdraw_bid(amount: Motes) -> Self {
        Self::auction(AuctionCall::WithdrawBid { amount })
    }

    /// Returns an evicted validator to the auction.
    pub fn activate_bid() -> Self {
        Self::auction(AuctionCall::ActivateBid)
    }

    /// Moves a bid and its delegations to a new key. Needs 2.x.
    pub fn change_bid_public_key(new_key: PublicKey) -> Self {
        Self::auction(AuctionCall::ChangeBidPublicKey { new_key })
    }

    /// Keeps a slot for each delegator, at its own delegation rate. Needs 2.x.
    pub fn add_reservations(slots: impl IntoIterator<Item = (impl Into<DelegatorKind>, u8)>) -> Self {
        Self::auction(AuctionCall::AddReservations(slots.into_iter().map(|(who, rate)| (who.into(), rate)).collect()))
    }

    /// Frees the slots kept for these delegators. Needs 2.x.
    pub fn cancel_reservations(delegators: impl IntoIterator<Item = impl Into<DelegatorKind>>) -> Self {
        Self::auction(AuctionCall::CancelReservations(delegators.into_iter().map(Into::into).collect()))
    }

    /// Sets a transfer's id, which is the memo by which an exchange tells deposits apart. An id of 0 is not the same as
    /// no id.
    pub fn id(mut self, id: u64) -> Self {
        match &mut self.action {
            Action::Transfer(transfer) => transfer.id = Some(id),
            _ => self.misplace("id", "a transfer"),
        }
        self
    }

    /// Makes a transfer pay from this purse of the sender's, and not from its main purse.
    pub fn source(mut self, purse: URef) -> Self {
        match &mut self.action {
            Action::Transfer(transfer) => transfer.source = Some(purse),
            _ => self.misplace("source", "a transfer"),
        }
        self
    }

    /// Sets the smallest and largest delegation that an [`add_bid`](Self::add_bid) will take. It needs 2.x.
    pub fn delegation_limits(mut self, minimum: Motes, maximum: Motes) -> Self {
        match &mut self.action {
            Action::Auction(AuctionCall::AddBid { delegation_limits, .. }) => {
                *delegation_limits = Some(Box::new((minimum, maximum)))
            }
            _ => self.misplace("delegation_limits", "add_bid"),
        }
        self
    }

    /// Sets how many delegator slots an [`add_bid`](Self::add_bid) keeps for reservations. It needs 2.x.
    pub fn reserved_slots(mut self, slots: u32) -> Self {
        match &mut self.action {
            Action::Auction(AuctionCall::AddBid { reserved_slots, .. }) => *reserved_slots = Some(slots),
            _ => self.misplace("reserved_slots", "add_bid"),
        }
        self
    }

    /// Sets what to pay for gas, at a gas price of 1. Wasm needs a payment, and gets back part of what it does not use.
    ///
    /// A transfer or an auction call defaults to the chain's price, and **gets no refund**. An auction call is charged
    /// all of a higher payment, and so is a transfer on 2.0.
    ///
    /// The payment also picks the lane. On mainnet, a call that pays more than 5 CSPR goes into a lane of which a block
    /// holds far fewer. Under fixed pricing, the payment only picks the smallest lane that allows this much, and the
    /// lane sets the cost.
    pub fn payment(mut self, payment: Motes) -> Self {
        self.payment = Some(Box::new(payment));
        self
    }

    /// How long it stays valid. Default: 30 minutes, or the chain's longest if that is less.
    pub fn ttl(mut self, ttl: impl Into<TimeDiff>) -> Self {
        self.ttl = Some(ttl.into());
        self
    }

    /// When it becomes valid. Default: 10 seconds ago, to allow for clock drift, and different
    /// for each transaction that this process builds.
    pub fn timestamp(mut self, timestamp: Timestamp) -> Self {
        self.timestamp = Some(timestamp);
        self
    }

    /// The highest gas price at which it may run; above that it waits, and may expire.
    /// Default: the chain's lowest price.
    pub fn gas_price_tolerance(mut self, price: u8) -> Self {
        self.gas_price_tolerance = Some(price);
        self
    }

    /// Which format to build. Default: a deploy for 1.x, and otherwise a `TransactionV1`.
    pub fn format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// Runs it as the account with this hash, in place of the sender's. The signers must be among that account's
    /// keys, unless a devnet impersonates it. It needs 2.x, and does not apply to staking.
    pub fn account(mut self, account: AccountHash) -> Self {
        match self.action {
            Action::Auction(_) => self.misplace("account", "what is not staking, since the auction needs a public key"),
            _ => self.account = Some(account),
        }
        self
    }

    pub(super) fn format_on(&self, network: &Network) -> Format {
        self.format.unwrap_or(if network.protocol_version().is_1x() { Format::Deploy } else { Format::TransactionV1 })
    }

    pub(crate) fn has_timestamp(&self) -> bool {
        self.timestamp.is_some()
    }

    #[cfg(feature = "engine")]
    pub(crate) fn has_payment(&self) -> bool {
        self.payment.is_some()
    }

    pub(crate) fn needs_auction_contract(&self, network: &Network) -> bool {
        matches!(self.action, Action::Auction(_)) && self.format_on(network) == Format::Deploy
    }

    fn new(action: Action) -> Self {
        Self {
            action,
            payment: None,
            ttl: None,
            timestamp: None,
            gas_price_tolerance: None,
            format: None,
            account: None,
            mistake: None,
        }
    }

    fn auction(call: AuctionCall) -> Self {
        Self::new(Action::Auction(call))
    }

    fn misplace(&mut self, option: &'static str, applies_to: &'static str) {
        self.mistake.get_or_insert_with(|| BuildError::MisplacedOption { option, applies_to }.into());
    }
}
