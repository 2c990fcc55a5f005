//! The file that says what became of each row.

use std::{
    fmt, fs,
    path::{Path, PathBuf},
};

use super::{PayoutPlan, PayoutRow};
use crate::{
    codec::{decode_text, spreadsheet_text, terminal_text},
    store::{EntryStatus, OutboxEntry, StoreError},
    types::Motes,
};

/// No column is named `to` or `amount`, so that the results cannot be paid by mistake.
const HEADING: [&str; 10] =
    ["line", "id", "recipient", "value", "memo", "status", "transaction", "block", "fee_cspr", "reason"];

/// A CSV file with the status, transaction and fee of each row of a [`PayoutPlan`].
#[derive(Clone, Debug)]
pub struct ResultsFile {
    path: PathBuf,
}

impl ResultsFile {
    /// The results at `path`, which need not exist yet. It refuses a file that holds anything but results.
    pub fn open(path: impl Into<PathBuf>) -> Result<Self, StoreError> {
        let file = Self { path: path.into() };
        if fs::read(&file.path).is_ok_and(|contents| !contents.is_empty() && !are_results(&contents)) {
            return Err(file.error("this file holds something else, and the results would replace it"));
        }
        Ok(file)
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces the file. The new one goes under another name first, so that a crash leaves the last whole file.
    pub fn write(&self, plan: &PayoutPlan) -> Result<(), StoreError> {
        let draft = self.path.with_added_extension(format!("{}.tmp", std::process::id()));
        let written = write_csv(&draft, plan).and_then(|()| Ok(fs::rename(&draft, &self.path)?));
        written.map_err(|error| {
            drop(fs::remove_file(&draft));
            self.error(format_args!("cannot write the results: {error}"))
        })
    }

    fn error(&self, reason: impl fmt::Display) -> StoreError {
        StoreError::ResultsFile { path: self.path.clone(), reason: reason.to_string() }
    }
}

/// A spreadsheet may have saved them again, with another delimiter or encoding.
fn are_results(contents: &[u8]) -> bool {
    let has_heading =
        |text: &str| HEADING.iter().all(|name| text.lines().next().is_some_and(|line| line.contains(name)));
    decode_text(contents).is_ok_and(|text| has_heading(&text))
}

fn write_csv(path: &Path, plan: &PayoutPlan) -> csv::Result<()> {
    let mut writer = csv::Writer::from_path(path)?;
    writer.write_record(HEADING)?;
    for (row, entry) in plan.rows() {
        writer.write_record(cells(plan, row, entry).map(|cell| spreadsheet_text(&terminal_text(&cell))))?;
    }
    Ok(writer.flush()?)
}

fn cells(plan: &PayoutPlan, row: &PayoutRow, entry: Option<&OutboxEntry>) -> [String; HEADING.len()] {
    // The last hash of an entry that is queued again, or cancelled, is of a transaction that did not pay.
    let hash = entry
        .filter(|entry| !matches!(entry.status, EntryStatus::Queued | EntryStatus::Cancelled))
        .and_then(|entry| entry.hashes.last());
    [
        Some(row.line.to_string()),
        row.id.clone(),
        Some(row.to.clone()),
        Some(plan.file().asset().format(row.amount)),
        row.memo.clone(),
        Some(entry.map_or(EntryStatus::Queued, |entry| entry.status).to_string()),
        hash.map(ToString::to_string),
        entry.and_then(|entry| entry.block_height).map(|height| height.to_string()),
        entry.and_then(|entry| entry.charged).map(Motes::to_cspr),
        entry.and_then(|entry| entry.reason.clone()),
    ]
    .map(Option::unwrap_or_default)
}
