//! Reading what an entry asks for. Any program may have written the row, so no value in it is an error of the outbox's.

use std::{fmt::Display, str::FromStr};

use super::new_entry::{Purpose, Terms};
use crate::{
    args,
    builder::{Recipient, Tx},
    contract::Holder,
    crypto::PublicKey,
    store::{StoreError, sql::Row},
    types::{Motes, PackageHash, U256, U512},
};

/// What [`read`] reads.
pub(super) const COLUMNS: &str = "e.contents, e.recipient, e.amount, e.transfer_id, e.package, \
     e.payer, e.after_key, CAST(e.whole_balance AS TEXT), e.purpose";

/// The value of `contents` that leaves a transfer to the other columns.
const TRANSFER: &str = "transfer";

/// A row that describes no transaction gives a `Tx` that [says why](Tx::mistake).
pub(super) fn read(key: &str, row: &mut Row) -> Result<(Tx, Terms), StoreError> {
    let contents: String = row.next()?;
    let transfer: [Option<String>; 4] = [row.next()?, row.next()?, row.next()?, row.next()?];
    let [payer, after, whole_balance, purpose]: [Option<String>; 4] =
        [row.next()?, row.next()?, row.next()?, row.next()?];

    let (payer, whole_balance) = (payer.as_deref().map(payer_in).transpose(), truth(whole_balance.as_deref()));
    let terms = Terms {
        payer: payer.clone().unwrap_or_default(),
        after,
        whole_balance: whole_balance == Ok(true),
        purpose: purpose.as_deref().and_then(Purpose::from_code),
    };
    let tx = match contents.as_str() {
        TRANSFER => transfer_in(transfer),
        _ if transfer.iter().any(Option::is_some) => Err(format!("`contents` must be '{TRANSFER}'")),
        json => Tx::from_stored(json).map_err(|error| format!("`contents` is wrong: {error}")),
    };
    let tx = payer.and(whole_balance).and(tx).and_then(|tx| terms.check(key, &tx).map(|()| tx));
    Ok((tx.unwrap_or_else(Tx::unreadable), terms))
}

pub(super) fn payer_in(text: &str) -> Result<PublicKey, String> {
    parse("payer", text)
}

fn transfer_in([recipient, amount, id, package]: [Option<String>; 4]) -> Result<Tx, String> {
    let (recipient, amount) = recipient.zip(amount).ok_or("a transfer needs a `recipient` and an `amount`")?;
    let (recipient, id_in_address) = Recipient::split_transfer_id(&recipient).map_err(|error| error.to_string())?;
    let id = match (id.map(|id| number::<u64>("transfer_id", &id)).transpose()?, id_in_address) {
        (Some(first), Some(second)) if first != second => return Err("it has two different transfer ids".into()),
        (first, second) => first.or(second),
    };
    match (package, id) {
        (Some(_), Some(_)) => Err("a token's transfer cannot carry a transfer id".into()),
        (Some(package), None) => {
            let to = parse::<Holder>("recipient", recipient)?.payable().map_err(|error| error.to_string())?;
            let args = args! { "recipient" => to, "amount" => number::<U256>("amount", &amount)? };
            Ok(Tx::call(parse::<PackageHash>("package", &package)?, "transfer", args))
        }
        (None, id) => {
            let amount = Motes::from(number::<U512>("amount", &amount)?);
            let transfer = Tx::transfer(parse::<Recipient>("recipient", recipient)?, amount);
            Ok(match id {
                Some(id) => transfer.id(id),
                None => transfer,
            })
        }
    }
}

fn parse<T: FromStr<Err: Display>>(column: &str, text: &str) -> Result<T, String> {
    text.trim().parse().map_err(|error| format!("`{column}` is wrong: {error}"))
}

fn number<T: FromStr<Err: Display>>(column: &str, text: &str) -> Result<T, String> {
    if !text.trim().bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(format!("`{column}` must be a whole number, in digits alone"));
    }
    parse(column, text)
}

fn truth(text: Option<&str>) -> Result<bool, String> {
    match text {
        None | Some("false" | "0") => Ok(false),
        Some("true" | "1") => Ok(true),
        Some(_) => Err("`whole_balance` must be true or false".into()),
    }
}
