//! The state machine in SQL. This is the only code that changes an entry's state.
//!
//! Each statement names the state that it starts from, so it changes nothing if another process was there first.

use std::collections::HashMap;

use super::{
    EntryCause, EntryStatus, outcome_feed,
    state::{Event, State},
};
use crate::{
    Result,
    client::BlockRef,
    store::{
        StoreError,
        lease::WorkerId,
        sql::{Batch, Database, Row, values},
    },
    types::TransactionHash,
};

/// What [`State::read`] reads.
pub(super) const STATE_COLUMNS: &str = "status, transaction_hash, held_by, worker";
const HAS_EXPIRED: &str = "; its transaction has since expired without running, so it can be retried or cancelled";

/// An event of one entry, with what is stored beside the state that it leads to.
#[derive(Clone, Debug)]
pub(super) struct Change {
    pub(super) key: String,
    pub(super) event: Event,
    pub(super) reason: Option<(EntryCause, String)>,
    pub(super) block: Option<BlockRef>,
}

impl Change {
    pub(super) fn new(key: &str, event: Event) -> Self {
        Self { key: key.into(), event, reason: None, block: None }
    }

    pub(super) fn because(self, cause: EntryCause, reason: impl Into<String>) -> Self {
        Self { reason: Some((cause, reason.into())), ..self }
    }

    /// Makes `batch` depend on the entry being in the state `from`. It gives `false`, and adds nothing, if the event
    /// does not apply there. **The batch must hold the lock**, under which outcomes are numbered.
    pub(super) fn add_to(&self, batch: &mut Batch, from: &State) -> bool {
        let Some(to) = from.after(&self.event) else { return false };
        let (old, new) = (Columns::of(from), Columns::of(&to));
        let mut parameters = values![
            self.key.as_str(),
            old.status,
            old.hash.map(ToString::to_string).unwrap_or_default(),
            old.held_by.map(ToString::to_string).unwrap_or_default(),
            old.worker,
            new.status,
        ];
        let mut assignments = "worker = NULL, cause = NULL, waiting = NULL".to_owned();
        // A cancelled entry keeps the record of its last failure.
        if to != State::Cancelled {
            let (reason_sql, cause, reason) = match (from, &to, &self.reason) {
                (State::InDoubt(_), State::SetAside, None) => {
                    ("reason || $12", Some(EntryCause::Expired), Some(HAS_EXPIRED))
                }
                (_, _, Some((cause, reason))) => ("$12", Some(*cause), Some(reason.as_str())),
                (_, _, None) => ("$12", None, None),
            };
            // What stood in an entry's way is on show until it has a signature.
            let cause_sql = match self.event {
                Event::Claim(_) | Event::Unclaim => "cause = COALESCE($13, cause)",
                _ => "cause = $13, waiting = NULL",
            };
            let expiries = match self.event {
                Event::Expired(_) => "expiries + 1",
                Event::Retry => "0",
                _ => "expiries",
            };
            assignments = format!(
                "transaction_hash = $7, held_by = $8, worker = $9, block_height = $10, \
                 block_hash = $11, reason = {reason_sql}, expiries = {expiries}, {cause_sql}"
            );
            let worker = if let Event::Store(worker, _) = &self.event { Some(worker) } else { new.worker };
            let (height, hash) = self.block.map(|block| (block.height, block.hash)).unzip();
            parameters.extend(values![new.hash.cloned(), new.held_by.cloned(), worker, height, hash, reason, cause]);
        }
        let sql = format!(
            "UPDATE outbox_entries SET status = $6, status_in_feed = $6, changed_at = {{now}}, {assignments} \
             WHERE key = $1 AND status = $2 AND COALESCE(transaction_hash, '') = $3 AND COALESCE(held_by, '') = $4 \
             AND (status <> 'signing' OR worker = $5)"
        );
        batch.require(sql, parameters);
        if EntryStatus::of(&to).is_settled() {
            outcome_feed::append(batch, &self.key);
        }
        true
    }
}

