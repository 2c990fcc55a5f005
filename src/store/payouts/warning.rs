//! What a person should look at before a file is paid.

use std::fmt;

use crate::{codec::printable, types::TransactionHash};

/// A spreadsheet keeps this many digits of a number, and writes zeros for the rest.
pub(super) const SPREADSHEET_DIGITS: usize = 15;
/// A message names this many items of a list, and counts the rest.
const ITEMS_NAMED: usize = 5;

/// Something about a file that may be a mistake, from [`PayoutPlan::warnings`](super::PayoutPlan::warnings). Show its text before you pay.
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
    /// These rows' ids look like the numbers that exchanges credit deposits by, and the file has no `memo`.
    #[non_exhaustive]
    IdsMayBeTags { lines: Vec<u64> },
    /// These rows have no id, and each pays just what an earlier row does, as when rows were pasted twice.
    #[non_exhaustive]
    RowsRepeated { lines: Vec<u64> },
    /// These amounts are so large that they may have been meant as motes.
    #[non_exhaustive]
    AmountsMayBeMotes { lines: Vec<u64> },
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
    /// These rows have no id and are on record, so they are not paid again. But for this `reason` the file seems to be
    /// another than the one that they were paid from, such as next month's.
    #[non_exhaustive]
    BatchReused { lines: Vec<u64>, reason: String },
    /// The file of results says that these rows were sent, by these `transactions`, and the outbox knows nothing of that.
    #[non_exhaustive]
    RecordLost { lines: Vec<u64>, transactions: Vec<TransactionHash> },
}

impl PayoutWarning {
    pub(super) fn names_anything(&self) -> bool {
        match self {
            Self::OtherColumns { headings: names } | Self::RowsRemoved { keys: names } => !names.is_empty(),
            Self::MemoNotSent { lines }
            | Self::MemoMayBeRounded { lines }
            | Self::PointMayMeanThousands { lines }
            | Self::IdsMayBeTags { lines }
            | Self::RowsRepeated { lines }
            | Self::AmountsMayBeMotes { lines }
            | Self::Lookalikes { lines }
            | Self::BatchReused { lines, .. }
            | Self::RecordLost { lines, .. }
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
            Self::IdsMayBeTags { lines } => write!(
                f,
                "the id of {} only names the row, and is not sent; \
                 if it is an exchange's tag or transfer id, name its column `memo`, or nobody will be credited",
                named(lines)
            ),
            Self::RowsRepeated { lines } => write!(
                f,
                "an earlier row has the same recipient, amount and memo as {}, so they are paid twice; \
                 if that is meant, giving each an id says so",
                named(lines)
            ),
            Self::AmountsMayBeMotes { lines } => write!(
                f,
                "the amount of {} is billions of CSPR; if it is in motes, write `motes` after it",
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
            Self::BatchReused { lines, reason } => write!(
                f,
                "this batch has {} on record, and a row is paid only once, but {reason}; \
                 if these are new payouts, give the file or its batch another name",
                named(lines)
            ),
            Self::RecordLost { lines, transactions } => write!(
                f,
                "the results say that {} went out already, by {}, but the record does not know that; \
                 it is lost, damaged or an older copy, so put the right one back if you can",
                named(lines),
                shortened(transactions)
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
