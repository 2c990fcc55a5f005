//! Checking the books of every watched address and payer against the chain.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    ffi::OsStr,
};

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;

use super::{
    Watcher,
    accounts::{Accounts, READS_AT_ONCE},
    progress::Progress,
    records::{Records, asset_name},
};
use crate::{
    Client, Error, Result,
    client::{Earlier, State},
    contract::Cep18,
    crypto::{AccountHash, PublicKey},
    store::{
        Amounts, Coverage, Index, Period, SignedAmount, StatementVerdict, StoreError,
        books::{first_difference, token_in},
        schema,
        sql::{Database, values},
    },
    types::{BlockId, BlockRange, Motes, PackageHash},
};

/// What [`reconcile`] found.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reconciliation {
    /// The last block that the watcher had recorded, after which its books were compared.
    pub block_height: Option<u64>,
    /// How many accounts were checked.
    pub accounts: u64,
    /// The books that are not known to be right. If there are none, all agree with the chain to the mote.
    pub discrepancies: Vec<Discrepancy>,
}

/// One account's books of one asset, which differ from the chain or could not be checked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Discrepancy {
    /// The account.
    pub account: AccountHash,
    /// The token's package. It is `None` for CSPR.
    pub token: Option<PackageHash>,
    /// What is wrong.
    pub verdict: StatementVerdict,
}

/// One account's changes of one asset.
struct Books {
    account: AccountHash,
    token: Option<PackageHash>,
    /// They begin after this block.
    start: u64,
    opening: Option<SignedAmount>,
    changes: Vec<(u64, SignedAmount)>,
}

/// Checks every address that a [`Watcher`] keeps in this database, and every payer of its outbox, against the chain.
/// Watchers may run meanwhile. It takes about one request for each account's CSPR, and one for each of its tokens.
///
/// A payer that no watcher has kept books for is checked by its [statement](Index::statement), if the database has an index.
/// The first check of an account that already held funds reads that opening balance, and stores it.
pub async fn reconcile(location: impl AsRef<OsStr>, client: &Client) -> Result<Reconciliation> {
    let (location, mut found, mut checked) = (location.as_ref(), Reconciliation::default(), HashSet::new());
    let outbox = schema::OUTBOX
        .open_existing(location)
        .await?
        .ok_or_else(|| StoreError::nothing_at(location, "watcher or outbox"))?;
    schema::check_chain(&outbox, client).await?;
    if let Some(database) = schema::WATCHER.open_existing(location).await?
        && let Some(progress) = Progress::read(&database).await?.filter(|progress| progress.last_hash.is_some())
    {
        let (watcher, end) = (Watcher::new(database, client), progress.next_height - 1);
        let all = watcher.books_until(end).await?;
        checked.extend(all.iter().map(|books| books.account));
        (found.block_height, found.discrepancies) = (Some(end), Box::pin(watcher.check_all(all, end)).await?);
    }
    let has_an_index = schema::INDEX.open_existing(location).await?.is_some();
    let index = if has_an_index { Some(Index::open(location).await?) } else { None };
    for payer in payers(&outbox).await? {
        if checked.insert(payer.account_hash()) {
            let verdict = check_by_statement(index.as_ref(), client, payer).await?;
            let discrepancy = Discrepancy { account: payer.account_hash(), token: None, verdict };
            found.discrepancies.extend(Some(discrepancy).filter(|it| it.verdict != StatementVerdict::Balanced));
        }
    }
    Ok(Reconciliation { accounts: checked.len() as u64, ..found })
}

async fn payers(outbox: &Database) -> Result<Vec<PublicKey>> {
    let sql = "SELECT DISTINCT sender FROM outbox_entries WHERE sender IS NOT NULL ORDER BY 1";
    outbox.query(sql, values![]).await?.into_iter().map(|mut row| Ok(row.next()?)).collect()
}

