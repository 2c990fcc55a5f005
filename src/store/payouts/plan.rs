//! Matching a file's rows with an outbox's entries.

use std::{
    collections::{BTreeMap, HashMap},
    path::Path,
    sync::Arc,
};

use super::{
    Asset, PayoutFile, PayoutRow, PayoutWarning,
    batch::SourceFile,
    matching::{self, Entries},
    recipients::refuse_all_but_packages,
};
use crate::{
    Result,
    store::{
        EntryCounts, EntryStatus, Outbox, OutboxEntry,
        outbox::{FileRow, Terms},
    },
    types::{TransactionHash, U512},
};

/// A [`PayoutFile`] beside what an outbox already holds of it.
///
/// A row's key is its `id`. A row without one has the key `BATCH/RECIPIENT/AMOUNT/N`, where `N` counts the rows with
/// that recipient and amount. So running a file again, sorting it or adding rows to it pays nobody twice.
///
/// ```no_run
/// use casper_sdk::{
///     prelude::*,
///     store::{Asset, Outbox, PayoutFile, PayoutPlan},
/// };
///
/// async fn pay(client: &Client, treasury: &SecretKey, csv: &[u8]) -> casper_sdk::Result<()> {
///     let file = PayoutFile::parse(csv, Asset::Cspr, &client.network().await?)?;
///     let outbox = Outbox::open("payouts.sqlite", client).await?;
///     let mut plan = PayoutPlan::new(file, "may", Some(&outbox)).await?;
///     if let Some(warning) = plan.warnings().first() {
///         println!("nothing was sent: {warning}");
///         return Ok(());
///     }
///     plan.enqueue(&outbox).await?;
///     let drained = outbox.worker(treasury).only(plan.keys()).drain().await?;
///     plan.refresh(&outbox).await?;
///     println!("{drained:?}, with {} rows paid", plan.counts().paid);
///     Ok(())
/// }
/// ```
#[derive(Clone, Debug)]
pub struct PayoutPlan {
    file: Arc<PayoutFile>,
    pub(super) batch: String,
    /// One for each row.
    keys: Arc<[String]>,
    entries: Arc<Entries>,
    pub(super) warnings: Vec<PayoutWarning>,
    /// The file that the batch is named after, if it is.
    pub(super) source: Option<SourceFile>,
}

impl PayoutPlan {
    /// Gives each row its key, and looks the keys up. It writes nothing. Pass `None` if there is no outbox yet.
    ///
    /// # Errors
    ///
    /// [`Error::BadRows`](crate::Error::BadRows) lists the rows whose key is on record with other contents and the new
    /// ones whose amount a comma may have split, or else those that would pay tokens to a hash that is not a package's.
    pub async fn new(file: PayoutFile, batch: &str, outbox: Option<&Outbox>) -> Result<Self> {
        Self::with_source(file, batch, None, outbox).await
    }

    /// Like [`new`](Self::new), with the batch named after the file at `path`, as [`batch_of`](Self::batch_of) does.
    /// It also [warns](PayoutWarning::BatchReused) if that batch seems to have been another file's.
    pub async fn named_after(file: PayoutFile, path: &Path, outbox: Option<&Outbox>) -> Result<Self> {
        Self::with_source(file, &Self::batch_of(path).unwrap_or_default(), Some(SourceFile::at(path)), outbox).await
    }

    async fn with_source(
        mut file: PayoutFile,
        batch: &str,
        source: Option<SourceFile>,
        outbox: Option<&Outbox>,
    ) -> Result<Self> {
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        let mut keys = Vec::with_capacity(file.rows.len());
        for (index, row) in file.rows.iter().enumerate() {
            keys.push(row.id.clone().unwrap_or_else(|| {
                let group = groups.entry((&row.payee, row.amount)).or_default();
                group.push(index);
                [batch, &row.payee, &row.amount.to_string(), &group.len().to_string()].join("/")
            }));
        }
        let groups: Vec<_> = groups.into_values().filter(|group| group.len() > 1).collect();
        let mut entries = HashMap::new();
        if let Some(outbox) = outbox {
            matching::use_misread_ids(&file, &mut keys, outbox).await?;
            entries = outbox.entries_by_key(&Vec::from_iter(keys.iter().map(String::as_str))).await?;
            groups.iter().for_each(|group| matching::match_by_contents(&file, &mut keys, &entries, group));
            matching::drop_memos_that_0_2_ignored(&mut file, &keys, &entries);
        }
        matching::check_rows(&file, &keys, &entries)?;
        let (file, keys, entries) = (file.into(), keys.into(), entries.into());
        let mut plan = Self { file, batch: batch.into(), keys, entries, warnings: Vec::new(), source };
        if let Asset::Token { token, .. } = &plan.file.asset {
            refuse_all_but_packages(token.contract().client(), &Vec::from_iter(plan.new_rows())).await?;
        }
        plan.warnings = plan.find_warnings(outbox).await?;
        Ok(plan)
    }

