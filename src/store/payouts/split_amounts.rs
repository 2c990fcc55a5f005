//! Amounts that a comma may have split. Without quotes, `12,500` is the amount 12, and 500 in the next column.

use super::table::Record;

/// Whether the row is certainly not what it seems, because what follows its amount has no place in the table.
pub(super) fn is_split(record: &Record, header: &Record, amount_at: usize) -> bool {
    let Some([amount, next]) = record.cells.get(amount_at..amount_at + 2) else { return false };
    let group = next.split('.').next().unwrap_or_default();
    if amount.parse::<u64>().is_err() || group.parse::<u64>().is_err() {
        return false;
    }
    let has_heading = header.cells.get(amount_at + 1).is_some_and(|heading| !heading.is_empty());
    let is_short = record.cells.len() < header.cells.len();
    !has_heading || record.cells.len() > header.cells.len() || group == "000" || (is_short && group.len() == 3)
}

/// For each row, whether its amount and the next cell read as one number, and nothing in the file says that they are two.
pub(super) fn doubtful_rows(records: &[Record], header: &Record, amount_at: usize) -> Vec<bool> {
    let cell = |row: usize, place: usize| records.get(row)?.cells.get(place).map(String::as_str);
    // A program that writes empty cells would have given a split row one cell too many.
    let is_padded =
        |record: &Record| record.cells.len() == header.cells.len() && record.cells.last() == Some(&String::new());
    let has_ungrouped_thousands = |row| cell(row, amount_at).is_some_and(|amount| leading_digits(amount) > 3);
    let is_settled = records.iter().any(is_padded) || (0..records.len()).any(has_ungrouped_thousands);
    let number = |row: usize| cell(row, amount_at + 1)?.parse::<u64>().ok();
    let continues_a_count = |row: usize| {
        let is_next_to = |other| number(row).zip(number(other)).is_some_and(|(own, other)| own.abs_diff(other) == 1);
        is_next_to(row + 1) || is_next_to(row.wrapping_sub(1))
    };
    let is_doubtful = |row: usize| {
        let (amount, next) = (cell(row, amount_at)?, cell(row, amount_at + 1)?);
        let starts_a_number = amount.len() <= 3 && leading_digits(amount) == amount.len() && !amount.starts_with('0');
        if amount.is_empty() || !starts_a_number || leading_digits(next) != 3 {
            return None;
        }
        let unit = next.trim_start_matches(|mark: char| mark.is_ascii_digit() || mark == '.').trim();
        let has_a_unit = unit.eq_ignore_ascii_case("cspr") || next.starts_with("000");
        // A program that quotes cells would have quoted an amount with a comma.
        let is_two_cells = is_settled || records[row].has_quotes || continues_a_count(row);
        Some(has_a_unit || unit.is_empty() && !is_two_cells)
    };
    (0..records.len()).map(|row| is_doubtful(row).unwrap_or(false)).collect()
}

fn leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}