async fn check_by_statement(index: Option<&Index>, client: &Client, payer: PublicKey) -> Result<StatementVerdict> {
    if let Some(index) = index
        && let Coverage { contracts: None, ranges, .. } = index.coverage().await?
        && let [first, .., last] | [first @ last] = &ranges[..]
    {
        return match index.statement(client, payer, None, Period::Heights(first.low..=last.high)).await {
            Err(Error::Store(StoreError::RewardsLeftOut { height, .. })) => {
                Ok(StatementVerdict::NeedsRepair { block_height: height })
            }
            statement => Ok(statement?.verdict),
        };
    }
    Ok(StatementVerdict::NotIndexed {
        blocks: BlockRange { low: 0, high: client.block(BlockId::Latest).await?.height() },
    })
}

impl Watcher {
    /// Credits what the end of an era paid to an address that was not known to stake, as [`reconcile`] has found.
    /// It gives the amount, which is zero if the block released nothing or if that was credited before.
    pub async fn credit_released_stake(&self, account: AccountHash, block_height: u64) -> Result<Motes> {
        let block = self.client.executed_block(block_height).await?;
        block.refuse_unknown_results()?;
        let sql = "SELECT 1 FROM watcher_accounts AS a, watcher_state AS s WHERE a.account = $1 AND a.first_height <= $2 \
                   AND s.next_height > $2 AND NOT EXISTS (SELECT 1 FROM watcher_changes \
                     WHERE account = $1 AND block_height = $2 AND cause = 'released_stake')";
        loop {
            let (progress, watched) =
                (Progress::read(&self.database).await?, Accounts::one(&self.database, account).await?);
            let is_due = block.block.era_end().is_some()
                && !self.database.query(sql, values![account, block_height]).await?.is_empty();
            let (Some(progress), Some(watched), true) = (progress, watched, is_due) else { return Ok(Motes::ZERO) };
            let Some(purse) = watched.purse else { return Ok(Motes::ZERO) };
            let amount = Earlier::new(&self.client, &block).released_to(purse).await?;
            let (mut batch, mut records) = (progress.batch(), Records::new(&block.block, progress));
            records.released(&watched, amount);
            records.add_to(&mut batch);
            batch.run("UPDATE watcher_accounts SET has_staked = TRUE WHERE account = $1", values![account]);
            if amount.is_zero() || self.database.commit(batch).await? {
                return Ok(amount);
            }
        }
    }

    async fn books_until(&self, end: u64) -> Result<Vec<Books>> {
        let mut assets = BTreeMap::from([(None, 0)]);
        let sql = "SELECT package, first_height FROM watcher_tokens WHERE balances_seed IS NOT NULL ORDER BY first_height DESC";
        for mut row in self.database.query(sql, values![]).await? {
            assets.insert(Some(row.next::<String>()?.trim().parse::<PackageHash>()?), row.next::<u64>()?);
        }
        let mut all = BTreeMap::new();
        for mut row in self.database.query("SELECT account, first_height FROM watcher_accounts", values![]).await? {
            let (account, first_height): (AccountHash, u64) = (row.next()?, row.next()?);
            for (token, named_at) in &assets {
                let start = first_height.max(*named_at).saturating_sub(1);
                all.insert(
                    (account, asset_name(*token)),
                    Books { account, token: *token, start, opening: None, changes: Vec::new() },
                );
            }
        }
        let sql = "SELECT account, asset, block_height, CAST(balance AS TEXT) FROM watcher_openings";
        for mut row in self.database.query(sql, values![]).await? {
            if let Some(books) = all.get_mut(&(row.next()?, row.next()?)) {
                let (height, balance): (u64, _) = (row.next()?, row.next()?);
                // A token that was removed and named again begins anew.
                if height >= books.start {
                    (books.start, books.opening) = (height, Some(balance));
                }
            }
        }
        let sql =
            "SELECT account, asset, block_height, CAST(amount AS TEXT) FROM watcher_changes WHERE block_height <= $1";
        for mut row in self.database.query(sql, values![end]).await? {
            if let Some(books) = all.get_mut(&(row.next()?, row.next()?)) {
                books.changes.push((row.next()?, row.next()?));
            }
        }
        Ok(all.into_values().filter(|books| books.start <= end).collect())
    }

