//! A statement, as rows.

use casper_sdk::store::{Amounts, SignedAmount, Statement, StatementLine};

use super::token_symbol;
use crate::{failure::Result, output};

pub(crate) const CSV_HEADING: [&str; 11] = [
    "time",
    "block",
    "cause",
    "liquid",
    "staked",
    "unbonding",
    "liquid_balance",
    "staked_balance",
    "unbonding_balance",
    "symbol",
    "transaction",
];

/// What the amounts are of.
pub(crate) struct Unit {
    decimals: u8,
    symbol: String,
}

impl Unit {
    pub(crate) fn cspr() -> Self {
        Self { decimals: 9, symbol: "CSPR".into() }
    }

    pub(crate) fn of_token(decimals: u8, symbol: &str) -> Self {
        Self { decimals, symbol: token_symbol(symbol) }
    }

    fn cells(&self, amounts: Amounts) -> [String; 3] {
        [amounts.liquid, amounts.staked, amounts.unbonding].map(|amount| amount.with_decimals(self.decimals))
    }

    /// Such as `-500 liquid, +500 staked`.
    fn change(&self, Amounts { liquid, staked, unbonding, .. }: Amounts) -> String {
        let is_only_liquid = [staked, unbonding] == [SignedAmount::default(); 2];
        let parts =
            [(liquid, if is_only_liquid { "" } else { " liquid" }), (staked, " staked"), (unbonding, " unbonding")];
        let show = |(amount, name): (SignedAmount, _)| {
            format!("{}{}{name}", if amount.is_negative() { "" } else { "+" }, amount.with_decimals(self.decimals))
        };
        Vec::from_iter(parts.into_iter().filter(|(amount, _)| *amount != SignedAmount::default()).map(show)).join(", ")
    }
}

pub(crate) fn csv_rows(statement: &Statement, unit: &Unit) -> Vec<[String; 11]> {
    let end = |height: u64, cause: &str, amounts| {
        let ([liquid, staked, unbonding], none) = (unit.cells(amounts), String::new);
        [
            none(),
            height.to_string(),
            cause.into(),
            none(),
            none(),
            none(),
            liquid,
            staked,
            unbonding,
            unit.symbol.clone(),
            none(),
        ]
    };
    let row = |line: &StatementLine| {
        let mut row = end(line.block_height, &line.cause, line.balance);
        row[0] = line.timestamp.to_string();
        row[3..6].clone_from_slice(&unit.cells(line.change));
        row[10] = line.transaction.as_ref().map(ToString::to_string).unwrap_or_default();
        row
    };
    let opening = end(statement.opening_height, "Opening balance", statement.opening);
    let closing = end(statement.closing_height, "Closing balance", statement.closing);
    [opening].into_iter().chain(statement.lines.iter().map(row)).chain([closing]).collect()
}

pub(crate) fn print_table(statement: &Statement, unit: &Unit) -> Result {
    let changes = [String::new()]
        .into_iter()
        .chain(statement.lines.iter().map(|line| unit.change(line.change)))
        .chain([String::new()]);
    let rows = csv_rows(statement, unit).into_iter().zip(changes);
    let rows = rows.map(|([time, block, cause, _, _, _, liquid, staked, unbonding, ..], change)| {
        [time, block, change, liquid, staked, unbonding, cause]
    });
    output::table(["time", "block", "change", "liquid", "staked", "unbonding", "cause"], rows)?;
    output::note(format_args!("Amounts are in {}.", unit.symbol));
    Ok(())
}
