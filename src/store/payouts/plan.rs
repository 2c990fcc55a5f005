//! Matching a file's rows with an outbox's entries.

use std::collections::{BTreeMap, HashMap};

use super::{Asset, BadRow, BadRows, PayoutFile, PayoutRow};
use crate::{
    Result,
    store::{EntryCounts, EntryStatus, Outbox, OutboxEntry},
    types::U512,
};

/// A [`PayoutFile`] beside what an outbox already holds of it.
///
/// A row's key is its `id`. A row without one has the key `BATCH/RECIPIENT/AMOUNT/N`, where `N` counts the rows with
/// that recipient and amount. So running a file again, sorting it or adding rows to it pays nobody twice.
#[derive(Clone, Debug)]
pub struct PayoutPlan {
    file: PayoutFile,
    /// One for each row.
    keys: Vec<String>,
    entries: HashMap<String, OutboxEntry>,
    lookalikes: Vec<u64>,
}

impl PayoutPlan {
    /// Gives each row its key, and looks the keys up. It writes nothing. Pass `None` if there is no outbox yet.
    ///
    /// A row whose key is taken by another transaction is an [`Error::BadRows`](crate::Error::BadRows).
    pub async fn new(file: PayoutFile, batch: &str, outbox: Option<&Outbox>) -> Result<Self> {
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        let mut keys = Vec::new();
        for (index, row) in file.rows.iter().enumerate() {
            keys.push(row.id.clone().unwrap_or_else(|| {
                let group = groups.entry((&row.payee, row.amount)).or_default();
                group.push(index);
                format!("{batch}/{}/{}/{}", row.payee, row.amount, group.len())
            }));
        }
        let groups: Vec<_> = groups.into_values().collect();
        let mut plan = Self { file, keys, entries: HashMap::new(), lookalikes: Vec::new() };
        if let Some(outbox) = outbox {
            plan.refresh(outbox).await?;
            groups.iter().for_each(|group| plan.match_by_contents(group));
            plan.refuse_reused_keys()?;
            plan.lookalikes = plan.find_lookalikes(outbox).await?;
        }
        Ok(plan)
    }

    /// The file that the plan was made from.
    pub fn file(&self) -> &PayoutFile {
        &self.file
    }

    /// What it pays in.
    pub fn asset(&self) -> &Asset {
        &self.file.asset
    }

    /// The rows' keys, for [`OutboxWorker::only`](crate::store::OutboxWorker::only).
    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// Each row, with its entry if it has been enqueued.
    pub fn rows(&self) -> impl Iterator<Item = (&PayoutRow, Option<&OutboxEntry>)> {
        self.file.rows.iter().zip(&self.keys).map(|(row, key)| (row, self.entries.get(key)))
    }

    /// The rows that stand so. One that has not been enqueued counts as [`EntryStatus::Queued`].
    pub fn rows_with_status(&self, status: EntryStatus) -> impl Iterator<Item = &PayoutRow> {
        self.rows().filter(move |(_, entry)| status_of(*entry) == status).map(|(row, _)| row)
    }

    /// The sum of [those rows'](Self::rows_with_status) amounts.
    pub fn total(&self, status: EntryStatus) -> U512 {
        self.rows_with_status(status).fold(U512::ZERO, |sum, row| sum.saturating_add(row.amount))
    }

    /// How many rows have each status.
    pub fn counts(&self) -> EntryCounts {
        self.rows().map(|(_, entry)| status_of(entry)).collect()
    }

    /// The lines of new rows that do just what an entry under another key does. That is natural in next month's
    /// payroll, but it is also what a renamed file or a changed `id` looks like, and those would be paid again.
    pub fn lookalikes(&self) -> &[u64] {
        &self.lookalikes
    }

    /// Enqueues all of the new rows, or none.
    pub async fn enqueue(&self, outbox: &Outbox) -> Result<usize> {
        outbox.enqueue_all(self.keys.iter().zip(&self.file.rows).map(|(key, row)| (key, row.tx.clone()))).await
    }

    /// Reads the entries again, as after a worker has run.
    pub async fn refresh(&mut self, outbox: &Outbox) -> Result<()> {
        self.entries = outbox.entries_by_key(&self.borrowed_keys()).await?;
        Ok(())
    }

    fn borrowed_keys(&self) -> Vec<&str> {
        self.keys.iter().map(String::as_str).collect()
    }

    /// Rows with one recipient and amount may differ in their memo, and sorting may have changed their order.
    fn match_by_contents(&mut self, group: &[usize]) {
        let mut free_keys: Vec<String> = group.iter().map(|index| self.keys[*index].clone()).collect();
        let mut unmatched = Vec::new();
        for &index in group {
            let is_own = |key: &String| self.entries.get(key).is_some_and(|entry| entry.tx == self.file.rows[index].tx);
            match free_keys.iter().position(is_own) {
                Some(place) => self.keys[index] = free_keys.remove(place),
                None => unmatched.push(index),
            }
        }
        for (index, key) in unmatched.into_iter().zip(free_keys) {
            self.keys[index] = key;
        }
    }

    fn refuse_reused_keys(&self) -> Result<(), BadRows> {
        let mut bad = Vec::new();
        for (row, entry) in self.rows() {
            if let Some(entry) = entry.filter(|entry| entry.tx != row.tx) {
                let advice = match row.id {
                    Some(_) => {
                        "under this id, with another recipient, amount, memo or token; a new payout needs a new id"
                    }
                    None => "in this batch, with another memo, token or form of address; new payouts need a new batch",
                };
                bad.push(BadRow::new(row.line, format!("a payout is already on record ({}) {advice}", entry.status)));
            }
        }
        if bad.is_empty() { Ok(()) } else { Err(BadRows(bad)) }
    }

    async fn find_lookalikes(&self, outbox: &Outbox) -> Result<Vec<u64>> {
        let new: Vec<_> = self.rows().filter(|(_, entry)| entry.is_none()).map(|(row, _)| row).collect();
        let txs: Vec<_> = new.iter().map(|row| &row.tx).collect();
        let have_twins = outbox.have_twins(&txs, &self.borrowed_keys()).await?;
        Ok(new.iter().zip(have_twins).filter(|(_, has_twin)| *has_twin).map(|(row, _)| row.line).collect())
    }
}

fn status_of(entry: Option<&OutboxEntry>) -> EntryStatus {
    entry.map_or(EntryStatus::Queued, |entry| entry.status)
}
