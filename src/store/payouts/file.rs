//! A file of payouts, with every row checked.

use std::collections::HashMap;

use serde::Serialize;

use super::{
    Asset, BadRow, BadRows,
    cells::{self, Payee},
    table::{Cells, Table},
};
use crate::{
    builder::{BuildError, Network, Recipient, Tx},
    codec::printable,
    crypto::PublicKey,
    store::sql::replace_nul,
    types::{PackageHash, Timestamp, U512},
};

/// The rows of a CSV file with the columns `to` and `amount`, and optionally `id` and `memo`.
///
/// It reads the file as spreadsheets save it, and refuses a cell that it cannot be sure of.
/// To pay it, make a [`PayoutPlan`](super::PayoutPlan), which has an example.
#[derive(Clone, Debug)]
pub struct PayoutFile {
    pub(super) asset: Asset,
    pub(super) rows: Vec<PayoutRow>,
    /// The headings of the columns that are not read.
    pub(super) other_columns: Vec<String>,
    pub(super) has_a_memo_column: bool,
    /// Whether that column has a name that release 0.2 did not read.
    pub(super) has_a_renamed_memo: bool,
}

/// One row of a [`PayoutFile`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PayoutRow {
    /// Its line in the file, counting from 1.
    pub line: u64,
    /// Its `id`, if it has one.
    pub id: Option<String>,
    /// Its recipient, as the file writes it.
    pub to: String,
    /// Its amount, in motes or in the token's smallest unit.
    pub amount: U512,
    /// Its `memo`, if it has one.
    pub memo: Option<String>,
    /// The memo as it goes on the chain. Only a transfer of CSPR can carry one, and only a number.
    pub transfer_id: Option<u64>,
    /// The transaction that pays it.
    #[serde(skip)]
    pub tx: Tx,
    #[serde(skip)]
    pub(super) payee: Box<str>,
    #[serde(skip)]
    pub(super) package: Option<PackageHash>,
    #[serde(skip)]
    pub(super) written_amount: String,
    #[serde(skip)]
    pub(super) may_be_split: bool,
}

impl PayoutFile {
    /// The largest file that is read.
    pub const MAX_BYTES: usize = 32 << 20;
    /// The most lines that a file may have, not counting empty ones.
    pub const MAX_LINES: usize = 300_000;

    /// Reads a file's bytes, and checks each row against the `network`'s limits, such as its smallest transfer.
    ///
    /// The error lists every bad row.
    pub fn parse(contents: impl AsRef<[u8]>, asset: Asset, network: &Network) -> Result<Self, BadRows> {
        let table = Table::read(contents.as_ref()).map_err(|bad| BadRows(vec![bad]))?;
        let (mut rows, mut bad) = (Vec::with_capacity(table.rows.len()), Vec::new());
        let mut lines_of_ids = HashMap::new();
        for cells in table.rows {
            let row = match cells.and_then(|cells| PayoutRow::read(cells, table.delimiter, &asset, network)) {
                Ok(row) => row,
                Err(bad_row) => {
                    bad.push(bad_row);
                    continue;
                }
            };
            if let Some(id) = &row.id
                && let Some(earlier) = lines_of_ids.insert(id.clone(), row.line)
            {
                bad.push(BadRow::new(row.line, format!("line {earlier} also has the id \"{}\"", printable(id))));
            }
            rows.push(row);
        }
        if rows.is_empty() && bad.is_empty() {
            bad.push(BadRow::new(1, "the file has no rows below its header"));
        }
        if !bad.is_empty() {
            return Err(BadRows(bad));
        }
        let (has_a_memo_column, has_a_renamed_memo) = (table.columns.memo.is_some(), table.columns.has_a_renamed_memo);
        Ok(Self { asset, rows, other_columns: table.other_columns, has_a_memo_column, has_a_renamed_memo })
    }

    /// What it pays in.
    pub fn asset(&self) -> &Asset {
        &self.asset
    }

    /// Its rows, in order.
    pub fn rows(&self) -> &[PayoutRow] {
        &self.rows
    }
}

impl PayoutRow {
    fn read(cells: Cells, delimiter: u8, asset: &Asset, network: &Network) -> Result<Self, BadRow> {
        let Cells { line, to, amount: written_amount, id, memo, may_be_split } = cells;
        let (address, id_in_address) =
            Recipient::split_transfer_id(&to).map_err(|error| BadRow::new(line, format!("`to` is wrong: {error}")))?;
        let transfer_id = cells::either_transfer_id(id_in_address, &memo, asset);
        let read = (
            Payee::read(address, asset),
            cells::amount(&written_amount, delimiter, asset),
            cells::id(&id),
            transfer_id,
        );
        let (payee, amount, id, transfer_id) = match read {
            (Ok(payee), Ok(amount), Ok(id), Ok(transfer_id)) => (payee, amount, id, transfer_id),
            (payee, amount, id, transfer_id) => {
                let reasons = [payee.err(), amount.err(), id.err(), transfer_id.err()];
                return Err(BadRow::new(line, reasons.into_iter().flatten().collect::<Vec<_>>().join("; also, ")));
            }
        };
        let tx = payee.paid(amount, transfer_id).map_err(|error| BadRow::new(line, error.to_string()))?;
        // Any sender and time will do to check the limits.
        match tx.clone().timestamp(Timestamp::from_millis(0)).build(network, PublicKey::SYSTEM) {
            Ok(_) | Err(BuildError::PaymentNeeded) => {}
            Err(error) => return Err(BadRow::new(line, error.to_string())),
        }
        let memo = Some(memo).filter(|memo| !memo.is_empty());
        Ok(Self {
            line,
            id,
            to,
            amount,
            memo,
            transfer_id,
            tx,
            payee: payee.identity().into(),
            package: payee.package(),
            written_amount,
            may_be_split,
        })
    }

    /// The row as release 0.2 read it, if its memo is in a column that 0.2 did not know.
    pub(super) fn without_its_memo(&self, asset: &Asset) -> Option<Self> {
        self.memo.as_ref()?;
        let tx = Payee::read(&self.to, asset).ok()?.paid(self.amount, None).ok()?;
        Some(Self { memo: None, transfer_id: None, tx, ..self.clone() })
    }

    /// The memo, if the transaction does not carry it, in the form that a database keeps.
    pub(super) fn memo_off_chain(&self) -> Option<String> {
        self.memo.clone().filter(|_| self.transfer_id.is_none()).map(replace_nul)
    }
}
