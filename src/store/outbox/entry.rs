//! What an outbox says about its entries.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{EntryCause, Terms, state::State};
use crate::{
    builder::{Format, Network, Tx},
    crypto::PublicKey,
    store::{
        StoreError,
        sql::{FromValue, Value},
    },
    types::{BlockHash, Motes, ProtocolVersion, Timestamp, TransactionHash},
};

/// Where an entry of an [`Outbox`](super::Outbox) stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EntryStatus {
    /// It has no transaction that could run, and is waiting for a worker.
    Queued,
    /// Its signed transaction is stored, and may be with a node.
    Sent,
    /// Its transaction ran and succeeded.
    Paid,
    /// Its transaction ran and failed, so it was charged its fee and paid nobody.
    Failed,
    /// Nothing more is signed for it until a person acts, as by [`retry`](super::Outbox::retry). The entry's `reason`
    /// says why. If a block shows that its transaction ran after all, a worker still records that.
    ///
    /// If it [may have run](OutboxEntry::may_have_run), **do not pay it in another way**.
    NeedsAttention,
    /// It was [cancelled](super::Outbox::cancel). It paid nobody, and never will.
    Cancelled,
}

/// One entry of an [`Outbox`](super::Outbox).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct OutboxEntry {
    /// The key that it was enqueued under.
    pub key: String,
    /// The transaction that was enqueued. If a row that was written by SQL describes none, building this says why.
    #[serde(skip)]
    pub tx: Tx,
    /// How far it has got.
    pub status: EntryStatus,
    /// Every transaction that was signed for it, from the oldest. All but the last expired or failed.
    #[serde(serialize_with = "crate::store::json::hashes")]
    pub hashes: Vec<TransactionHash>,
    /// The height of the block that ran it.
    pub block_height: Option<u64>,
    /// The hash of that block.
    pub block_hash: Option<BlockHash>,
    /// The fees of those of its transactions that have run, added up. A failed one is charged too.
    pub charged: Option<Motes>,
    /// Why it failed or needs attention.
    pub reason: Option<String>,
    /// The kind of that reason. For a queued entry, it is what a worker last found in its way, or the entry that it waits for.
    pub cause: Option<EntryCause>,
    /// The account that it names, or else the last one from which a worker set out to pay it.
    pub payer: Option<PublicKey>,
    /// The key of the entry that must be paid first.
    pub after: Option<String>,
    /// When it was enqueued, by the database's clock. Release 0.2 did not record times.
    pub enqueued_at: Option<Timestamp>,
    /// When a worker or a person last changed its status.
    pub changed_at: Option<Timestamp>,
    /// A transaction that the outbox has no record of, and that looks like this entry's payment. The entry needs
    /// attention until you [settle](super::Outbox::settle) or [release](super::Outbox::release) it.
    #[serde(serialize_with = "crate::store::json::optional_hash")]
    pub held_by: Option<TransactionHash>,
    #[serde(skip)]
    pub(super) state: State,
    #[serde(skip)]
    pub(super) terms: Terms,
    #[serde(skip)]
    pub(in crate::store) file_row: Option<FileRow>,
}

/// What an entry remembers of the row that it came from, if it came from a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::store) struct FileRow {
    pub(in crate::store) batch: String,
    /// The memo, if the transaction does not carry it.
    pub(in crate::store) memo: Option<String>,
    /// `ASSET/RECIPIENT/AMOUNT`, which is the same however a file spells them.
    pub(in crate::store) payout: String,
}

/// How many entries have each [`EntryStatus`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EntryCounts {
    /// Those that are waiting for a worker.
    pub queued: u64,
    /// Those that are in flight.
    pub sent: u64,
    /// Those that ran and succeeded.
    pub paid: u64,
    /// Those that ran and failed.
    pub failed: u64,
    /// Those that wait for a person.
    pub needs_attention: u64,
    /// Those that were cancelled.
    pub cancelled: u64,
}

impl EntryStatus {
    /// Whether workers are done with it.
    pub fn is_settled(self) -> bool {
        !matches!(self, Self::Queued | Self::Sent)
    }

