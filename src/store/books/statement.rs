//! An account's statement, checked against the chain.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::RangeInclusive,
};

use serde::Serialize;

use super::{Amounts, StatementLine, StatementVerdict, chain_side::ChainSide, era_end, first_difference, rows::Lines};
use crate::{
    Client, Error, Result,
    builder::Recipient,
    client::Staker,
    codec::ParseError,
    store::{
        Index, StoreError,
        index::{first_gap, rewards::first_without_rewards},
        sql::{Value, values},
    },
    types::{BlockId, BlockRange, PackageHash, TimeDiff, Timestamp},
};

/// What a [`Statement`] covers. Both of its ends are included.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Period {
    /// The blocks at these heights.
    Heights(RangeInclusive<u64>),
    /// The blocks that were made in this time. If it is not over yet, the statement ends where the index does.
    Times(RangeInclusive<Timestamp>),
}

/// Every change to an account's CSPR, or to one of its tokens, over a period. It comes from [`Index::statement`].
///
/// **Look at the [`verdict`](Self::verdict).** The closing balance is always the opening one plus the lines, and only the
/// verdict says whether the chain agrees.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Statement {
    /// The opening balance is the one after the block at this height.
    pub opening_height: u64,
    /// The closing balance is the one after the block at this height.
    pub closing_height: u64,
    /// The balance before the first line.
    pub opening: Amounts,
    /// The changes, from the earliest.
    pub lines: Vec<StatementLine>,
    /// The balance after the last line.
    pub closing: Amounts,
    /// How it compares with the chain.
    pub verdict: StatementVerdict,
}

type LinesByBlock = BTreeMap<u64, Vec<StatementLine>>;

/// The part of a statement for which the node has state.
struct Check<'a> {
    chain: ChainSide<'a>,
    start: u64,
    end: u64,
    era_ends: BTreeMap<u64, Timestamp>,
    /// Ends of eras at which the books have parted from the chain, though nothing was unbonding.
    surprises: BTreeSet<u64>,
}

impl Index {
    /// The statement of an account's or a purse's CSPR, or of an account's balance of `token`.
    ///
    /// The lines come from this index. The node gives both ends, and what the end of each era did while stake was unbonding.
    ///
    /// ```no_run
    /// use casper_sdk::{prelude::*, store::{Index, Period, StatementVerdict}};
    ///
    /// async fn show(index: &Index, client: &Client, alice: PublicKey) -> casper_sdk::Result<()> {
    ///     let statement = index.statement(client, alice, None, Period::Heights(1_000..=2_000)).await?;
    ///     for line in &statement.lines {
    ///         println!("{}: {:+} leaves {}", line.cause, line.change.liquid, line.balance.liquid);
    ///     }
    ///     if statement.verdict != StatementVerdict::Balanced {
    ///         eprintln!("{}", statement.verdict);
    ///     }
    ///     Ok(())
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// It gives [`Error::StateUnavailable`] if the node has pruned the opening state, and the index does not reach one that it has.
    /// An index of chosen contracts gives [`StoreError::NotIndexed`], unless `token` is one of them, and one that has left out
    /// the account's rewards gives [`StoreError::RewardsLeftOut`].
    pub async fn statement(
        &self,
        client: &Client,
        who: impl Into<Recipient>,
        token: Option<PackageHash>,
        period: Period,
    ) -> Result<Statement> {
        Box::pin(self.make_statement(client, who.into(), token, period)).await
    }

