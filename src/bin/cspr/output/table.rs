//! Rows for a spreadsheet.

use casper_sdk::codec::spreadsheet_text;

use super::{escape, streams::verbatim};
use crate::failure::{Failure, Result};

pub(crate) fn csv<const N: usize>(heading: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> Result {
    csv_rows([heading.map(Into::into)].into_iter().chain(rows))
}

/// More rows, below a heading that is already printed.
pub(crate) fn csv_rows<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> Result {
    verbatim(&csv_text(rows)?)
}

/// No cell can act as a formula in a spreadsheet, or as a command in a terminal.
fn csv_text<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        writer
            .write_record(
                row.map(|cell| if is_a_negative_number(&cell) { cell } else { spreadsheet_text(&escape::text(&cell)) }),
            )
            .map_err(Failure::other)?;
    }
    String::from_utf8(writer.into_inner().map_err(Failure::other)?).map_err(Failure::other)
}

/// A spreadsheet must be able to add it up.
fn is_a_negative_number(cell: &str) -> bool {
    cell.strip_prefix('-').is_some_and(|digits| {
        digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') && digits.parse::<f64>().is_ok()
    })
}
