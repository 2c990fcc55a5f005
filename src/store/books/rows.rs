//! The lines that the index's rows give.

use std::collections::HashMap;

use super::{Amounts, LineKind, SignedAmount, StatementLine};
use crate::{
    Result,
    client::Staker,
    crypto::AccountHash,
    store::{
        index::changes::{BURN, STAKE},
        sql::{Database, Row, Value, values},
    },
    types::{AccessRights, Key, PackageHash, URef, URefAddr},
};

/// Reads the rows of the blocks after `start`, up to `end`.
pub(super) struct Lines<'a> {
    database: &'a Database,
    start: u64,
    end: u64,
    /// Each with its ordinal.
    found: Vec<(u64, StatementLine)>,
}

impl<'a> Lines<'a> {
    pub(super) fn between(database: &'a Database, start: u64, end: u64) -> Self {
        Self { database, start, end, found: Vec::new() }
    }

    pub(super) async fn of_cspr(mut self, staker: Staker, purse: Option<URefAddr>) -> Result<Vec<StatementLine>> {
        if let Staker::Account(account) = staker {
            self.add_fees(account).await?;
        }
        if let Some(purse) = purse {
            self.add_changes(Staker::Purse(purse), false).await?;
            self.add_transfers(purse, LineKind::Sent).await?;
            self.add_transfers(purse, LineKind::Received).await?;
        }
        self.add_changes(staker, true).await?;
        self.add_rewards(staker).await?;
        Ok(join_stakes_to_their_transfers(self.in_order()))
    }

    pub(super) async fn of_token(mut self, token: PackageHash, account: AccountHash) -> Result<Vec<StatementLine>> {
        for (own, other) in [("sender", "recipient"), ("recipient", "sender")] {
            let columns = format!("x.transaction_hash, x.{other}, CAST(x.amount AS TEXT), x.package");
            for (ordinal, mut line, mut row) in self.rows("token_transfers", &columns, own, account.into(), "").await? {
                (line.transaction, line.other) = (row.next()?, row.next()?);
                let amount: SignedAmount = row.next()?;
                (line.kind, line.change.liquid) = match (own, &line.other) {
                    ("recipient", _) => (LineKind::Received, amount),
                    (_, Some(_)) => (LineKind::Sent, -amount),
                    (_, None) => (LineKind::Burned, -amount),
                };
                if row.next::<PackageHash>()? == token {
                    self.found.push((ordinal, line));
                }
            }
        }
        Ok(self.in_order())
    }

    async fn add_fees(&mut self, account: AccountHash) -> Result<()> {
        let columns = "x.hash, CAST(x.fee AS TEXT)";
        for (ordinal, mut line, mut row) in self.rows("transactions", columns, "initiator", account.into(), "").await? {
            line.transaction = row.next()?;
            (line.kind, line.change.liquid) = (LineKind::Fee, -row.next::<Option<SignedAmount>>()?.unwrap_or_default());
            self.found.push((ordinal, line));
        }
        Ok(())
    }

    async fn add_transfers(&mut self, purse: URefAddr, kind: LineKind) -> Result<()> {
        let (own, other) =
            if kind == LineKind::Sent { ("source_purse", "target_purse") } else { ("target_purse", "source_purse") };
        let columns =
            format!("x.transaction_hash, x.{other}, a.account, CAST(x.amount AS TEXT), CAST(x.transfer_id AS TEXT)");
        let join = format!("LEFT JOIN accounts AS a ON a.main_purse = x.{other}");
        for (ordinal, mut line, mut row) in self.rows("transfers", &columns, own, purse.into(), &join).await? {
            line.transaction = row.next()?;
            let (other_purse, other_account): (_, Option<AccountHash>) = (row.next()?, row.next()?);
            line.other = Some(other_account.map_or(Key::URef(URef::new(other_purse, AccessRights::NONE)), Key::from));
            let amount: SignedAmount = row.next()?;
            line.change.liquid = if kind == LineKind::Sent { -amount } else { amount };
            (line.kind, line.transfer_id) = (kind, row.next()?);
            self.found.push((ordinal, line));
        }
        Ok(())
    }

    async fn add_changes(&mut self, holder: Staker, of_stake: bool) -> Result<()> {
        let columns = "x.transaction_hash, x.cause, x.validator, \
                       CAST(x.liquid AS TEXT), CAST(x.staked AS TEXT), CAST(x.unbonding AS TEXT)";
        for (ordinal, mut line, mut row) in
            self.rows("balance_changes", columns, "holder", Value::text(holder), "").await?
        {
            line.transaction = row.next()?;
            let cause: String = row.next()?;
            line.validator = row.next()?;
            line.change = Amounts { liquid: row.next()?, staked: row.next()?, unbonding: row.next()? };
            line.kind = match cause.as_str() {
                STAKE if line.change.unbonding.is_positive() => LineKind::Unbonded,
                STAKE => LineKind::StakeMoved,
                BURN => LineKind::Burned,
                _ if line.change.liquid.is_negative() => LineKind::Fee,
                _ => LineKind::FeeReceived,
            };
            if (cause == STAKE) == of_stake {
                self.found.push((ordinal, line));
            }
        }
        Ok(())
    }

    async fn add_rewards(&mut self, staker: Staker) -> Result<()> {
        let columns = "x.validator, CAST(x.amount AS TEXT)";
        for (ordinal, mut line, mut row) in self.rows("rewards", columns, "recipient", Value::text(staker), "").await? {
            (line.kind, line.validator, line.change.staked) = (LineKind::Reward, row.next()?, row.next()?);
            self.found.push((ordinal, line));
        }
        Ok(())
    }

    /// Each row's ordinal, a line with only its place filled in, and then `columns`.
    async fn rows(
        &self,
        table: &str,
        columns: &str,
        column: &str,
        value: Value,
        join: &str,
    ) -> Result<Vec<(u64, StatementLine, Row)>> {
        let sql = format!(
            "SELECT x.ordinal, x.block_height, b.timestamp, {columns} FROM {table} AS x \
             JOIN blocks AS b ON b.height = x.block_height {join} \
             WHERE x.{column} = $1 AND x.block_height > $2 AND x.block_height <= $3"
        );
        let mut rows = Vec::new();
        for mut row in self.database.query(&sql, values![value, self.start, self.end]).await? {
            let (ordinal, place) = (row.next()?, (row.next()?, row.next()?));
            rows.push((ordinal, StatementLine::new(place, LineKind::Fee, Amounts::default()), row));
        }
        Ok(rows)
    }

    fn in_order(mut self) -> Vec<StatementLine> {
        self.found
            .sort_by_key(|(ordinal, line)| (line.block_height, *ordinal, line.kind != LineKind::Fee, line.validator));
        self.found.into_iter().map(|(_, line)| line).filter(|line| line.change != Amounts::default()).collect()
    }
}

/// A delegation is a transfer to a bonding purse, and a record of the same amount. That record's line comes first.
fn join_stakes_to_their_transfers(lines: Vec<StatementLine>) -> Vec<StatementLine> {
    let (mut joined, mut stakes) = (Vec::<StatementLine>::new(), HashMap::new());
    for line in lines {
        if line.kind == LineKind::StakeMoved {
            stakes.insert((line.transaction.clone(), line.change.staked), joined.len());
        }
        let paid_for = (line.transaction.clone(), -line.change.liquid);
        match (line.kind == LineKind::Sent).then(|| stakes.remove(&paid_for)).flatten() {
            Some(place) => (joined[place].kind, joined[place].change.liquid) = (LineKind::Staked, line.change.liquid),
            None => joined.push(line),
        }
    }
    joined
}
