//! Finding the table in a file that a spreadsheet saved.

use super::{
    BadRow,
    header::{self, Columns},
    saved_text::{text_of, without_invisible_marks},
    split_amounts,
};
use crate::codec::printable;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The most lines that are not empty above the header.
const LONGEST_TITLE: usize = 1000;

/// The trimmed cells of one row. A column that the file lacks is empty.
pub(super) struct Cells {
    pub(super) line: u64,
    pub(super) to: String,
    pub(super) amount: String,
    pub(super) id: String,
    pub(super) memo: String,
    /// Whether the amount and the cell after it may be one number.
    pub(super) may_be_split: bool,
}

pub(super) struct Table {
    pub(super) rows: Vec<Result<Cells, BadRow>>,
    /// The headings of the columns that mean nothing to us.
    pub(super) other_columns: Vec<String>,
    pub(super) delimiter: u8,
    pub(super) columns: Columns,
}

pub(super) struct Record {
    line: u64,
    pub(super) cells: Vec<String>,
    pub(super) has_quotes: bool,
}

impl Table {
    pub(super) fn read(contents: &[u8]) -> Result<Self, BadRow> {
        let text = text_of(contents)?;
        let line_at = |start: usize| text[start..].lines().next().unwrap_or_default();
        let lines = line_starts(&text).enumerate().filter(|(_, start)| line_at(*start).contains(char::is_alphabetic));
        // The delimiter is whichever one makes a header appear. The lines above that are a title.
        for (skipped, start) in lines.clone().take(LONGEST_TITLE) {
            for delimiter in DELIMITERS.into_iter().filter(|it| line_at(start).contains(char::from(*it))) {
                let header = records(line_at(start), delimiter, 0).pop();
                if let Some(columns) = header.and_then(|header| Columns::of(&header.cells, skipped as u64 + 1)) {
                    let (above, body) = text.split_at(start);
                    refuse_rows_in_title(above)?;
                    return Ok(Self::below_header(records(body, delimiter, skipped as u64), columns?, delimiter));
                }
            }
        }
        let advice_at =
            |(_, start)| header::advice_for(&Vec::from_iter(line_at(start).split(DELIMITERS.map(char::from))));
        let advice = lines.take(10).find_map(advice_at).map(|advice| format!("; {advice}")).unwrap_or_default();
        Err(BadRow::new(1, format!("no line of the file is a header with the columns `to` and `amount`{advice}")))
    }

    fn below_header(mut records: Vec<Record>, columns: Columns, delimiter: u8) -> Self {
        let header = records.remove(0);
        // Files that were joined together repeat their header.
        records.retain(|record| record.cells != header.cells);
        let is_filled =
            |place: usize| records.iter().any(|it| it.cells.get(place).is_some_and(|cell| !cell.is_empty()));
        let name_of = |(place, heading): (usize, &String)| match heading.as_str() {
            _ if columns.reads(place) => None,
            "" => is_filled(place).then(|| format!("column {}, which has no heading", place + 1)),
            heading => Some(printable(heading)),
        };
        let other_columns = header.cells.iter().enumerate().filter_map(name_of).collect();
        let doubtful = split_amounts::doubtful_rows(&records, &header, columns.amount);
        let cells_of = |(mut record, is_doubtful): (Record, bool)| {
            record.check_shape(&header, columns.amount, delimiter)?;
            let mut cell = |place: Option<usize>| record.cells.get_mut(place?).map(std::mem::take);
            let [to, amount, id, memo] = [Some(columns.to), Some(columns.amount), columns.id, columns.memo]
                .map(|place| cell(place).unwrap_or_default());
            let [to, amount] = [to, amount].map(|cell| without_invisible_marks(&cell));
            Ok(Cells { line: record.line, to, amount, id, memo, may_be_split: is_doubtful && delimiter == b',' })
        };
        Self { rows: records.into_iter().zip(doubtful).map(cells_of).collect(), other_columns, delimiter, columns }
    }
}

impl Record {
    /// Refuses a row whose cells may have slipped out of their columns.
    fn check_shape(&self, header: &Self, amount_at: usize, delimiter: u8) -> Result<(), BadRow> {
        let refuse = |reason: &str| Err(BadRow::new(self.line, reason));
        if self.cells.iter().any(|cell| cell.lines().skip(1).any(holds_an_address)) {
            return refuse("a cell runs on into later rows; a quote is probably not closed");
        }
        if delimiter == b',' && split_amounts::is_split(self, header, amount_at) {
            return refuse("a comma may have split its amount in two, as in 1,000; write 1000 or 1.5");
        }
        if self.cells.iter().skip(header.cells.len()).any(|cell| !cell.is_empty()) {
            return refuse("it has more cells than the header has columns");
        }
        Ok(())
    }
}

fn line_starts(text: &str) -> impl Iterator<Item = usize> + Clone {
    [0].into_iter().chain(text.match_indices('\n').map(|(place, _)| place + 1))
}

/// Sorting a sheet with its header can leave payouts above it, and those must not pass for a title.
fn refuse_rows_in_title(title: &str) -> Result<(), BadRow> {
    let is_a_row = |line: &str| {
        let cells = line.split(DELIMITERS.map(char::from)).filter(|cell| !cell.trim().is_empty());
        holds_an_address(line) && cells.count() > 1
    };
    match title.lines().position(is_a_row) {
        Some(index) => Err(BadRow::new(index as u64 + 1, "it looks like a payout, but is above the header")),
        None => Ok(()),
    }
}

fn holds_an_address(text: &str) -> bool {
    text.split(|character: char| !character.is_ascii_hexdigit()).any(|digits| digits.len() >= 64)
}

/// The rows that are not empty.
fn records(text: &str, delimiter: u8, lines_above: u64) -> Vec<Record> {
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    let (mut records, mut record) = (Vec::new(), csv::ByteRecord::new());
    // Reading bytes from memory into rows of any length cannot fail.
    while reader.read_byte_record(&mut record).unwrap_or(false) {
        let (line, start) = record.position().map_or((1, 0), |position| (position.line(), position.byte() as usize));
        // The reader counts the blank lines before a row as part of it.
        let blank_lines = text.as_bytes()[start..].iter().take_while(|byte| **byte == b'\n').count() as u64;
        let cells: Vec<_> = record.iter().map(|cell| clean(&String::from_utf8_lossy(cell))).collect();
        if cells.iter().any(|cell| !cell.is_empty()) {
            let has_quotes = text.as_bytes()[start..reader.position().byte() as usize].contains(&b'"');
            records.push(Record { line: lines_above + line + blank_lines, cells, has_quotes });
        }
    }
    records
}

/// Takes off padding, and the marks by which a spreadsheet is told to keep a cell as text.
fn clean(cell: &str) -> String {
    let cell =
        cell.trim_matches(|mark: char| mark.is_whitespace() || matches!(mark, '\u{feff}' | '\u{200b}' | '\u{1a}'));
    let quoted = cell.strip_prefix('=').unwrap_or(cell).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.or(cell.strip_prefix('\'')).unwrap_or(cell).trim().into()
}
