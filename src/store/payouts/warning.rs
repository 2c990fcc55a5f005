//! What a person should look at before a file is paid.

use std::{collections::HashSet, fmt};

use super::{PayoutPlan, PayoutRow, cells};
use crate::{
    Result,
    codec::printable,
    store::{Outbox, sql::replace_nul},
};

/// A spreadsheet keeps this many digits of a number, and writes zeros for the rest.
const SPREADSHEET_DIGITS: usize = 15;
/// A message names this many items of a list, and counts the rest.
const ITEMS_NAMED: usize = 5;

/// Something about a file that may be a mistake, from [`PayoutPlan::warnings`]. Show its text before you pay.
///
/// `lines` are those of the rows that it is about, counting from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's sentence covers its fields")]
pub enum PayoutWarning {
    /// The columns with these `headings` are not read.
    #[non_exhaustive]
    OtherColumns { headings: Vec<String> },
    /// The chain cannot carry these rows' memos.
    #[non_exhaustive]
    MemoNotSent { lines: Vec<u64> },
    /// These memos are long numbers that end in zeros, as they would if a spreadsheet had rounded them.
    #[non_exhaustive]
    MemoMayBeRounded { lines: Vec<u64> },
    /// These amounts look like `5.000`, and no other amount shows that the file's point is a decimal point.
    #[non_exhaustive]
    PointMayMeanThousands { lines: Vec<u64> },
    /// These rows are new, but pay the same recipient the same amount as a row under another key. That is natural in next
    /// month's payroll, but it is also what a renamed file or a changed `id` looks like.
    #[non_exhaustive]
    Lookalikes { lines: Vec<u64> },
    /// These rows' ids are on record from another batch, so they are not paid again.
    #[non_exhaustive]
    IdsOfAnotherBatch { lines: Vec<u64> },
    /// The batch has unsettled entries under these `keys`, whose rows have left the file.
    #[non_exhaustive]
    RowsRemoved { keys: Vec<String> },
}

impl PayoutPlan {
    pub(super) async fn find_warnings(&self, outbox: Option<&Outbox>) -> Result<Vec<PayoutWarning>> {
        let mut warnings = self.warnings_of_the_file();
        if let Some(outbox) = outbox {
            warnings.extend(self.warnings_of_the_record(outbox).await?);
        }
        warnings.retain(PayoutWarning::names_anything);
        Ok(warnings)
    }

    fn warnings_of_the_file(&self) -> Vec<PayoutWarning> {
        let is_grouped = |row: &PayoutRow| cells::may_be_grouped(&row.written_amount, '.');
        let has_a_decimal_point = |row: &PayoutRow| row.written_amount.contains('.') && !is_grouped(row);
        let point_is_certain = self.file().rows.iter().any(has_a_decimal_point);
        vec![
            PayoutWarning::OtherColumns { headings: self.file().other_columns.clone() },
            PayoutWarning::MemoNotSent { lines: self.new_lines(|row| row.memo_off_chain().is_some()) },
            PayoutWarning::MemoMayBeRounded { lines: self.new_lines(|row| row.transfer_id.is_some_and(looks_rounded)) },
            PayoutWarning::PointMayMeanThousands { lines: self.new_lines(|row| !point_is_certain && is_grouped(row)) },
        ]
    }

    async fn warnings_of_the_record(&self, outbox: &Outbox) -> Result<Vec<PayoutWarning>> {
        let own_keys: HashSet<&String> = self.keys().iter().collect();
        let payouts: Vec<_> = self.new_rows().map(|row| self.payout_of(row)).collect();
        let mut under_other_keys = HashSet::new();
        for (key, payout) in outbox.keys_of_payouts(&payouts).await? {
            if !own_keys.contains(&key) {
                under_other_keys.insert(payout);
            }
        }

        let (batch, mut of_another_batch) = (replace_nul(self.batch.clone()), Vec::new());
        for (row, entry) in self.rows() {
            if entry.and_then(|entry| entry.file_row.as_ref()).is_some_and(|recorded| recorded.batch != batch) {
                of_another_batch.push(row.line);
            }
        }

        let mut removed = outbox.open_keys(&self.batch).await?;
        removed.retain(|key| !own_keys.contains(key));
        Ok(vec![
            PayoutWarning::Lookalikes { lines: self.new_lines(|row| under_other_keys.contains(&self.payout_of(row))) },
            PayoutWarning::IdsOfAnotherBatch { lines: of_another_batch },
            PayoutWarning::RowsRemoved { keys: removed },
        ])
    }

    fn new_lines(&self, is_meant: impl Fn(&PayoutRow) -> bool) -> Vec<u64> {
        self.new_rows().filter(|row| is_meant(row)).map(|row| row.line).collect()
    }
}

fn looks_rounded(memo: u64) -> bool {
    let digits = memo.to_string();
    digits.len() > SPREADSHEET_DIGITS && digits.trim_end_matches('0').len() <= SPREADSHEET_DIGITS
}

impl PayoutWarning {
    fn names_anything(&self) -> bool {
        match self {
            Self::OtherColumns { headings: names } | Self::RowsRemoved { keys: names } => !names.is_empty(),
            Self::MemoNotSent { lines }
            | Self::MemoMayBeRounded { lines }
            | Self::PointMayMeanThousands { lines }
            | Self::Lookalikes { lines }
            | Self::IdsOfAnotherBatch { lines } => !lines.is_empty(),
        }
    }
}

impl fmt::Display for PayoutWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OtherColumns { headings } => write!(f, "these columns are not read: {}", headings.join(", ")),
            Self::MemoNotSent { lines } => write!(
                f,
                "only a transfer of CSPR can carry a memo, and only a number, so the recipient will not see the memo of {}",
                named(lines)
            ),
            Self::MemoMayBeRounded { lines } => write!(
                f,
                "a spreadsheet keeps only {SPREADSHEET_DIGITS} digits of a number, and may have rounded the memo of {}; \
                 compare it with the one that you were given",
                named(lines)
            ),
            Self::PointMayMeanThousands { lines } => write!(
                f,
                "the point in the amount of {} is read as a decimal point, so 5.000 is five; for thousands, leave it out",
                named(lines)
            ),
            Self::Lookalikes { lines } => write!(
                f,
                "the same recipient and amount as in {} are on record under another batch or id; \
                 if this file was renamed or its ids changed, they would be paid again",
                named(lines)
            ),
            Self::IdsOfAnotherBatch { lines } => write!(
                f,
                "the id of {} is on record from another batch, and an id is paid only once; a new payout needs a new id",
                named(lines)
            ),
            Self::RowsRemoved { keys } => write!(
                f,
                "this batch has unsettled payouts that are no longer in the file: {}; \
                 they are not sent now, but one that was sent earlier may still run",
                shortened(keys)
            ),
        }
    }
}

fn named(lines: &[u64]) -> String {
    let noun = if lines.len() == 1 { "line" } else { "lines" };
    format!("{noun} {}", shortened(lines))
}

fn shortened(items: &[impl ToString]) -> String {
    let first: Vec<_> = items.iter().take(ITEMS_NAMED).map(|item| printable(&item.to_string())).collect();
    match items.len() - first.len() {
        0 => first.join(", "),
        more => format!("{} and {more} more", first.join(", ")),
    }
}
