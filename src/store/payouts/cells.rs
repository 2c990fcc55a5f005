//! Reading one cell. Each error is a sentence that names the cell and says how to mend it.

use super::Asset;
use crate::{
    builder::{Recipient, Tx},
    codec::printable,
    contract::{Cep18, Holder},
    store::outbox::LONGEST_KEY,
    types::{Key, Motes, PackageHash, U512},
};

/// Who is paid, and in what.
#[derive(Clone, Copy)]
pub(super) enum Payee<'a> {
    InCspr(Recipient),
    InToken(&'a Cep18, Holder),
}

impl<'a> Payee<'a> {
    pub(super) fn read(cell: &str, asset: &'a Asset) -> Result<Self, String> {
        refuse_mangled("`to`", cell)?;
        let payee = match asset {
            _ if cell.is_empty() => return Err("`to` is empty; if this is a row of totals, delete it".into()),
            _ if is_a_label_of_totals(cell) => {
                return Err("`to` is wrong: this looks like a row of totals, so delete it".into());
            }
            Asset::Cspr => cell.parse().map(Self::InCspr),
            Asset::Token { token, .. } => cell.parse().map(|holder| Self::InToken(token, holder)),
        };
        payee.map_err(|error| match cell.len() {
            65 | 67 if cell.starts_with(['1', '2']) => {
                "`to` has lost its leading zero, as a number does in a spreadsheet; format the column as text".into()
            }
            _ => format!("`to` is wrong: {error}"),
        })
    }

    /// It is part of a stored key. A public key and its account hash have the same one.
    pub(super) fn identity(self) -> String {
        match self {
            Self::InCspr(Recipient::PublicKey(key)) => key.account_hash().to_string(),
            Self::InCspr(Recipient::AccountHash(hash)) => hash.to_string(),
            Self::InCspr(Recipient::Purse(purse)) => format!("uref-{}", purse.addr),
            Self::InToken(_, holder) => Key::from(holder).to_string(),
        }
    }

    /// The package that is paid, if a contract is.
    pub(super) fn package(self) -> Option<PackageHash> {
        let Self::InToken(_, holder) = self else { return None };
        match Key::from(holder) {
            Key::Hash(addr) => Some(PackageHash::new(*addr.as_bytes())),
            _ => None,
        }
    }

    pub(super) fn paid(self, units: U512, transfer_id: Option<u64>) -> crate::Result<Tx> {
        match (self, transfer_id) {
            (Self::InCspr(to), Some(id)) => Ok(Tx::transfer(to, units.into()).id(id)),
            (Self::InCspr(to), None) => Ok(Tx::transfer(to, units.into())),
            (Self::InToken(token, holder), _) => token.transfer(holder, units.try_into()?),
        }
    }
}

fn is_a_label_of_totals(cell: &str) -> bool {
    cell.len() < 32 && ["total", "sum", "gesamt", "somme"].iter().any(|word| cell.to_lowercase().contains(word))
}

/// The transfer's id, which the address or the memo may give.
pub(super) fn either_transfer_id(in_address: Option<u64>, memo: &str, asset: &Asset) -> Result<Option<u64>, String> {
    match (in_address, asset) {
        (Some(_), Asset::Token { .. }) => Err("`to` has a transfer id, which a transfer of tokens cannot carry".into()),
        (None, Asset::Token { .. }) => Ok(None),
        (_, Asset::Cspr) => match (in_address, transfer_id(memo)?) {
            (Some(first), Some(second)) if first != second => {
                Err(format!("`to` has the transfer id {first}, and `memo` has {second}"))
            }
            (first, second) => Ok(first.or(second)),
        },
    }
}

/// The amount in the asset's smallest unit.
///
/// A file that is not separated by commas may come from a country that writes 2,5 for 2.5, and 1.000 for a thousand.
pub(super) fn amount(cell: &str, delimiter: u8, asset: &Asset) -> Result<U512, String> {
    let shown = printable(cell);
    refuse_mangled("`amount`", cell)?;
    let number = number_in(cell);
    if may_be_grouped(cell, ',') || (delimiter != b',' && may_be_grouped(cell, '.')) {
        let (grouped, decimal) = (number.replace([',', '.'], ""), number.replace(',', "."));
        return Err(format!(
            "the amount {shown} could be read two ways; write {grouped}, or {decimal}0 for a fraction"
        ));
    }
    let has_decimal_comma = delimiter != b',' && number.matches([',', '.']).count() == 1;
    let text = if has_decimal_comma { cell.replacen(',', ".", 1) } else { cell.into() };
    let units = match asset {
        _ if cell.is_empty() => return Err("`amount` is empty".into()),
        Asset::Cspr if text.ends_with(|last: char| last.is_ascii_alphabetic()) => text.parse().map(Motes::value),
        Asset::Cspr => Motes::from_cspr(&text).map(Motes::value),
        Asset::Token { metadata, .. } => metadata.parse_amount(&text).map(|amount| amount.units().widen()),
    };
    match units {
        Ok(units) if units.is_zero() => Err("the amount is zero".into()),
        units => units.map_err(|error| format!("\"{shown}\" is an {error}")),
    }
}

/// An amount without its unit.
fn number_in(cell: &str) -> &str {
    cell.split(|mark: char| !mark.is_ascii_digit() && !matches!(mark, '.' | ',')).next().unwrap_or_default()
}

/// Whether `mark` could be a decimal point in this amount, and could also separate its thousands.
pub(super) fn may_be_grouped(cell: &str, mark: char) -> bool {
    let is_digits = |text: &str| text.bytes().all(|digit| digit.is_ascii_digit());
    let Some((whole, rest)) = number_in(cell).split_once(mark) else { return false };
    (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3 && is_digits(whole) && is_digits(rest)
}

pub(super) fn id(cell: &str) -> Result<Option<String>, String> {
    refuse_mangled("`id`", cell)?;
    if cell.len() > LONGEST_KEY || cell.contains('\0') {
        return Err(format!("`id` must have at most {LONGEST_KEY} bytes, and no NUL"));
    }
    Ok(Some(cell.to_owned()).filter(|id| !id.is_empty()))
}

/// A transfer can carry only a number. An exchange credits a deposit by it, so one that is nearly a number is refused.
fn transfer_id(memo: &str) -> Result<Option<u64>, String> {
    refuse_mangled("`memo`", memo)?;
    let is_in_a_number = |mark: char| mark.is_ascii_digit() || mark.is_whitespace() || matches!(mark, '.' | ',' | '\'');
    if !memo.chars().all(is_in_a_number) || !memo.contains(|mark: char| mark.is_ascii_digit()) {
        return Ok(None);
    }
    let not_an_id =
        |_| format!("the memo {} is not a whole number up to {}, as a transfer's must be", printable(memo), u64::MAX);
    memo.parse().map(Some).map_err(not_an_id)
}

/// A spreadsheet takes a long run of digits for a number, rounds it, and saves it as `1.23E+65`.
fn refuse_mangled(column: &str, cell: &str) -> Result<(), String> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|digit| digit.is_ascii_digit());
    let Some((mantissa, exponent)) = cell.split_once(['E', 'e']) else { return Ok(()) };
    let has_signed_exponent = exponent.strip_prefix(['+', '-']).is_some_and(is_digits);
    if has_signed_exponent && is_digits(&mantissa.replacen(['.', ','], "", 1)) {
        return Err(format!(
            "a spreadsheet turned {column} into {}, and digits may be lost; format the column as text, and enter it again",
            printable(cell)
        ));
    }
    Ok(())
}