    /// The batch of a file that is given none: its name without the extension. A path of `-` has none.
    pub fn batch_of(path: &Path) -> Option<String> {
        path.file_stem().filter(|_| path != Path::new("-")).map(|stem| stem.to_string_lossy().into())
    }

    /// The file that the plan was made from.
    pub fn file(&self) -> &PayoutFile {
        &self.file
    }

    /// The rows' keys, for [`OutboxWorker::only`](crate::store::OutboxWorker::only).
    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// Each row, with its entry if it has been enqueued.
    pub fn rows(&self) -> impl Iterator<Item = (&PayoutRow, Option<&OutboxEntry>)> {
        self.file.rows.iter().zip(self.keys()).map(|(row, key)| (row, self.entries.get(key).map(Box::as_ref)))
    }

    /// The rows that have this status. One that has not been enqueued counts as [`EntryStatus::Queued`].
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

    /// What may be a mistake in the file, as things stood when the plan was made.
    pub fn warnings(&self) -> &[PayoutWarning] {
        &self.warnings
    }

    /// Enqueues all of the new rows, or none. If [the record was lost](PayoutWarning::RecordLost), a worker will hold
    /// the rows that were paid.
    pub async fn enqueue(&self, outbox: &Outbox) -> Result<usize> {
        for warning in &self.warnings {
            if let PayoutWarning::RecordLost { transactions, .. } = warning {
                outbox.note_unrecorded(transactions.clone()).await?;
            }
        }
        let entries: Vec<_> =
            self.keys.iter().zip(&self.file.rows).map(|(key, row)| (key.as_str(), &row.tx, Terms::NONE)).collect();
        let plan = self.clone();
        let file_row = move |index: usize| {
            let row = &plan.file.rows[index];
            let (batch, memo, payout) = (plan.batch.clone(), row.memo_off_chain(), plan.payout_of(row));
            (plan.keys[index].clone(), row.tx.clone(), FileRow { batch, memo, payout })
        };
        let added = outbox.insert(&entries, Some(Arc::new(file_row))).await?;
        if let Some(source) = &self.source {
            source.record(outbox, &self.batch).await?;
        }
        Ok(added)
    }

    /// [Settles](Outbox::settle) each held row with the transaction that holds it, and returns how many there were.
    pub async fn settle_held(&self, outbox: &Outbox) -> Result<usize> {
        let held = self.held(outbox).await?;
        for (key, hash) in &held {
            outbox.settle(key, hash).await?;
        }
        Ok(held.len())
    }

    /// [Releases](Outbox::release) each held row, and returns how many there were. **They will be paid.**
    pub async fn release_held(&self, outbox: &Outbox) -> Result<usize> {
        let held = self.held(outbox).await?;
        for (key, _) in &held {
            outbox.release(key).await?;
        }
        Ok(held.len())
    }

    async fn held(&self, outbox: &Outbox) -> Result<Vec<(String, TransactionHash)>> {
        let entries = outbox.entries_by_key(&self.borrowed_keys()).await?;
        Ok(entries.into_iter().filter_map(|(key, entry)| Some((key, entry.held_by?))).collect())
    }

    /// Reads the entries again, as after a worker has run.
    pub async fn refresh(&mut self, outbox: &Outbox) -> Result<()> {
        self.entries = outbox.entries_by_key(&self.borrowed_keys()).await?.into();
        Ok(())
    }

    pub(super) fn new_rows(&self) -> impl Iterator<Item = &PayoutRow> {
        self.rows().filter(|(_, entry)| entry.is_none()).map(|(row, _)| row)
    }

    /// It is stored, so its form must never change.
    pub(super) fn payout_of(&self, row: &PayoutRow) -> String {
        match &self.file.asset {
            Asset::Cspr => format!("cspr/{}/{}", row.payee, row.amount),
            Asset::Token { token, .. } => format!("{}/{}/{}", token.contract().package_hash(), row.payee, row.amount),
        }
    }

    fn borrowed_keys(&self) -> Vec<&str> {
        self.keys.iter().map(String::as_str).collect()
    }
}

fn status_of(entry: Option<&OutboxEntry>) -> EntryStatus {
    entry.map_or(EntryStatus::Queued, |entry| entry.status)
}