    async fn make_statement(
        &self,
        client: &Client,
        who: Recipient,
        token: Option<PackageHash>,
        period: Period,
    ) -> Result<Statement> {
        self.require_new_tables()?;
        crate::store::schema::check_chain(&self.database, client).await?;
        let coverage = self.coverage().await?;
        match token {
            Some(token) if !coverage.holds(token) => return Err(self.not_indexed(token)),
            None if coverage.contracts.is_some() => return Err(self.not_indexed("an account's CSPR")),
            _ => {}
        }
        let stored = coverage.ranges;
        let (start, end) = period.ends(client, stored.last().map(|range| range.high)).await?;
        let mut chain = chain_side(client, who, token).await?;

        let checked_from = client.lowest_state_from(start).await?.unwrap_or(start);
        if first_gap(&(start + 1..=checked_from), &stored).is_some() {
            return Err(Error::StateUnavailable { height: start + 1, first_usable: checked_from + 1 });
        }
        let (last, mut lines) = (end.max(checked_from), LinesByBlock::new());
        if let Some(height) =
            first_without_rewards(&self.database, chain.staker, start, last).await?.filter(|_| token.is_none())
        {
            let (database, staker) = (self.database.to_string(), chain.staker.to_string());
            return Err(StoreError::RewardsLeftOut { database, staker, height }.into());
        }
        let rows = Lines::between(&self.database, start, last);
        let rows = match (token, chain.staker) {
            (Some(token), Staker::Account(account)) => rows.of_token(token, account).await?,
            _ => rows.of_cspr(chain.staker, chain.purse).await?,
        };
        for line in rows {
            chain.validators.extend(line.validator);
            lines.entry(line.block_height).or_default().push(line);
        }
        self.add_known_validators(&mut chain).await?;
        chain.search_validators(checked_from).await?;
        chain.search_validators(last).await?;

        let flaw = self.flaw_between(start, last, &stored, token.is_none()).await?;
        let era_ends = if token.is_some() { BTreeMap::new() } else { self.era_ends(checked_from, last).await? };
        let check = Check { chain, start: checked_from, end: last, era_ends, surprises: BTreeSet::new() };
        let (mut opening, lines, verdict) = check.run(lines, flaw).await?;
        opening -= lines.range(..=checked_from).flat_map(|(_, lines)| lines).map(|line| line.change).sum();
        let verdict = match verdict {
            StatementVerdict::Balanced if checked_from > start => StatementVerdict::NoState { checked_from },
            other => other,
        };

        let (mut lines, mut closing) = (Vec::from_iter(lines.into_values().flatten()), opening);
        lines.retain(|line| line.block_height <= end);
        for line in &mut lines {
            closing += line.change;
            (line.cause, line.balance) = (line.describe(), closing);
        }
        Ok(Statement { opening_height: start, closing_height: end, opening, lines, closing, verdict })
    }

    async fn add_known_validators(&self, chain: &mut ChainSide<'_>) -> Result<()> {
        let sql = "SELECT DISTINCT validator FROM balance_changes WHERE holder = $1 AND validator IS NOT NULL";
        for mut row in self.database.query(sql, values![Value::text(chain.staker)]).await? {
            chain.validators.insert(row.next()?);
        }
        Ok(())
    }

    async fn era_ends(&self, start: u64, end: u64) -> Result<BTreeMap<u64, Timestamp>> {
        let sql = "SELECT height, timestamp FROM blocks WHERE height > $1 AND height <= $2 AND is_switch_block";
        let rows = self.database.query(sql, values![start, end]).await?;
        rows.into_iter().map(|mut row| Ok((row.next()?, row.next()?))).collect()
    }

    /// Why the index cannot give all the lines after `start`, if it knows that it cannot.
    async fn flaw_between(
        &self,
        start: u64,
        end: u64,
        stored: &[BlockRange],
        is_of_cspr: bool,
    ) -> Result<Option<StatementVerdict>> {
        if let Some(gap) = first_gap(&(start + 1..=end), stored) {
            return Ok(Some(StatementVerdict::NotIndexed {
                blocks: BlockRange { low: *gap.start(), high: *gap.end() },
            }));
        }
        let doubtful = if is_of_cspr { "index_without_fees" } else { "index_suspects" };
        let sql = format!(
            "SELECT MIN(height) FROM (SELECT MIN(height) AS height FROM {doubtful} WHERE height > $1 AND height <= $2 \
             UNION SELECT MIN(height) FROM blocks WHERE unknown_kind IS NOT NULL AND height > $1 AND height <= $2) AS doubtful"
        );
        let first: Option<u64> = self.database.query_one(&sql, values![start, end]).await?.next()?;
        Ok(first.map(|block_height| StatementVerdict::NeedsRepair { block_height }))
    }
}

async fn chain_side(client: &Client, who: Recipient, token: Option<PackageHash>) -> Result<ChainSide<'_>> {
    let (staker, tip) = (Staker::from(who), client.at(BlockId::Latest).await?);
    let purse = match staker {
        Staker::Account(account) => tip.main_purse(account).await?,
        Staker::Purse(_) if token.is_some() => return Err(ParseError::new("account", "a purse holds no tokens").into()),
        Staker::Purse(purse) => Some(purse),
    };
    // Otherwise a mistyped token would give an empty statement that balances.
    if let Some(token) = token
        && tip.balances_of_token(token).await?.is_none()
    {
        return Err(Error::NotFound(format!("a CEP-18 token at {token}")));
    }
    Ok(ChainSide { client, staker, purse, token, validators: BTreeSet::new() })
}

