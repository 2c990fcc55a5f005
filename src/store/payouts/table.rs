//! Finding the table in a file that a spreadsheet saved.

use super::BadRow;
use crate::codec::{decode_text, printable};

const DELIMITERS: [u8; 4] = *b",;\t|";
const COLUMNS: [&str; 4] = ["to", "amount", "id", "memo"];

/// The trimmed cells of one row. A column that the file lacks is empty.
pub(super) struct Cells {
    pub(super) line: u64,
    pub(super) to: String,
    pub(super) amount: String,
    pub(super) id: String,
    pub(super) memo: String,
}

pub(super) struct Table {
    pub(super) rows: Vec<Result<Cells, BadRow>>,
    /// The headings of the columns that mean nothing to us.
    pub(super) other_columns: Vec<String>,
    pub(super) delimiter: u8,
}

struct Record {
    line: u64,
    cells: Vec<String>,
}

impl Table {
    pub(super) fn read(contents: &[u8]) -> Result<Self, BadRow> {
        let text = text_of(contents)?;
        // The delimiter is whichever one makes a header appear. The lines above that are a title.
        for (skipped, start) in line_starts(&text).enumerate() {
            let first_line = text[start..].lines().next().unwrap_or_default();
            let has_header = |delimiter: &u8| records(first_line, *delimiter, 0).first().is_some_and(is_header);
            if let Some(delimiter) = DELIMITERS.into_iter().find(has_header) {
                let (above, body) = text.split_at(start);
                refuse_rows_in_title(above)?;
                return Self::below_header(records(body, delimiter, skipped as u64), delimiter);
            }
        }
        Err(BadRow::new(1, "no line of the file is a header with the columns `to` and `amount`"))
    }

    fn below_header(mut records: Vec<Record>, delimiter: u8) -> Result<Self, BadRow> {
        let header = records.remove(0);
        let mut places = [None; COLUMNS.len()];
        let mut other_columns = Vec::new();
        for (place, heading) in header.cells.iter().enumerate() {
            match COLUMNS.iter().position(|name| heading.eq_ignore_ascii_case(name)) {
                Some(column) if places[column].replace(place).is_some() => {
                    return Err(BadRow::new(header.line, format!("there are two columns named `{}`", COLUMNS[column])));
                }
                None if !heading.is_empty() => other_columns.push(printable(heading)),
                _ => {}
            }
        }
        let cells_of = |record: Record| {
            record.check_shape(&header, places[1].unwrap_or_default(), delimiter)?;
            let cell = |place: Option<usize>| record.cells.get(place?).cloned();
            let [to, amount, id, memo] = places.map(|place| cell(place).unwrap_or_default());
            Ok(Cells { line: record.line, to, amount, id, memo })
        };
        // Files that were joined together repeat their header.
        let rows = records.into_iter().filter(|record| record.cells != header.cells).map(cells_of).collect();
        Ok(Self { rows, other_columns, delimiter })
    }
}

impl Record {
    /// Refuses a row whose cells may have slipped out of their columns.
    fn check_shape(&self, header: &Self, amount_at: usize, delimiter: u8) -> Result<(), BadRow> {
        let refuse = |reason: &str| Err(BadRow::new(self.line, reason));
        if self.cells.iter().any(|cell| cell.lines().skip(1).any(holds_an_address)) {
            return refuse("a cell runs on into later rows; a quote is probably not closed");
        }
        if delimiter == b',' && self.may_have_split_amount(header, amount_at) {
            return refuse("a comma may have split its amount in two, as in 1,000; write 1000 or 1.5");
        }
        if self.cells.iter().skip(header.cells.len()).any(|cell| !cell.is_empty()) {
            return refuse("it has more cells than the header has columns");
        }
        Ok(())
    }

    /// Without quotes, `1,000` is the amount 1 followed by a cell 000, which may even fit the next column.
    fn may_have_split_amount(&self, header: &Self, amount_at: usize) -> bool {
        let Some([amount, next]) = self.cells.get(amount_at..amount_at + 2) else { return false };
        let group = next.split('.').next().unwrap_or_default();
        if amount.parse::<u64>().is_err() || group.parse::<u64>().is_err() {
            return false;
        }
        let has_heading = header.cells.get(amount_at + 1).is_some_and(|heading| !heading.is_empty());
        let is_short = self.cells.len() < header.cells.len();
        !has_heading || self.cells.len() > header.cells.len() || group == "000" || (is_short && group.len() == 3)
    }
}

/// Line ends become `\n`. Older spreadsheets save in a Windows code page, which is read as Latin-1.
fn text_of(contents: &[u8]) -> Result<String, BadRow> {
    if contents.starts_with(b"PK\x03\x04") || contents.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(BadRow::new(1, "this is a spreadsheet's own format; save the sheet as CSV"));
    }
    let text = match decode_text(contents) {
        Ok(text) => text.clone(),
        Err(error) if contents.contains(&0) => return Err(BadRow::new(1, error.to_string())),
        Err(_) => contents.iter().map(|byte| char::from(*byte)).collect(),
    };
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

fn line_starts(text: &str) -> impl Iterator<Item = usize> {
    [0].into_iter().chain(text.match_indices('\n').map(|(place, _)| place + 1))
}

fn is_header(record: &Record) -> bool {
    COLUMNS[..2].iter().all(|name| record.cells.iter().any(|cell| cell.eq_ignore_ascii_case(name)))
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
            records.push(Record { line: lines_above + line + blank_lines, cells });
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
