//! The file that says what became of each row.

use std::{
    collections::{HashMap, HashSet},
    fmt, fs,
    io::{
        ErrorKind::{IsADirectory, NotADirectory, NotFound},
        Write,
    },
    path::{Path, PathBuf},
};

use super::{PayoutPlan, PayoutRow, PayoutWarning};
use crate::{
    codec::{decode_text, read_file, spreadsheet_text, terminal_text},
    store::{EntryStatus, Outbox, OutboxEntry, StoreError},
    types::{Motes, TransactionHash},
};

/// No column is named `to` or `amount`, so that the results cannot be paid by mistake.
const HEADING: [&str; 10] =
    ["line", "id", "recipient", "value", "memo", "status", "transaction", "block", "fee_cspr", "reason"];

/// More than the results of the largest file of payouts.
const MOST_BYTES: usize = 256 << 20;

/// A CSV file with the status, transaction and fee of each row of a [`PayoutPlan`].
#[derive(Clone, Debug)]
pub struct ResultsFile {
    path: PathBuf,
    /// The rows that may have paid, as the file had them when it was opened.
    sent: Vec<SentRow>,
}

#[derive(Clone, Debug)]
struct SentRow {
    recipient: String,
    hash: TransactionHash,
}

impl ResultsFile {
    /// The results at `path`, which need not exist yet. It refuses a file that holds anything but results.
    pub fn open(path: impl Into<PathBuf>) -> Result<Self, StoreError> {
        let mut file = Self { path: path.into(), sent: Vec::new() };
        let contents = match read_file(&file.path, MOST_BYTES) {
            Ok(contents) => contents,
            Err(error) if matches!(error.kind(), NotFound | NotADirectory | IsADirectory) => Vec::new(),
            Err(error) => return Err(file.error(error)),
        };
        if !contents.is_empty() {
            let text =
                decode_text(&contents).map_or_else(|_| String::from_utf8_lossy(&contents).into(), |text| text.clone());
            if !are_results(&text) {
                return Err(file.error("this file holds something else, and the results would replace it"));
            }
            file.sent = sent_rows(&text);
        }
        Ok(file)
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces the file. The new one goes under another name first, so that a crash leaves the last whole file.
    pub fn write(&self, plan: &PayoutPlan) -> Result<(), StoreError> {
        let draft = self.draft();
        let written = write_csv(&draft, plan).and_then(|()| Ok(fs::rename(&draft, &self.path)?));
        written.map_err(|error| {
            drop(fs::remove_file(&draft));
            self.error(format_args!("cannot write the results: {error}"))
        })
    }

    /// Fails if the results could not be written. It leaves the file as it is.
    pub fn check_writable(&self) -> Result<(), StoreError> {
        let draft = self.draft();
        let tried = fs::write(&draft, HEADING.join(","));
        drop(fs::remove_file(&draft));
        tried.map_err(|error| self.error(format_args!("cannot write the results: {error}")))
    }

    fn draft(&self) -> PathBuf {
        self.path.with_added_extension(format!("{}.tmp", std::process::id()))
    }

    fn error(&self, reason: impl fmt::Display) -> StoreError {
        StoreError::ResultsFile { path: self.path.clone(), reason: reason.to_string() }
    }
}

/// A spreadsheet may have saved them again, with another delimiter or encoding.
fn are_results(text: &str) -> bool {
    HEADING.iter().all(|name| text.lines().next().is_some_and(|line| line.contains(name)))
}

fn sent_rows(text: &str) -> Vec<SentRow> {
    let heading = text.lines().next().unwrap_or_default();
    let delimiter = [b';', b'\t', b'|'].into_iter().find(|byte| heading.contains(char::from(*byte))).unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).flexible(true).from_reader(text.as_bytes());
    let headings = reader.headers().cloned().unwrap_or_default();
    let sent_row = |record: csv::StringRecord| {
        let cell = |name| record.get(headings.iter().position(|heading| heading.trim() == name)?).map(str::trim);
        let hash = cell("transaction").filter(|_| cell("status") != Some("failed"))?.parse().ok()?;
        Some(SentRow { recipient: cell("recipient")?.trim_start_matches('\'').to_lowercase(), hash })
    };
    reader.into_records().flatten().filter_map(sent_row).collect()
}