impl Check<'_> {
    /// The chain's amounts at the start, the lines with those of the eras' ends, and the verdict.
    async fn run(
        mut self,
        rows: LinesByBlock,
        flaw: Option<StatementVerdict>,
    ) -> Result<(Amounts, LinesByBlock, StatementVerdict)> {
        loop {
            let (validators, mut lines) = (self.chain.validators.len(), rows.clone());
            let opening = self.chain.amounts_after(self.start).await?;
            self.complete_era_ends(opening, &mut lines).await?;
            // Stake with a validator that was only now found may have been there all along.
            if self.chain.validators.len() > validators {
                continue;
            }
            if let Some(flaw) = flaw {
                return Ok((opening, lines, flaw));
            }
            let Some((block_height, books)) = self.first_difference(opening, &lines).await? else {
                return Ok((opening, lines, StatementVerdict::Balanced));
            };
            if self.era_ends.contains_key(&block_height) && self.surprises.insert(block_height) {
                self.chain.search_validators(block_height - 1).await?;
                continue;
            }
            let (books, chain) = (books.into(), self.chain.amounts_after(block_height).await?.into());
            return Ok((
                opening,
                lines,
                StatementVerdict::Differs { block_height, may_be_earlier: false, books, chain },
            ));
        }
    }

    /// Only an era that ends while stake is unbonding is likely to do more than pay rewards.
    async fn complete_era_ends(&mut self, mut balance: Amounts, lines: &mut LinesByBlock) -> Result<()> {
        let mut counted = self.start;
        for (&height, &timestamp) in &self.era_ends {
            balance += sum(lines, counted, height - 1);
            let is_unbonding = !balance.unbonding.is_zero() || !sum(lines, height - 1, height).unbonding.is_zero();
            if is_unbonding || self.surprises.contains(&height) {
                era_end::complete(&mut self.chain, (height, timestamp), lines.entry(height).or_default()).await?;
            }
            counted = height - 1;
        }
        Ok(())
    }

    async fn first_difference(&self, opening: Amounts, lines: &LinesByBlock) -> Result<Option<(u64, Amounts)>> {
        let books_after = |height| [opening, sum(lines, self.start, height)].into_iter().sum();
        let agrees = |height| async move { Ok(self.chain.amounts_after(height).await? == books_after(height)) };
        if agrees(self.end).await? {
            return Ok(None);
        }
        let height = first_difference(self.start, self.end, agrees).await?;
        Ok(Some((height, books_after(height))))
    }
}

/// The change in the blocks after `start`, up to `end`.
fn sum(lines: &LinesByBlock, start: u64, end: u64) -> Amounts {
    let within = lines.range(start + 1..).take_while(|(height, _)| **height <= end);
    within.flat_map(|(_, lines)| lines).map(|line| line.change).sum()
}

impl Period {
    /// The heights of the opening and the closing state. Genesis is a state, and no change.
    async fn ends(self, client: &Client, highest_stored: Option<u64>) -> Result<(u64, u64)> {
        let backwards = || ParseError::new("period", "it ends before it begins").into();
        match self {
            Self::Heights(heights) if heights.is_empty() => Err(backwards()),
            Self::Times(times) if times.is_empty() => Err(backwards()),
            Self::Heights(heights) => {
                Ok((heights.start().saturating_sub(1), client.block(*heights.end()).await?.height()))
            }
            Self::Times(times) => {
                let height_at =
                    async |time| Ok::<_, Error>(client.block_at(time).await?.map_or(0, |block| block.height()));
                let start = height_at(times.start().saturating_sub(TimeDiff::from_millis(1))).await?;
                let (end, tip) = (height_at(*times.end()).await?, client.block(BlockId::Latest).await?);
                let is_over = *times.end() < tip.timestamp();
                Ok((start, highest_stored.filter(|_| !is_over).map_or(end, |stored| stored.min(end)).max(start)))
            }
        }
    }
}
