//! One line of a statement.

use serde::Serialize;

use super::Amounts;
use crate::{
    crypto::PublicKey,
    types::{Key, Timestamp, TransactionHash},
};

/// One change to a balance, in a [`Statement`](super::Statement).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StatementLine {
    /// The height of its block.
    pub block_height: u64,
    /// That block's time.
    pub timestamp: Timestamp,
    /// The transaction that made it. What the end of an era does has none.
    #[serde(serialize_with = "crate::store::json::optional_hash")]
    pub transaction: Option<TransactionHash>,
    /// The kind of its cause.
    pub kind: LineKind,
    /// Its cause in plain words. It has no text that came from the chain.
    pub cause: String,
    /// The account, purse or contract at the other end of a transfer.
    pub other: Option<Key>,
    /// The sender's memo.
    pub transfer_id: Option<u64>,
    /// The validator that it concerns.
    pub validator: Option<PublicKey>,
    /// What it added or took away.
    #[serde(flatten)]
    pub change: Amounts,
    /// The running balance after it.
    pub balance: Amounts,
}

/// Why a balance changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LineKind {
    /// CSPR or tokens arrived, or tokens were minted.
    Received,
    /// CSPR or tokens were sent.
    Sent,
    /// CSPR or tokens were destroyed.
    Burned,
    /// A transaction's fee was paid, less its refund. A hold is no fee, since it never leaves the purse.
    Fee,
    /// A validator earned a fee by proposing the block, or custom payment got a refund.
    FeeReceived,
    /// CSPR was delegated, or added to a validator's own bid.
    Staked,
    /// Stake began to unbond, because the account asked or because the auction made it.
    Unbonded,
    /// Stake reached another validator, or a validator's new key.
    StakeMoved,
    /// Unbonded stake returned to the purse.
    Released,
    /// The end of an era added a reward to the stake, or to what is left of it unbonding.
    Reward,
}

impl StatementLine {
    pub(super) fn new((block_height, timestamp): (u64, Timestamp), kind: LineKind, change: Amounts) -> Self {
        let (cause, balance) = (String::new(), Amounts::default());
        Self {
            block_height,
            timestamp,
            transaction: None,
            kind,
            cause,
            other: None,
            transfer_id: None,
            validator: None,
            change,
            balance,
        }
    }

    pub(super) fn describe(&self) -> String {
        let other = self.other.as_ref().map(ToString::to_string);
        let (alone, link, party) = match self.kind {
            LineKind::Received if other.is_none() => ("Minted", "", None),
            LineKind::Received => ("Received", "from", other),
            LineKind::Sent => ("Sent", "to", other),
            LineKind::Burned => ("Burned", "", None),
            LineKind::Fee => ("Transaction fee", "", None),
            LineKind::FeeReceived => ("Fee earned, or refund", "", None),
            LineKind::Staked => ("Staked", "with", self.validator_text()),
            LineKind::Unbonded if self.transaction.is_none() => ("The auction began to unbond stake", "", None),
            LineKind::Unbonded => ("Began to unbond", "from", self.validator_text()),
            LineKind::StakeMoved if self.transaction.is_none() => {
                ("Redelegated stake reached its new validator", "", None)
            }
            LineKind::StakeMoved => ("Stake moved with a change of key", "of", self.validator_text()),
            LineKind::Released => ("Unbonded stake released", "", None),
            LineKind::Reward => ("Reward", "from", self.validator_text()),
        };
        let id = self.transfer_id.map(|id| format!(", with id {id}")).unwrap_or_default();
        party.map_or(alone.into(), |party| format!("{alone} {link} {party}{id}"))
    }

    fn validator_text(&self) -> Option<String> {
        self.validator.map(|validator| format!("validator {validator}"))
    }
}
