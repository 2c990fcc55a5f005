//! An account's history, as rows.

use casper_sdk::{
    contract::TokenAmount,
    store::{Activity, Direction, HistoryItem},
    types::Motes,
};

pub(crate) const TABLE_HEADING: [&str; 4] = ["time", "block", "amount", "what"];
pub(crate) const CSV_HEADING: [&str; 11] =
    ["time", "block", "kind", "direction", "amount", "symbol", "other", "package", "fee_cspr", "detail", "transaction"];

/// The cells that differ from one kind of item to another.
#[derive(Default)]
struct Cells {
    kind: &'static str,
    direction: Option<Direction>,
    amount: String,
    symbol: String,
    other: String,
    package: String,
    fee: Option<Motes>,
    detail: String,
}

fn text(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn cells(activity: &Activity) -> Cells {
    let in_cspr = |amount: &Motes| Cells { amount: amount.to_cspr(), symbol: "CSPR".into(), ..Cells::default() };
    match activity {
        Activity::Transaction { entry_point, is_success, error, charged, .. } => {
            let outcome = match is_success {
                Some(true) => "succeeded".into(),
                Some(false) => format!("failed: {}", text(error.as_ref())),
                None => "has a result of an unknown kind".into(),
            };
            let detail = format!("{} {outcome}", text(entry_point.as_ref()));
            Cells { kind: "transaction", fee: *charged, detail, ..Cells::default() }
        }
        Activity::Transfer { direction, other_purse, other_account, amount, id, .. } => Cells {
            kind: "transfer",
            direction: Some(*direction),
            other: other_account.map_or_else(|| format!("uref-{other_purse}-000"), |account| account.to_string()),
            detail: text(id.map(|id| format!("id {id}"))),
            ..in_cspr(amount)
        },
        Activity::Token { direction, other, package, symbol, decimals, amount, is_inferred, .. } => Cells {
            kind: "token",
            direction: Some(*direction),
            amount: TokenAmount::new(*amount, decimals.unwrap_or(0)).to_string(),
            symbol: text(symbol.as_deref().map(super::token_symbol)),
            other: text(other.as_ref()),
            package: package.to_string(),
            detail: [(decimals.is_none(), "in its smallest unit"), (*is_inferred, "inferred from balances")]
                .iter()
                .filter_map(|(applies, remark)| applies.then_some(*remark))
                .collect::<Vec<_>>()
                .join(", "),
            fee: None,
        },
        Activity::Nft { direction, other, package, symbol, id, .. } => Cells {
            kind: "nft",
            direction: Some(*direction),
            amount: "1".into(),
            symbol: text(symbol.as_deref().map(super::token_symbol)),
            other: text(other.as_ref()),
            package: package.to_string(),
            detail: format!("id {id}"),
            fee: None,
        },
        Activity::Reward { era_id, validator, amount, .. } => Cells {
            kind: "reward",
            direction: Some(Direction::In),
            other: validator.to_string(),
            detail: format!("era {era_id}"),
            ..in_cspr(amount)
        },
        Activity::Event { event, .. } => Cells { kind: "event", detail: event.to_string(), ..Cells::default() },
        _ => Cells { kind: "other", ..Cells::default() },
    }
}

pub(crate) fn csv_row(item: &HistoryItem) -> [String; 11] {
    let Cells { kind, direction, amount, symbol, other, package, fee, detail } = cells(&item.activity);
    let direction = direction.map(|direction| match direction {
        Direction::In => "in",
        Direction::Out => "out",
        Direction::ToItself => "to itself",
    });
    [
        item.timestamp.to_string(),
        item.block_height.to_string(),
        kind.into(),
        text(direction),
        amount,
        symbol,
        other,
        package,
        text(fee.map(Motes::to_cspr)),
        detail,
        text(item.transaction.as_ref()),
    ]
}

pub(crate) fn table_row(item: &HistoryItem) -> [String; 4] {
    let Cells { kind, direction, amount, symbol, other, package, fee, detail } = cells(&item.activity);
    let (amount, subject) = match direction {
        None if kind == "event" => (String::new(), String::new()),
        None => (text(fee.map(|fee| format!("-{fee}"))), text(item.transaction.as_ref())),
        Some(Direction::In) if other.is_empty() => (format!("+{amount} {symbol}"), format!("{kind} minted")),
        Some(Direction::In) => (format!("+{amount} {symbol}"), format!("{kind} from {other}")),
        Some(Direction::Out) if other.is_empty() => (format!("-{amount} {symbol}"), format!("{kind} burnt")),
        Some(Direction::Out) => (format!("-{amount} {symbol}"), format!("{kind} to {other}")),
        Some(Direction::ToItself) => (format!(" {amount} {symbol}"), format!("{kind} to itself")),
    };
    let what: Vec<_> = [subject, detail, package].into_iter().filter(|part| !part.is_empty()).collect();
    [item.timestamp.to_string(), item.block_height.to_string(), amount, what.join(", ")]
}
