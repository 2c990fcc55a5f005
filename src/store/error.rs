use std::{ffi::OsStr, path::PathBuf};

use super::{FeedCursor, sql::Database};
use crate::codec::printable;

/// What can go wrong with a database. No message shows the password of a URL.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The path or URL does not lead to a database that can be used.
    #[error("cannot open {database}: {reason}")]
    #[non_exhaustive]
    CannotOpen {
        /// The file or server.
        database: String,
        /// Why it cannot be opened.
        reason: String,
    },
    /// The server is down or the file is busy, so trying again later may work.
    #[error("{database} is unavailable: {reason}")]
    #[non_exhaustive]
    Unavailable {
        /// The file or server.
        database: String,
        /// What the driver said.
        reason: String,
    },
    /// The database holds another program's data, and [`init`](super::init) was never called on it. It was not changed.
    #[error(
        "{database} was not made by this SDK, and was left untouched; use a new file, or let it share this one with `cspr db init`"
    )]
    #[non_exhaustive]
    NotOurs {
        /// The file or server.
        database: String,
    },
    /// A newer release has written to the database. It was not changed.
    #[error(
        "{database} has version {found} of the {part} tables, but this release knows only up to {known}; \
         it was left untouched, and needs a newer release"
    )]
    #[non_exhaustive]
    TooNew {
        /// The file or server.
        database: String,
        /// The name of the set of tables, such as `outbox` or `index`. A newer release may have others.
        part: String,
        /// The version in the database.
        found: u64,
        /// The newest version that this release can read.
        known: u64,
    },
    /// The database belongs to another chain than the node's. It was not changed.
    #[error("{database} was made for another chain: {reason}")]
    #[non_exhaustive]
    OtherChain {
        /// The file or server.
        database: String,
        /// How the two chains differ.
        reason: String,
    },
    /// A reader's cursor is past the end of its feed, as when the database was restored and the cursor was not.
    #[error("the cursor is at {cursor}, but the feed ends at {last}; was the database restored?")]
    #[non_exhaustive]
    CursorAhead {
        /// The position that the reader gave.
        cursor: u64,
        /// The position of the feed's last item.
        last: u64,
    },
    /// An indexer was asked for other contracts, or earlier blocks, than its index of chosen contracts began with.
    #[error(
        "cannot index those contracts in {database}: {}; use another database, or begin this one again with `cspr index --reset`",
        printable(reason)
    )]
    #[non_exhaustive]
    OtherContracts {
        /// The file or server.
        database: String,
        /// What the index holds.
        reason: String,
    },
    /// The index does not hold the contract or the account that a history, a statement or a projection is about.
    #[error("{database} does not hold {what}; `cspr index` says which contracts it holds")]
    #[non_exhaustive]
    NotIndexed {
        /// The file or server.
        database: String,
        /// What it lacks.
        what: String,
    },
    /// A statement needs rewards that the index did not store.
    #[error(
        "{database} has left out the rewards of {staker}, first at block {height}; \
         `cspr index --repair --rewards-of …` reads them"
    )]
    #[non_exhaustive]
    RewardsLeftOut {
        /// The file or server.
        database: String,
        /// The account or the purse.
        staker: String,
        /// The first block of the period that lacks them.
        height: u64,
    },
    /// Rows that a reader of the index's feed had already read have changed, as after a repair.
    #[error("the index has changed from block {height} on; undo what was done for those blocks, and read them again")]
    #[non_exhaustive]
    IndexChanged {
        /// The lowest block that has changed.
        height: u64,
        /// Where to go on from, once that is undone. `None` is the beginning of the feed.
        resume: Option<FeedCursor>,
    },
    /// A projection has stopped before an item of the feed. Everything before that item is committed.
    #[error("the projection \"{}\" stopped at {}: {}", printable(name), printable(item), printable(reason))]
    #[non_exhaustive]
    HandlerFailed {
        /// The projection's name.
        name: String,
        /// The item, with its contract, its transaction and its block.
        item: String,
        /// The error of its handler or its prefetch.
        reason: String,
    },
    /// A projection's tables are those of a later version, or of the same version with another definition.
    #[error("cannot run the projection \"{}\": {reason}", printable(name))]
    #[non_exhaustive]
    OtherVersion {
        /// The projection's name.
        name: String,
        /// How the stored one differs.
        reason: String,
    },
    /// A watcher cannot tell what a block deposited, so it has stopped before that block.
    #[error("cannot judge block {height}: {reason}")]
    #[non_exhaustive]
    CannotJudge {
        /// The block's height.
        height: u64,
        /// Why not, and how to go on.
        reason: String,
    },
    /// An outbox already has this key, with another transaction.
    #[error("the key \"{}\" is already in the outbox with other contents", printable(key))]
    #[non_exhaustive]
    KeyReused {
        /// The key that was given again.
        key: String,
    },
    /// An outbox cannot hold this key or this transaction.
    #[error("cannot enqueue \"{}\": {reason}", printable(key))]
    #[non_exhaustive]
    CannotEnqueue {
        /// The key that the entry was given under.
        key: String,
        /// Why it cannot be enqueued.
        reason: String,
    },
    /// An entry cannot be settled with the transaction that was named. Nothing was changed.
    #[error("cannot settle \"{}\": {reason}", printable(key))]
    #[non_exhaustive]
    CannotSettle {
        /// The entry's key.
        key: String,
        /// What the chain or the record shows instead.
        reason: String,
    },
    /// A file of results cannot be read or written, or something else is in its place.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    ResultsFile {
        /// The file.
        path: PathBuf,
        /// What is wrong.
        reason: String,
    },
    /// The account holds fewer tokens than a file's rows need, so paying them would only burn fees.
    #[error("the account holds {held} {}, and these rows need {needed}", printable(symbol))]
    #[non_exhaustive]
    TooFewTokens {
        /// What the account holds, in whole tokens and their decimals.
        held: String,
        /// What the rows need, in the same form.
        needed: String,
        /// The token's symbol.
        symbol: String,
    },
    /// The database refused a statement, or holds a value that this SDK did not write.
    #[error("the database failed: {}", printable(reason))]
    #[non_exhaustive]
    Failed {
        /// What the driver said, or what is wrong with the value.
        reason: String,
    },
}

impl StoreError {
    pub(super) fn nothing_at(location: &OsStr, part: &str) -> Self {
        // A URL may hold a password.
        let database = if Database::is_url(location) { "that URL".into() } else { location.display().to_string() };
        Self::CannotOpen { database, reason: format!("there is no {part} there yet") }
    }

    pub(super) fn failed(reason: String) -> Self {
        Self::Failed { reason }
    }
}
