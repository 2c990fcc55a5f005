//! Adding entries.

use std::{collections::HashMap, sync::Arc};

use super::{
    FileRow, NewEntry, Outbox,
    new_entry::{Purpose, Terms, contents_of},
};
use crate::{
    Result,
    builder::Tx,
    store::{
        StoreError,
        sql::{Batch, Rows, Value, placeholders, values},
    },
};

const COMPARED_AT_ONCE: usize = 500;
const MADE_AT_ONCE: usize = 2000;
const COLUMNS_WITH_TERMS: &str = "key, contents, payer, after_key, whole_balance, purpose";
const COLUMNS_WITH_A_FILE_ROW: &str = "key, contents, batch, memo, payout";

type FileRows = Arc<dyn Fn(usize) -> (String, Tx, FileRow) + Send + Sync>;

/// An `INSERT` for your own driver to run, from [`Outbox::enqueue_statement`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "nothing is enqueued until the statement has run and its transaction has committed"]
pub struct EnqueueStatement {
    /// The SQL, with `$1`, `$2` and so on. It has nothing of the entry's text in it, and suits both SQLite and PostgreSQL.
    pub sql: String,
    /// The values to bind as text, in order.
    pub parameters: Vec<String>,
}

impl Outbox {
    /// Adds a transaction under `key`, and returns whether it is new. Once this returns, the entry is on disk.
    ///
    /// The same key and transaction again change nothing, so it is always safe to repeat this call.
    ///
    /// # Errors
    ///
    /// - [`StoreError::KeyReused`] means that the key is on record with another transaction.
    /// - [`StoreError::CannotEnqueue`] means that the key is empty or too long, or that the transaction cannot be built later,
    ///   as when it has a fixed timestamp.
    /// - After [`StoreError::Unavailable`] the entry may or may not be stored, so repeat the call.
    pub async fn enqueue(&self, key: impl Into<String>, tx: Tx) -> Result<bool> {
        Ok(self.enqueue_all([(key.into(), tx)]).await? == 1)
    }

    /// [Enqueues](Self::enqueue) all of these or none of them, and returns how many are new.
    pub async fn enqueue_all(&self, entries: impl IntoIterator<Item = (impl Into<String>, Tx)>) -> Result<usize> {
        let entries: Vec<_> = entries.into_iter().map(|(key, tx)| NewEntry::new(key, tx)).collect();
        self.enqueue_entries(entries).await
    }

    /// Like [`enqueue_all`](Self::enqueue_all), for entries that name a payer, wait for another or send a whole balance.
    pub async fn enqueue_entries(&self, entries: impl IntoIterator<Item = NewEntry>) -> Result<usize> {
        let entries: Vec<_> = entries.into_iter().collect();
        self.insert(&Vec::from_iter(entries.iter().map(|it| (it.key.as_str(), &it.tx, &it.terms))), None).await
    }

    /// The statement that enqueues `entry`, for you to run in a transaction of your own on the same database.
    /// The entry then commits or rolls back with your own changes.
    ///
    /// The statement fails if the key is on record, whatever its contents, so a request that is repeated cannot debit a
    /// customer twice. It needs this release's tables, which [`init`](crate::store::init) and [`open`](Self::open) make.
    pub fn enqueue_statement(&self, entry: &NewEntry) -> Result<EnqueueStatement> {
        let NewEntry { key, tx, terms } = entry;
        let (mut columns, mut parameters) =
            ("key, contents".to_owned(), vec![key.clone(), contents_of(key, tx, terms)?]);
        for (column, value) in [("payer", terms.payer.map(|key| key.to_string())), ("after_key", terms.after.clone())] {
            if let Some(value) = value {
                columns = format!("{columns}, {column}");
                parameters.push(value);
            }
        }
        let (values, whole_balance) = (placeholders(1, parameters.len()), terms.whole_balance);
        let sql = format!("INSERT INTO outbox_entries ({columns}, whole_balance) VALUES ({values}, {whole_balance})");
        Ok(EnqueueStatement { sql: self.database.names.apply(&sql).into(), parameters })
    }

    /// `file_row` is given each entry's place in `entries`, and gives its key and transaction again. The rows of a file have no terms.
    pub(in crate::store) async fn insert(
        &self,
        entries: &[(&str, &Tx, &Terms)],
        file_row: Option<FileRows>,
    ) -> Result<usize> {
        entries.iter().try_for_each(|(key, tx, terms)| contents_of(key, tx, terms).map(drop))?;
        self.migrate().await?;
        loop {
            let (new, mut batch) = (self.places_of_the_new(entries).await?, Batch::default());
            if let Some(file_row) = &file_row {
                for places in new.chunks(MADE_AT_ONCE) {
                    let (places, file_row) = (places.to_vec(), file_row.clone());
                    batch.insert_new_later(move || rows_of_a_file(places.iter().map(|place| file_row(*place))));
                }
            } else {
                let mut rows = Rows::new("outbox_entries", COLUMNS_WITH_TERMS);
                for (key, tx, terms) in new.iter().map(|place| entries[*place]) {
                    rows.push(row_with_terms(key, tx, terms)?);
                }
                batch.insert_new(rows);
            }
            // If another process has just added one of the keys, its contents must be compared too.
            if new.is_empty() || self.database.commit(batch).await? {
                return Ok(new.len());
            }
        }
    }

    async fn places_of_the_new(&self, entries: &[(&str, &Tx, &Terms)]) -> Result<Vec<usize>> {
        let (mut places, mut new) = (Vec::new(), HashMap::new());
        for (chunk, first) in entries.chunks(COMPARED_AT_ONCE).zip((0..).step_by(COMPARED_AT_ONCE)) {
            let stored = self.entries_by_key(&Vec::from_iter(chunk.iter().map(|(key, ..)| *key))).await?;
            for (&(key, tx, terms), index) in chunk.iter().zip(first..) {
                match stored.get(key).map(|entry| (&entry.tx, &entry.terms)).or_else(|| new.insert(key, (tx, terms))) {
                    None => places.push(index),
                    Some(earlier) if earlier == (tx, terms) => {}
                    Some(_) => return Err(StoreError::KeyReused { key: key.into() }.into()),
                }
            }
        }
        Ok(places)
    }
}

impl NewEntry {
    /// Nothing of `batch` is committed if the key is on record.
    pub(in crate::store) fn add_to(&self, batch: &mut Batch) -> Result<()> {
        let mut rows = Rows::new("outbox_entries", COLUMNS_WITH_TERMS);
        rows.push(row_with_terms(&self.key, &self.tx, &self.terms)?);
        batch.insert_new(rows);
        Ok(())
    }
}

fn row_with_terms(key: &str, tx: &Tx, terms: &Terms) -> Result<Vec<Value>> {
    let Terms { payer, after, whole_balance, purpose } = terms.clone();
    Ok(values![key, contents_of(key, tx, terms)?, payer, after, whole_balance, purpose.map(Purpose::code)])
}

fn rows_of_a_file(entries: impl Iterator<Item = (String, Tx, FileRow)>) -> Rows {
    let mut rows = Rows::new("outbox_entries", COLUMNS_WITH_A_FILE_ROW);
    for (key, tx, FileRow { batch, memo, payout }) in entries {
        let contents = contents_of(&key, &tx, Terms::NONE).expect("every entry was checked before the commit");
        rows.push(values![key, contents, batch, memo, payout]);
    }
    rows
}
