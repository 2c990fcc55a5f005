//! Finding what may be a mistake in a plan.

use std::collections::HashSet;

use super::{Asset, PayoutPlan, PayoutRow, PayoutWarning, batch::SourceFile, cells, warning::SPREADSHEET_DIGITS};
use crate::{
    Result,
    store::{EntryStatus, Outbox, OutboxEntry, sql::replace_nul},
};

/// The smallest transfer, in motes. It is more CSPR than anybody pays.
const LEAST_AMOUNT_IN_MOTES: u64 = 2_500_000_000;
/// An exchange's tags are longer than the numbers that people give their rows.
const LEAST_TAG: u64 = 1000;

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
        let may_be_motes = |row: &PayoutRow| {
            matches!(self.file().asset, Asset::Cspr)
                && row.written_amount.parse().is_ok_and(|amount: u128| amount >= LEAST_AMOUNT_IN_MOTES.into())
        };
        vec![
            PayoutWarning::OtherColumns { headings: self.file().other_columns.clone() },
            PayoutWarning::MemoNotSent { lines: self.new_lines(|row| row.memo_off_chain().is_some()) },
            PayoutWarning::MemoMayBeRounded { lines: self.new_lines(|row| row.transfer_id.is_some_and(looks_rounded)) },
            PayoutWarning::PointMayMeanThousands { lines: self.new_lines(|row| !point_is_certain && is_grouped(row)) },
            PayoutWarning::IdsMayBeTags { lines: self.lines_whose_id_may_be_a_tag() },
            PayoutWarning::RowsRepeated { lines: self.repeated_lines() },
            PayoutWarning::AmountsMayBeMotes { lines: self.new_lines(may_be_motes) },
        ]
    }

    fn lines_whose_id_may_be_a_tag(&self) -> Vec<u64> {
        if self.file().has_a_memo_column || !matches!(self.file().asset, Asset::Cspr) {
            return Vec::new();
        }
        let number = |row: &PayoutRow| row.id.as_ref()?.parse::<u64>().ok().filter(|_| row.transfer_id.is_none());
        let numbers: HashSet<_> = self.file().rows.iter().filter_map(number).collect();
        let is_in_a_count =
            |id: u64| [id - 1, id.saturating_add(1)].iter().any(|next| *next != id && numbers.contains(next));
        self.new_lines(|row| number(row).is_some_and(|id| id >= LEAST_TAG && !is_in_a_count(id)))
    }

    fn repeated_lines(&self) -> Vec<u64> {
        let mut seen = HashSet::new();
        let without_ids = self.rows().filter(|(row, _)| row.id.is_none());
        let repeats =
            without_ids.filter(|(row, _)| !seen.insert((&row.payee, &row.amount, row.transfer_id, &row.memo)));
        repeats.filter(|(_, entry)| entry.is_none()).map(|(row, _)| row.line).collect()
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

        let mut absent = outbox.keys_of_batch(&self.batch).await?;
        absent.retain(|(key, _)| !own_keys.contains(key));
        // A row with an id is known wherever it stands.
        let has_lost_paid_rows =
            absent.iter().any(|(key, status)| *status == EntryStatus::Paid && key.starts_with(&format!("{batch}/")));
        let is_open = |status: &EntryStatus| !status.is_settled() || *status == EntryStatus::NeedsAttention;
        let removed = absent.into_iter().filter(|(_, status)| is_open(status)).map(|(key, _)| key).collect();
        Ok(vec![
            PayoutWarning::Lookalikes { lines: self.new_lines(|row| under_other_keys.contains(&self.payout_of(row))) },
            PayoutWarning::IdsOfAnotherBatch { lines: of_another_batch },
            PayoutWarning::RowsRemoved { keys: removed },
            self.batch_reuse(outbox, has_lost_paid_rows).await?,
        ])
    }

    /// It names no lines if there is no sign of that.
    async fn batch_reuse(&self, outbox: &Outbox, has_lost_paid_rows: bool) -> Result<PayoutWarning> {
        let mut reason = None;
        if let Some(source) = &self.source {
            let earlier = SourceFile::of_batch(outbox, &self.batch).await?;
            let has_rows_to_pay = self.counts().paid < self.keys().len() as u64;
            reason = source.difference_from(earlier.as_ref(), has_rows_to_pay);
            reason = reason.or(has_lost_paid_rows.then(|| "other rows that it paid are no longer in the file".into()));
        }
        let is_taken_for_paid = |entry: &OutboxEntry| reason.is_some() && entry.status != EntryStatus::Queued;
        let skipped = self.rows().filter(|(row, entry)| row.id.is_none() && entry.is_some_and(is_taken_for_paid));
        Ok(PayoutWarning::BatchReused {
            lines: skipped.map(|(row, _)| row.line).collect(),
            reason: reason.unwrap_or_default(),
        })
    }

    fn new_lines(&self, is_meant: impl Fn(&PayoutRow) -> bool) -> Vec<u64> {
        self.new_rows().filter(|row| is_meant(row)).map(|row| row.line).collect()
    }
}

fn looks_rounded(memo: u64) -> bool {
    let digits = memo.to_string();
    digits.len() > SPREADSHEET_DIGITS && digits.trim_end_matches('0').len() <= SPREADSHEET_DIGITS
}
