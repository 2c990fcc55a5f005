//! Finding each row's entry in an outbox, though the file was sorted, or release 0.2 read it differently.

use std::collections::{HashMap, VecDeque};

use super::{BadRow, BadRows, PayoutFile, PayoutRow, saved_text::as_latin_1};
use crate::{
    Result,
    builder::Tx,
    store::{Outbox, OutboxEntry},
};

pub(super) type Entries = HashMap<String, Box<OutboxEntry>>;

/// Uses the key that 0.2 stored for an id from a file in Windows-1252, where that is the one on record.
pub(super) async fn use_misread_ids(file: &PayoutFile, keys: &mut [String], outbox: &Outbox) -> Result<()> {
    let misread = |(index, row): (usize, &PayoutRow)| Some((index, as_latin_1(row.id.as_ref()?)?));
    let misread: Vec<_> = file.rows.iter().enumerate().filter_map(misread).collect();
    let both_forms = misread.iter().flat_map(|(index, key)| [keys[*index].as_str(), key]);
    let found = outbox.entries_by_key(&Vec::from_iter(both_forms)).await?;
    for (index, key) in misread {
        if found.contains_key(&key) && !found.contains_key(&keys[index]) {
            keys[index] = key;
        }
    }
    Ok(())
}

/// Rows with one recipient and amount may differ in their memo, and sorting may have changed their order.
pub(super) fn match_by_contents(file: &PayoutFile, keys: &mut [String], entries: &Entries, group: &[usize]) {
    let signature = |tx: &Tx, memo: Option<&str>| {
        (tx.to_stored().unwrap_or_default(), memo.map(|memo| as_latin_1(memo).unwrap_or_else(|| memo.into())))
    };
    let mut free_keys: Vec<_> = group.iter().map(|index| Some(keys[*index].clone())).collect();
    let mut on_record = HashMap::<_, VecDeque<usize>>::new();
    for (place, index) in group.iter().enumerate() {
        if let Some(entry) = entries.get(&keys[*index]) {
            let memo = entry.file_row.as_ref().and_then(|row| row.memo.as_deref());
            on_record.entry(signature(&entry.tx, memo)).or_default().push_back(place);
        }
    }
    let mut unmatched = Vec::new();
    for &index in group {
        let row = &file.rows[index];
        match on_record.get_mut(&signature(&row.tx, row.memo_off_chain().as_deref())).and_then(VecDeque::pop_front) {
            Some(place) => keys[index] = free_keys[place].take().expect("each place is listed once"),
            None => unmatched.push(index),
        }
    }
    for (index, key) in unmatched.into_iter().zip(free_keys.into_iter().flatten()) {
        keys[index] = key;
    }
}

/// A row that 0.2 enqueued without the memo from a column such as `tag` stays as it is on record.
pub(super) fn drop_memos_that_0_2_ignored(file: &mut PayoutFile, keys: &[String], entries: &Entries) {
    let mut has_dropped_any = false;
    for (row, key) in file.rows.iter_mut().zip(keys).filter(|_| file.has_a_renamed_memo) {
        if let Some(entry) = entries.get(key).filter(|entry| !is_entry_of(entry, row))
            && let Some(earlier) = row.without_its_memo(&file.asset).filter(|earlier| is_entry_of(entry, earlier))
        {
            (*row, has_dropped_any) = (earlier, true);
        }
    }
    file.other_columns.extend(has_dropped_any.then(|| "the memo's, for rows that are on record without it".into()));
}

/// Refuses the rows whose key is on record with other contents, and the new ones whose amount may have been split.
pub(super) fn check_rows(file: &PayoutFile, keys: &[String], entries: &Entries) -> Result<(), BadRows> {
    let fault = |row: &PayoutRow, entry: Option<&OutboxEntry>| match entry {
        Some(entry) if !is_entry_of(entry, row) => {
            let advice = match row.id {
                Some(_) => "under this id, with another recipient, amount, memo or token; a new payout needs a new id",
                None => {
                    "in this batch, with another memo, token or form of address; \
                     put the row back as it was, or if it is a new payout, give it an id"
                }
            };
            Some(format!("a payout is already on record ({}) {advice}", entry.status))
        }
        None if row.may_be_split => Some(format!(
            "a comma may have split its amount in two, as in {0},500; for thousands leave the comma out, \
             and if the amount is {0}, write {0}.0",
            row.written_amount
        )),
        _ => None,
    };
    let bad_row =
        |(row, key): (&PayoutRow, &String)| Some(BadRow::new(row.line, fault(row, entries.get(key).map(Box::as_ref))?));
    let bad: Vec<_> = file.rows.iter().zip(keys).filter_map(bad_row).collect();
    if bad.is_empty() { Ok(()) } else { Err(BadRows(bad)) }
}

fn is_entry_of(entry: &OutboxEntry, row: &PayoutRow) -> bool {
    let memo = row.memo_off_chain();
    let is_its_memo = |recorded: &Option<String>| {
        *recorded == memo || recorded.is_some() && *recorded == memo.as_deref().and_then(as_latin_1)
    };
    entry.tx == row.tx && entry.file_row.as_ref().is_none_or(|recorded| is_its_memo(&recorded.memo))
}
