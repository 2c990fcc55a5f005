//! Which column of a file is which.

use super::{BadRow, saved_text::without_invisible_marks};
use crate::codec::printable;

/// What exchanges call the number that a deposit must carry.
const OTHER_NAMES_FOR_MEMO: [&str; 5] = ["transferid", "tag", "destinationtag", "memotag", "tagmemo"];
/// These are not read, since the file of results has two of them, so that it cannot be paid by mistake.
const OTHER_NAMES_FOR_TO: [&str; 7] =
    ["recipient", "address", "account", "wallet", "publickey", "destination", "payee"];
const OTHER_NAMES_FOR_AMOUNT: [&str; 5] = ["value", "sum", "cspr", "quantity", "total"];

/// The place of each column that is read.
pub(super) struct Columns {
    pub(super) to: usize,
    pub(super) amount: usize,
    pub(super) id: Option<usize>,
    pub(super) memo: Option<usize>,
    /// Whether the memo's column has a name that release 0.2 did not read.
    pub(super) has_a_renamed_memo: bool,
}

impl Columns {
    /// `None` unless these are a header's cells.
    pub(super) fn of(headings: &[String], line: u64) -> Option<Result<Self, BadRow>> {
        let names: Vec<_> = headings.iter().map(|heading| without_invisible_marks(heading).to_lowercase()).collect();
        let place_of = |name: &str| names.iter().position(|heading| heading == name);
        let (to, amount, id) = (place_of("to")?, place_of("amount")?, place_of("id"));
        let is_twice = |name: &&str| names.iter().filter(|heading| heading == name).count() > 1;
        if let Some(name) = ["to", "amount", "id", "memo"].into_iter().find(is_twice) {
            return Some(Err(BadRow::new(line, format!("there are two columns named `{name}`"))));
        }
        let renamed = names.iter().position(|name| is_one_of(name, &OTHER_NAMES_FOR_MEMO));
        let renamed = renamed.filter(|_| place_of("memo").is_none());
        Some(Ok(Self { to, amount, id, memo: place_of("memo").or(renamed), has_a_renamed_memo: renamed.is_some() }))
    }

    pub(super) fn reads(&self, place: usize) -> bool {
        [Some(self.to), Some(self.amount), self.id, self.memo].contains(&Some(place))
    }
}

/// Says what to rename, if these cells look like a header with other names.
pub(super) fn advice_for(headings: &[&str]) -> Option<String> {
    let find = |name, others: &[&str]| headings.iter().find(|it| is_one_of(it, &[name]) || is_one_of(it, others));
    let (to, amount) = (find("to", &OTHER_NAMES_FOR_TO), find("amount", &OTHER_NAMES_FOR_AMOUNT));
    let names: Vec<_> = headings.iter().take(10).map(|heading| format!("`{}`", printable(heading.trim()))).collect();
    to.or(amount).map(|_| format!("it has {}, so rename those columns", names.join(", ")))
}

fn is_one_of(heading: &str, names: &[&str]) -> bool {
    names.contains(&heading.replace(|mark: char| !mark.is_alphanumeric(), "").to_lowercase().as_str())
}
