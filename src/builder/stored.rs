//! A [`Tx`] that waits in an outbox.

use serde::{Deserialize, Serialize};

use super::{
    BuildError, Format, Tx,
    action::{Action, AuctionCall},
    clock::BACKDATING_MILLIS,
};
use crate::{
    crypto::AccountHash,
    types::{CallTarget, Motes, TimeDiff, U256},
};

#[derive(Serialize, Deserialize)]
struct Stored {
    action: Action,
    #[serde(skip_serializing_if = "Option::is_none")]
    payment: Option<Box<Motes>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ttl: Option<TimeDiff>,
    #[serde(skip_serializing_if = "Option::is_none")]
    gas_price_tolerance: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    is_deploy: Option<bool>,
}

impl Tx {
    /// How much of its time to live has passed when a transaction is built.
    pub(crate) const BACKDATING: TimeDiff = TimeDiff::from_millis(BACKDATING_MILLIS);

    /// Its JSON, or why it cannot wait to be built later.
    pub(crate) fn to_stored(&self) -> Result<String, String> {
        let Self { action, payment, ttl, timestamp, gas_price_tolerance, format, account, mistake } = self.clone();
        if let Some(error) = mistake {
            return Err(error.to_string());
        }
        if timestamp.is_some() {
            return Err("it has a fixed timestamp, so it could not be replaced after it expired".into());
        }
        if account.is_some() {
            return Err("it names an account by its hash; give the entry a `payer` instead".into());
        }
        let is_deploy = format.map(|format| format == Format::Deploy);
        let stored = Stored { action, payment, ttl, gas_price_tolerance, is_deploy };
        let json = serde_json::to_string(&stored).map_err(|error| error.to_string())?;
        // Reading checks more than building does, such as that a recipient's key is usable.
        Self::from_stored(&json).map(|_| json)
    }

    pub(crate) fn from_stored(json: &str) -> Result<Self, String> {
        let Stored { action, payment, ttl, gas_price_tolerance, is_deploy } =
            serde_json::from_str(json).map_err(|error| error.to_string())?;
        let format = is_deploy.map(|is_deploy| if is_deploy { Format::Deploy } else { Format::TransactionV1 });
        Ok(Self { action, payment, ttl, timestamp: None, gas_price_tolerance, format, account: None, mistake: None })
    }

    /// Stands for a row that describes no transaction. It cannot be built.
    pub(crate) fn unreadable(reason: String) -> Self {
        let mistake = Some(Box::new(BuildError::UnreadableEntry(reason)));
        Self { mistake, ..Self::transfer(AccountHash::new([0; 32]), Motes::ZERO) }
    }

    pub(crate) fn mistake(&self) -> Option<&BuildError> {
        self.mistake.as_deref()
    }

    /// The same transfer with another amount, if it is one from the main purse.
    pub(crate) fn with_amount(&self, amount: Motes) -> Option<Self> {
        let mut tx = self.clone();
        match &mut tx.action {
            Action::Transfer(transfer) if transfer.source.is_none() => transfer.amount = amount,
            _ => return None,
        }
        Some(tx)
    }

    /// Whether it runs Wasm, and does not say what to pay for that.
    pub(crate) fn lacks_payment(&self) -> bool {
        self.payment.is_none() && matches!(self.action, Action::Call { .. } | Action::Session { .. })
    }

    pub(crate) fn given_ttl(&self) -> Option<TimeDiff> {
        self.ttl
    }

    /// The contract and the amount, if it has the form of a CEP-18 token's `transfer`.
    pub(crate) fn token_transfer(&self) -> Option<(&CallTarget, U256)> {
        let Action::Call { target, entry_point, args } = &self.action else { return None };
        let amount = args.get("amount").filter(|_| entry_point == "transfer")?.decode().ok()?;
        Some((target, amount))
    }

    /// The most that it can take from the sender's main purse, apart from its cost.
    pub(crate) fn most_spent(&self) -> Motes {
        match &self.action {
            Action::Transfer(transfer) if transfer.source.is_none() => transfer.amount,
            Action::Auction(AuctionCall::AddBid { amount, .. } | AuctionCall::Delegate { amount, .. }) => *amount,
            // A contract's entry point may run as the account, just as session code does.
            Action::Session { args, .. } | Action::Call { args, .. } => args.spending_limit().unwrap_or_default(),
            _ => Motes::ZERO,
        }
    }
}