impl PayoutPlan {
    /// Adds [a warning](PayoutWarning::RecordLost) if `results` show a transaction which the outbox does not know, to
    /// somebody whom this plan has yet to pay. Call it before the results are written anew.
    pub async fn compare_with_results(&mut self, results: &ResultsFile, outbox: Option<&Outbox>) -> crate::Result<()> {
        let is_unpaid = |entry: Option<&OutboxEntry>| {
            entry.is_none_or(|entry| entry.status != EntryStatus::Paid && entry.held_by.is_none())
        };
        let mut unpaid = HashMap::<String, Vec<u64>>::new();
        for (row, _) in self.rows().filter(|(_, entry)| is_unpaid(*entry)) {
            unpaid.entry(row.to.to_lowercase()).or_default().push(row.line);
        }
        let sent: Vec<_> = results.sent.iter().filter(|row| unpaid.contains_key(&row.recipient)).collect();
        let mut transactions: Vec<_> = sent.iter().map(|row| row.hash.clone()).collect();
        if let Some(outbox) = outbox {
            transactions = outbox.without_known(transactions).await?;
        }
        let unknown: HashSet<_> = transactions.iter().collect();
        let paid_to = sent.iter().filter(|row| unknown.contains(&row.hash));
        let mut lines: Vec<u64> = paid_to.filter_map(|row| unpaid.remove(&row.recipient)).flatten().collect();
        lines.sort_unstable();
        if !lines.is_empty() {
            self.warnings.push(PayoutWarning::RecordLost { lines, transactions });
        }
        Ok(())
    }
}

fn write_csv(path: &Path, plan: &PayoutPlan) -> csv::Result<()> {
    let mut file = fs::File::create(path)?;
    // Without this mark, Excel takes the file for a Windows code page.
    if plan.rows().any(|(row, entry)| cells(plan, row, entry).iter().any(|cell| !cell.is_ascii())) {
        file.write_all("\u{feff}".as_bytes())?;
    }
    let mut writer = csv::Writer::from_writer(file);
    writer.write_record(HEADING)?;
    for (row, entry) in plan.rows() {
        let cell = |(heading, cell): (&str, String)| match heading {
            "id" | "memo" if would_be_taken_for_a_value(&cell) => format!("=\"{cell}\""),
            _ => spreadsheet_text(&terminal_text(&cell)),
        };
        writer.write_record(HEADING.into_iter().zip(cells(plan, row, entry)).map(cell))?;
    }
    writer.flush()?;
    // A full disk may show only here.
    Ok(writer.get_ref().sync_all()?)
}

/// Whether a spreadsheet would read the text as a number, a date or a truth value, and then show something else.
fn would_be_taken_for_a_value(text: &str) -> bool {
    let is_shown_as_it_is = text.len() <= 11 && text.parse::<u64>().is_ok_and(|number| number.to_string() == text);
    let is_in_a_value = |mark: char| mark.is_ascii_digit() || ".,/:-+eE% ".contains(mark);
    let looks_like_one =
        text.starts_with(|first: char| first.is_ascii_digit() || first == '.') && text.chars().all(is_in_a_value);
    looks_like_one && !is_shown_as_it_is || text.parse::<bool>().is_ok()
}

fn cells(plan: &PayoutPlan, row: &PayoutRow, entry: Option<&OutboxEntry>) -> [String; HEADING.len()] {
    [
        Some(row.line.to_string()),
        row.id.clone(),
        Some(row.to.clone()),
        Some(plan.file().asset().format(row.amount)),
        row.memo.clone(),
        Some(entry.map_or(EntryStatus::Queued, |entry| entry.status).to_string()),
        entry.and_then(OutboxEntry::current_hash).map(ToString::to_string),
        entry.and_then(|entry| entry.block_height).map(|height| height.to_string()),
        entry.and_then(|entry| entry.charged).map(Motes::to_cspr),
        entry.and_then(|entry| entry.reason.clone()),
    ]
    .map(Option::unwrap_or_default)
}