    pub(super) fn of(state: &State) -> Self {
        match state {
            State::Queued | State::Signing(_) => Self::Queued,
            State::Sent(_) => Self::Sent,
            State::InDoubt(_) | State::SetAside | State::Held(_) => Self::NeedsAttention,
            State::Failed(_) => Self::Failed,
            State::Paid(_) => Self::Paid,
            State::Cancelled => Self::Cancelled,
        }
    }

    /// The values of the column `status` that stand for it.
    pub(super) fn sql(self) -> &'static str {
        match self {
            Self::Queued => "'queued', 'signing'",
            Self::Sent => "'sent'",
            Self::Paid => "'paid'",
            Self::Failed => "'failed'",
            Self::NeedsAttention => "'needs_attention'",
            Self::Cancelled => "'cancelled'",
        }
    }
}

impl FromValue for EntryStatus {
    fn from_value(value: Value) -> Result<Self, StoreError> {
        match String::from_value(value)?.as_str() {
            "queued" | "signing" => Ok(Self::Queued),
            "sent" => Ok(Self::Sent),
            "paid" => Ok(Self::Paid),
            "failed" => Ok(Self::Failed),
            "needs_attention" => Ok(Self::NeedsAttention),
            "cancelled" => Ok(Self::Cancelled),
            other => Err(StoreError::failed(format!("an entry has the unknown status {other:?}"))),
        }
    }
}

impl fmt::Display for EntryStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Queued => "queued",
            Self::Sent => "sent",
            Self::Paid => "paid",
            Self::Failed => "failed",
            Self::NeedsAttention => "needs attention",
            Self::Cancelled => "cancelled",
        })
    }
}

impl OutboxEntry {
    /// The transaction that paid or failed, or that may have.
    pub(in crate::store) fn current_hash(&self) -> Option<&TransactionHash> {
        match &self.state {
            State::Sent(hash) | State::InDoubt(hash) | State::Held(hash) => Some(hash),
            State::Failed(hash) | State::Paid(hash) => Some(hash),
            State::Queued | State::Signing(_) | State::SetAside | State::Cancelled => None,
        }
    }

    /// What its transaction does, in a sentence. It is `None` if no transaction can be built from it.
    pub fn description(&self) -> Option<String> {
        // Neither the chain nor the payment changes what it does.
        let (network, sender) =
            (Network::new("", ProtocolVersion::new(2, 0, 0)), self.payer.unwrap_or(PublicKey::SYSTEM));
        let tx =
            self.tx.clone().format(Format::TransactionV1).payment(Motes::ZERO).timestamp(Timestamp::from_millis(0));
        let kind = tx.build(&network, sender).ok()?.kind();
        Some(if self.terms.whole_balance {
            format!("{kind}, and the rest of the balance with it")
        } else {
            kind.to_string()
        })
    }

    /// Whether it is not known to be paid, but has a transaction that may have run. **Do not pay it in another way.**
    pub fn may_have_run(&self) -> bool {
        matches!(self.state, State::Sent(_) | State::InDoubt(_) | State::Held(_))
    }
}

impl EntryCounts {
    /// The entries that workers are done with.
    pub fn settled(&self) -> u64 {
        self.paid + self.failed + self.needs_attention + self.cancelled
    }

    pub(super) fn add(&mut self, status: EntryStatus, count: u64) {
        *match status {
            EntryStatus::Queued => &mut self.queued,
            EntryStatus::Sent => &mut self.sent,
            EntryStatus::Paid => &mut self.paid,
            EntryStatus::Failed => &mut self.failed,
            EntryStatus::NeedsAttention => &mut self.needs_attention,
            EntryStatus::Cancelled => &mut self.cancelled,
        } += count;
    }
}

impl FromIterator<EntryStatus> for EntryCounts {
    fn from_iter<I: IntoIterator<Item = EntryStatus>>(statuses: I) -> Self {
        let mut counts = Self::default();
        for status in statuses {
            counts.add(status, 1);
        }
        counts
    }
}
