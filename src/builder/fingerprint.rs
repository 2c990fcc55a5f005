//! Recognising a transaction that does what a [`Tx`] describes, whenever and in whichever format it was built.
//!
//! An outbox stores fingerprints, so their form must never change.

use super::{Format, Tx, action::Action};
use crate::{
    codec::hex,
    crypto::{AccountHash, Digest, PublicKey},
    types::{CLValue, CallTarget, Key, Motes, RuntimeArgs, Transaction, URef},
};

/// A 1.x chain takes these as calls of its auction contract, and a 2.x chain as native calls.
const DELEGATOR_CALLS: [&str; 3] = ["delegate", "undelegate", "redelegate"];
const VALIDATOR_CALLS: [&str; 6] =
    ["add_bid", "withdraw_bid", "activate_bid", "change_bid_public_key", "add_reservations", "cancel_reservations"];

impl Tx {
    /// It leaves out who pays, the payment and the times.
    pub(crate) fn fingerprint(&self) -> Option<Digest> {
        let entry_point = self.action.entry_point();
        match &self.action {
            Action::Transfer(transfer) => of_transfer(&transfer.args(Format::TransactionV1).ok()?),
            Action::Auction(call) => of_call(entry_point.name(), None, &call.args(PublicKey::SYSTEM, false).ok()?),
            Action::Call { target, args, .. } => of_call(entry_point.name(), Some(target), args),
            Action::Session { wasm, args, .. } => Some(of_session(wasm, args)),
        }
    }
}

impl Transaction {
    /// The same as that of a [`Tx`] from which it could have been built.
    pub(crate) fn fingerprint(&self) -> Option<Digest> {
        let args = self.args()?;
        match self.wasm() {
            _ if self.is_transfer() => of_transfer(args),
            Some(wasm) => Some(of_session(wasm, args)),
            None => of_call(self.entry_point()?, self.call_target().as_ref(), args),
        }
    }

    /// That of the same transfer with an amount of zero, which stands for a whole balance.
    pub(crate) fn fingerprint_of_any_amount(&self) -> Option<Digest> {
        of_transfer(&self.args().filter(|_| self.is_transfer())?.clone().with("amount", Motes::ZERO))
    }
}

fn of_transfer(args: &RuntimeArgs) -> Option<Digest> {
    let amount: Motes = args.get("amount")?.decode().ok()?;
    let id = args.get("id").and_then(|id| id.decode::<Option<u64>>().ok()?).map(|id| id.to_string());
    let text = format!("transfer {} {} {}", recipient(args.get("target")?)?, amount.value(), id.unwrap_or_default());
    Some(Digest::of(text.as_bytes()))
}

/// An account is the same whether it is named by its key or by its hash.
fn recipient(target: &CLValue) -> Option<String> {
    let as_key = || match target.decode().ok()? {
        Key::Account(account) => Some(account),
        _ => None,
    };
    let account = target.decode::<AccountHash>().ok().or_else(|| target.decode::<PublicKey>().ok().map(Into::into));
    match account.or_else(as_key) {
        Some(account) => Some(account.to_string()),
        None => target.decode::<URef>().ok().map(|purse| purse.addr.to_string()),
    }
}

fn of_call(entry_point: &str, target: Option<&CallTarget>, args: &RuntimeArgs) -> Option<Digest> {
    // The auction's other arguments name the sender.
    if DELEGATOR_CALLS.contains(&entry_point) && args.get("validator").is_some() {
        return Some(with_args(entry_point, args, |name| name != "delegator"));
    }
    if VALIDATOR_CALLS.contains(&entry_point) {
        return Some(with_args(entry_point, args, |name| name == "amount"));
    }
    let contract = match target? {
        CallTarget::ByHash(hash) => hash.to_string(),
        CallTarget::ByPackageHash { addr, .. } => addr.to_string(),
        CallTarget::ByName(name) | CallTarget::ByPackageName { name, .. } => hex::encode(name),
        CallTarget::Unknown(_) => return None,
    };
    Some(with_args(&format!("call {contract} {}", hex::encode(entry_point)), args, |_| true))
}

fn of_session(wasm: &[u8], args: &RuntimeArgs) -> Digest {
    with_args(&format!("session {}", Digest::of(wasm)), args, |_| true)
}

fn with_args(head: &str, args: &RuntimeArgs, counts: impl Fn(&str) -> bool) -> Digest {
    let text = |(name, value): (&str, &CLValue)| format!(" {}={}", hex::encode(name), Digest::of(value.bytes()));
    let mut parts: Vec<_> = args.iter().filter(|(name, _)| counts(name)).map(text).collect();
    parts.sort();
    Digest::of(format!("{head}{}", parts.concat()).as_bytes())
}