    async fn check_all(&self, all: Vec<Books>, end: u64) -> Result<Vec<Discrepancy>> {
        let (state, mut tokens) = (self.client.at(end).await?, HashMap::new());
        for token in HashSet::<PackageHash>::from_iter(all.iter().filter_map(|books| books.token)) {
            tokens.insert(token, token_in(&state, token).await?);
        }
        let (state, tokens) = (&state, &tokens);
        let check = |books: Books| async move {
            let closing = match books.token {
                Some(token) => tokens_of(tokens[&token].as_ref(), books.account).await?,
                None => cspr_of(state, books.account).await?,
            };
            // Most addresses began with nothing, and then their opening balance need not be read.
            if closing == books.after(end) {
                return Ok::<_, Error>(None);
            }
            let (account, token, verdict) = (books.account, books.token, Box::pin(self.look_into(books, end)).await?);
            Ok((verdict != StatementVerdict::Balanced).then_some(Discrepancy { account, token, verdict }))
        };
        let found: Vec<_> = stream::iter(all).map(check).buffered(READS_AT_ONCE).try_collect().await?;
        Ok(found.into_iter().flatten().collect())
    }

    async fn look_into(&self, mut books: Books, end: u64) -> Result<StatementVerdict> {
        let lowest = self.client.lowest_state_from(books.start).await?.unwrap_or(books.start).min(end);
        let (is_pruned, was_known) = (lowest > books.start, books.opening.is_some());
        if !was_known {
            (books.opening, books.start) = (Some(self.balance_after(&books, lowest).await?), lowest);
            let sql = "INSERT INTO watcher_openings VALUES ($1, $2, $3, $4) \
                       ON CONFLICT (account, asset) DO UPDATE SET block_height = $3, balance = $4";
            self.execute(sql, values![books.account, asset_name(books.token), lowest, books.opening]).await?;
        }
        let books = &books;
        let agrees = |height| async move { Ok(self.balance_after(books, height).await? == books.after(height)) };
        if agrees(end).await? {
            return Ok(if is_pruned && !was_known {
                StatementVerdict::NoState { checked_from: lowest }
            } else {
                StatementVerdict::Balanced
            });
        }
        let may_be_earlier = is_pruned && !agrees(lowest).await?;
        let block_height = if may_be_earlier { lowest } else { first_difference(lowest, end, agrees).await? };
        let (books, chain) = (books.after(block_height), self.balance_after(books, block_height).await?);
        Ok(StatementVerdict::Differs {
            block_height,
            may_be_earlier,
            books: Amounts::liquid(books).into(),
            chain: Amounts::liquid(chain).into(),
        })
    }

    async fn balance_after(&self, books: &Books, height: u64) -> Result<SignedAmount> {
        let state = self.client.at(height).await?;
        match books.token {
            Some(token) => tokens_of(token_in(&state, token).await?.as_ref(), books.account).await,
            None => cspr_of(&state, books.account).await,
        }
    }
}

impl Books {
    fn after(&self, height: u64) -> SignedAmount {
        let within = self.changes.iter().filter(|(at, _)| (self.start + 1..=height).contains(at));
        self.opening.unwrap_or_default() + within.map(|(_, change)| *change).sum()
    }
}

async fn cspr_of(state: &State, account: AccountHash) -> Result<SignedAmount> {
    Ok(Box::pin(state.balance(account)).await?.map(|balance| balance.total).unwrap_or_default().into())
}

async fn tokens_of(token: Option<&Cep18>, account: AccountHash) -> Result<SignedAmount> {
    let Some(token) = token else { return Ok(SignedAmount::default()) };
    Ok(Box::pin(token.balance_of(account)).await?.into())
}
