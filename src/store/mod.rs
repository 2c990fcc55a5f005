//! Payouts, deposits and an index that survive crashes, in SQLite or PostgreSQL.
//!
//! | To | See |
//! |---|---|
//! | Send many transactions, each exactly once | [`Outbox`] |
//! | Read a spreadsheet of payouts into an outbox | [`PayoutFile`] |
//! | Credit each deposit once, and sweep it | [`Watcher`] |
//! | Check the books against the chain | [`Index::statement`] and [`reconcile`] |
//! | Turn the chain, or some contracts, into tables | [`Indexer`] |
//! | Keep tables of your own from their events | [`Projection`], or with your own driver [`Index::feed`] |
//! | Keep all of this beside your own tables | [`init`] |
//! | List an account's history | [`Index`] |
//!
//! Each of them opens a *location*. A file's path means SQLite, which needs no set-up. With the `postgres`
//! feature, a `postgres://` URL means PostgreSQL, which several processes can share.

mod books;
mod chain;
mod error;
mod feed;
mod index;
mod json;
mod known_chain;
mod lease;
mod names;
mod outbox;
mod payouts;
mod projection;
mod schema;
pub(crate) mod sql;
mod watcher;

pub use books::{Amounts, LineKind, Period, SignedAmount, Statement, StatementLine, StatementVerdict};
pub use error::StoreError;
pub use index::{
    Activity, Coverage, CsprTransfer, Direction, FeedCursor, FeedItem, FeedPage, FeedRecord, History, HistoryCursor,
    HistoryItem, Index, IndexProgress, Indexer, NftTransfer, TokenTransfer,
};
pub use outbox::{
    Drained, EnqueueStatement, EntryCause, EntryCounts, EntryOutcome, EntryStatus, NewEntry, Outbox, OutboxEntry,
    OutboxProblem, OutboxStatus, OutboxWorker, Shortfall, UnrecordedTransaction, WorkerStatus,
};
pub use payouts::{
    Asset, BadRow, BadRows, Funding, PayoutDoubt, PayoutFile, PayoutPlan, PayoutRow, PayoutWarning, ResultsFile,
};
pub use projection::{Emitters, HandlerError, Projection, ProjectionStatus, Sql, SqlRow, SqlValue, ToSql};
pub use schema::init;
pub use watcher::{Credit, CreditKind, Discrepancy, Reconciliation, Unswept, Watcher, WatcherStatus, reconcile};