/// Commits those of the changes that apply to their entries' present states, and says how many did.
///
/// `also` adds statements to the same commit, and they must not be conditions.
pub(super) async fn apply(database: &Database, changes: &[Change], also: impl Fn(&mut Batch)) -> Result<usize> {
    let keys: Vec<&str> = changes.iter().map(|change| change.key.as_str()).collect();
    loop {
        let (mut states, mut batch, mut applied) = (states_of(database, &keys).await?, Batch::default(), 0);
        also(batch.lock());
        for change in changes {
            if let Some(state) = states.get_mut(&change.key)
                && let Some(next) = state.after(&change.event)
            {
                change.add_to(&mut batch, state);
                (*state, applied) = (next, applied + 1);
            }
        }
        if database.commit(batch).await? {
            return Ok(applied);
        }
    }
}

/// Sets the entry at `position` aside if `key`, as it was read, does not find it. SQLite lets a user's text hold any bytes.
pub(super) async fn set_aside_if_misread(database: &Database, position: u64, key: &str) -> Result<bool> {
    if !key.contains(['\0', char::REPLACEMENT_CHARACTER]) {
        return Ok(false);
    }
    let mut batch = Batch::default();
    batch.require(
        "UPDATE outbox_entries SET status = 'needs_attention', status_in_feed = 'needs_attention', cause = $3, \
           reason = 'its key has a NUL or is not UTF-8, so it is never sent; delete its row' \
         WHERE position = $1 AND key <> $2 AND status = 'queued'",
        values![position, key, EntryCause::CannotBeSent],
    );
    Ok(database.commit(batch).await?)
}

pub(super) async fn state_of(database: &Database, key: &str) -> Result<Option<State>> {
    Ok(states_of(database, &[key]).await?.remove(key))
}

async fn states_of(database: &Database, keys: &[&str]) -> Result<HashMap<String, State>> {
    let sql = format!("SELECT key, {STATE_COLUMNS} FROM outbox_entries WHERE key IN ({{list}})");
    let mut states = HashMap::new();
    for mut row in database.query_in(&sql, keys.iter().map(|key| (*key).into()).collect()).await? {
        states.insert(row.next()?, State::read(&mut row)?);
    }
    Ok(states)
}

struct Columns<'a> {
    status: &'static str,
    hash: Option<&'a TransactionHash>,
    held_by: Option<&'a TransactionHash>,
    worker: Option<&'a WorkerId>,
}

impl<'a> Columns<'a> {
    fn of(state: &'a State) -> Self {
        let (status, hash, held_by, worker) = match state {
            State::Queued => ("queued", None, None, None),
            State::Signing(worker) => ("signing", None, None, Some(worker)),
            State::Sent(hash) => ("sent", Some(hash), None, None),
            State::InDoubt(hash) => ("needs_attention", Some(hash), None, None),
            State::SetAside => ("needs_attention", None, None, None),
            State::Held(hash) => ("needs_attention", None, Some(hash), None),
            State::Failed(hash) => ("failed", Some(hash), None, None),
            State::Paid(hash) => ("paid", Some(hash), None, None),
            State::Cancelled => ("cancelled", None, None, None),
        };
        Self { status, hash, held_by, worker }
    }
}

impl State {
    /// Reads the next columns of a row, which are [`STATE_COLUMNS`].
    pub(super) fn read(row: &mut Row) -> Result<Self, StoreError> {
        let status: String = row.next()?;
        Ok(match (status.as_str(), row.next()?, row.next()?, row.next()?) {
            ("queued", None, None, _) => Self::Queued,
            ("signing", None, None, Some(worker)) => Self::Signing(worker),
            ("sent", Some(hash), None, _) => Self::Sent(hash),
            ("needs_attention", Some(hash), None, _) => Self::InDoubt(hash),
            ("needs_attention", None, None, _) => Self::SetAside,
            ("needs_attention", None, Some(hash), _) => Self::Held(hash),
            ("failed", Some(hash), None, _) => Self::Failed(hash),
            ("paid", Some(hash), None, _) => Self::Paid(hash),
            ("cancelled", ..) => Self::Cancelled,
            _ => {
                return Err(StoreError::failed(format!("an entry's status {status:?} does not fit its other columns")));
            }
        })
    }
}
