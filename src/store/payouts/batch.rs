//! Telling whether a file is the one that its batch was paid from before.
//!
//! A batch is named after its file, so `payroll.05` and `payroll.06` share one, as do two months' exports under one
//! name. A row that has no id and is the same in both would be taken for paid.

use std::{fs, path::Path, time::UNIX_EPOCH};

use crate::{
    Result,
    store::{
        Outbox,
        sql::{Batch, replace_nul, values},
    },
    types::{TimeDiff, Timestamp},
};

/// A file that is saved again this much later, with no row to pay, was probably meant to pay something.
const LONG_AFTER: TimeDiff = TimeDiff::from_secs(24 * 60 * 60);

/// The file that a batch is named after.
#[derive(Clone, Debug)]
pub(super) struct SourceFile {
    name: String,
    modified: Option<Timestamp>,
}

impl SourceFile {
    pub(super) fn at(path: &Path) -> Self {
        let since_1970 =
            fs::metadata(path).and_then(|it| it.modified()).ok().and_then(|it| it.duration_since(UNIX_EPOCH).ok());
        Self {
            name: replace_nul(path.file_name().unwrap_or_default().to_string_lossy().into()),
            modified: since_1970.map(|span| Timestamp::from_millis(span.as_millis() as u64)),
        }
    }

    pub(super) async fn of_batch(outbox: &Outbox, batch: &str) -> Result<Option<Self>> {
        if !outbox.is_migrated().await? {
            return Ok(None);
        }
        let sql = "SELECT file_name, file_modified FROM outbox_batches WHERE name = $1";
        let Some(mut row) = outbox.database.query(sql, values![batch]).await?.pop() else { return Ok(None) };
        Ok(Some(Self { name: row.next()?, modified: row.next()? }))
    }

    pub(super) async fn record(&self, outbox: &Outbox, batch_name: &str) -> Result<()> {
        let mut batch = Batch::default();
        batch.run(
            "INSERT INTO outbox_batches VALUES ($1, $2, $3) \
             ON CONFLICT (name) DO UPDATE SET file_name = excluded.file_name, file_modified = excluded.file_modified",
            values![batch_name, self.name.as_str(), self.modified],
        );
        Ok(outbox.database.commit(batch).await.map(drop)?)
    }

    /// Why it seems to be another file than the batch's `earlier` one, which release 0.2 did not record.
    pub(super) fn difference_from(&self, earlier: Option<&Self>, has_rows_to_pay: bool) -> Option<String> {
        let Some(earlier) = earlier else {
            return self
                .has_a_number_for_an_extension()
                .then(|| "the batch's name leaves out the file's last part".into());
        };
        let is_numbered = self.has_a_number_for_an_extension() || earlier.has_a_number_for_an_extension();
        if self.name != earlier.name && (is_numbered || !self.has_a_sheets_extension()) {
            return Some(format!("the batch was paid from the file {:?}", earlier.name));
        }
        let is_much_newer =
            self.modified.zip(earlier.modified).is_some_and(|(now, then)| now.since(then) >= LONG_AFTER);
        (is_much_newer && !has_rows_to_pay).then(|| "the file was saved again over a day later, with no new row".into())
    }

    fn extension(&self) -> String {
        self.name.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase()).unwrap_or_default()
    }

    fn has_a_number_for_an_extension(&self) -> bool {
        self.extension().contains(|character: char| character.is_ascii_digit())
    }

    /// The same sheet may be saved again in another of these forms.
    fn has_a_sheets_extension(&self) -> bool {
        matches!(self.extension().as_str(), "csv" | "tsv" | "txt")
    }
}
