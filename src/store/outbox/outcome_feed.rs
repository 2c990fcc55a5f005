//! The feed of outcomes, by which a ledger learns what became of its entries.

use futures_util::Stream;
use serde::Serialize;

use super::{EntryCause, EntryStatus, Outbox};
use crate::{
    Result,
    crypto::PublicKey,
    store::{
        StoreError,
        feed::{self, Feed},
        sql::{Batch, Row, values},
    },
    types::{Motes, Timestamp, TransactionHash},
};

/// An entry was paid, failed, came to need attention or was cancelled. From [`Outbox::outcomes`].
///
/// **Refund only on [`EntryStatus::Cancelled`].** An entry that failed or needs attention may still be retried and paid.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EntryOutcome {
    /// Its place in the feed, counting from 1 with no gaps. Store it with what you did about the outcome, and read on after it.
    pub position: u64,
    /// The entry's key.
    pub key: String,
    /// The status that the entry reached.
    pub status: EntryStatus,
    /// Whether the entry is paid or cancelled. A key has at most one such outcome, and none after it.
    pub is_final: bool,
    /// Why it failed or needs attention.
    pub cause: Option<EntryCause>,
    /// The same in words.
    pub reason: Option<String>,
    /// The last account from which a worker set out to pay it.
    pub payer: Option<PublicKey>,
    /// The transaction that paid or failed, or that may have.
    #[serde(serialize_with = "crate::store::json::optional_hash")]
    pub transaction: Option<TransactionHash>,
    /// The height of the block that ran it.
    pub block_height: Option<u64>,
    /// What a transfer of CSPR paid its recipient. Release 0.2 did not record this.
    pub amount: Option<Motes>,
    /// What the transaction that paid or failed was charged.
    pub fee: Option<Motes>,
    /// When the outcome was recorded, by the database's clock.
    pub recorded_at: Timestamp,
}

impl Outbox {
    /// Up to `limit` outcomes, in the order of their commits. Pass 0 as `after` for the first, and then the last
    /// [`position`](field@EntryOutcome::position) that you have dealt with. None is ever skipped, however many workers there are.
    ///
    /// It gives [`StoreError::CursorAhead`] if the feed has yet to reach `after`. It migrates the tables of release 0.2.
    pub async fn outcomes(&self, after: u64, limit: usize) -> Result<Vec<EntryOutcome>> {
        if !self.is_migrated().await? {
            self.migrate().await?;
        }
        feed::page(&self.database, after, limit).await
    }

    /// The [outcomes](Self::outcomes) after this position, and then each new one. The stream waits out an outage of the
    /// database, and ends after any other error.
    pub async fn follow_outcomes(
        &self,
        after: u64,
    ) -> Result<impl Stream<Item = Result<EntryOutcome>> + Send + Unpin + use<>> {
        self.outcomes(after, 1).await?;
        Ok(feed::follow(self.database.clone(), after))
    }
}

/// Adds the status that `batch` has just given to an entry. What its transaction was charged must be stored already.
pub(super) fn append(batch: &mut Batch, key: &str) {
    batch.run(
        "INSERT INTO outbox_outcomes SELECT (SELECT COALESCE(MAX(position), 0) + 1 FROM outbox_outcomes), \
           e.key, e.status, e.status IN ('paid', 'cancelled'), e.cause, e.reason, e.sender, \
           CASE WHEN e.status <> 'cancelled' THEN COALESCE(e.transaction_hash, e.held_by) END, a.ran_at_height, \
           CASE WHEN e.status = 'paid' THEN a.amount END, a.charged, {now} \
         FROM outbox_entries AS e \
         LEFT JOIN outbox_attempts AS a ON a.transaction_hash = e.transaction_hash AND e.status IN ('paid', 'failed') \
         WHERE e.key = $1",
        values![key],
    );
}

impl Feed for EntryOutcome {
    const TABLE: &str = "outbox_outcomes";
    const COLUMNS: &str = "key, status, is_final, cause, reason, payer, transaction_hash, block_height, \
         CAST(amount AS TEXT), CAST(fee AS TEXT), recorded_at";

    fn read(position: u64, mut row: Row) -> Result<Self, StoreError> {
        Ok(Self {
            position,
            key: row.next()?,
            status: row.next()?,
            is_final: row.next()?,
            cause: row.next()?,
            reason: row.next()?,
            payer: row.next()?,
            transaction: row.next()?,
            block_height: row.next()?,
            amount: row.next()?,
            fee: row.next()?,
            recorded_at: row.next()?,
        })
    }

    fn position(&self) -> u64 {
        self.position
    }
}
