//! The accounts whose books are kept: the user's addresses, and the outbox's payers.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Watcher, progress::Progress};
use crate::{
    Error, Result,
    builder::Recipient,
    client::{ExecutedBlock, State, accounts_in},
    codec::ParseError,
    crypto::{AccountHash, PublicKey},
    store::sql::{Batch, Database, Value, values},
    types::{Key, URefAddr},
};

const TAKEN_UP_AT_ONCE: usize = 500;
pub(super) const READS_AT_ONCE: usize = 8;
/// An account may be on record under two spellings, and then the first one's label counts.
const SELECT: &str = "SELECT a.account, a.purse, w.id, w.label FROM watcher_accounts AS a LEFT JOIN watcher_addresses AS w \
     ON w.id = (SELECT MIN(id) FROM watcher_addresses WHERE account = a.account)";

pub(super) struct Account {
    pub(super) hash: AccountHash,
    /// It has none until it exists.
    pub(super) purse: Option<URefAddr>,
    /// Whether it is one of the user's addresses, and not only a payer.
    pub(super) takes_deposits: bool,
    pub(super) label: Option<String>,
}

/// Some of the accounts.
#[derive(Default)]
pub(super) struct Accounts {
    pub(super) by_hash: BTreeMap<AccountHash, Account>,
    owners: HashMap<URefAddr, AccountHash>,
}

pub(super) enum TakenUp {
    /// There was nothing new.
    Nothing,
    /// There may be more, or another watcher has committed meanwhile.
    Some,
    All,
}

pub(super) fn parse_address(text: &str) -> Result<(AccountHash, Option<PublicKey>), ParseError> {
    match text.trim().parse()? {
        Recipient::PublicKey(key) => Ok((key.account_hash(), Some(key))),
        Recipient::AccountHash(account) => Ok((account, None)),
        Recipient::Purse(_) => {
            Err(ParseError::new("address", "expected a public key or an account's hash, and not a purse"))
        }
    }
}

/// Begins the books of new addresses and payers. `state` gives the last block that was read, or the next one.
pub(super) async fn take_up_new<F>(watcher: &Watcher, progress: Progress, state: impl FnOnce() -> F) -> Result<TakenUp>
where
    F: Future<Output = Result<State>>,
{
    let sql = "SELECT * FROM (SELECT id, address FROM watcher_addresses WHERE account IS NULL AND problem IS NULL LIMIT $1) AS new \
               UNION ALL SELECT * FROM (SELECT CAST(NULL AS BIGINT), payer FROM outbox_payers AS p \
                 WHERE NOT EXISTS (SELECT 1 FROM watcher_accounts WHERE public_key = p.payer) LIMIT $1) AS paying";
    let rows = watcher.database.query(sql, values![TAKEN_UP_AT_ONCE]).await?;
    if rows.is_empty() {
        return Ok(TakenUp::Nothing);
    }
    let (is_all, mut batch, mut new) =
        (rows.len() < TAKEN_UP_AT_ONCE, progress.batch(), BTreeMap::<_, Option<_>>::new());
    for mut row in rows {
        let (id, address): (Option<u64>, String) = (row.next()?, row.next()?);
        let parsed = parse_address(&address);
        if let Ok((account, key)) = parsed {
            let known = new.entry(account).or_default();
            *known = known.or(key);
        }
        let (account, problem) =
            (parsed.as_ref().ok().map(|(account, _)| *account), parsed.err().map(|error| error.to_string()));
        if let Some(problem) = &problem {
            tracing::warn!("row {} of the watcher's addresses is not watched: {problem}", id.unwrap_or_default());
        }
        batch.run(
            "UPDATE watcher_addresses SET account = $2, problem = $3 WHERE id = $1",
            values![id, account, problem],
        );
    }
    for (account, purse) in main_purses(&state().await?, new.keys().copied().collect()).await? {
        batch.run(
            "INSERT INTO watcher_accounts (account, public_key, purse, first_height) VALUES ($1, $2, $3, $4) \
             ON CONFLICT (account) DO UPDATE SET public_key = COALESCE(excluded.public_key, watcher_accounts.public_key)",
            values![account, new[&account], purse, progress.next_height],
        );
    }
    Ok(if watcher.database.commit(batch).await? && is_all { TakenUp::All } else { TakenUp::Some })
}

async fn main_purses(state: &State, accounts: Vec<AccountHash>) -> Result<Vec<(AccountHash, Option<URefAddr>)>> {
    let look_up = |account| async move { Ok::<_, Error>((account, state.main_purse(account).await?)) };
    stream::iter(accounts).map(look_up).buffered(READS_AT_ONCE).try_collect().await
}

impl Accounts {
    /// Those whose purse or record the block touches, and any of `others`. The purses of the new ones go into `batch`.
    pub(super) async fn touched_by(
        database: &Database,
        (state, block): (&State, &ExecutedBlock),
        others: impl Iterator<Item = AccountHash>,
        batch: &mut Batch,
    ) -> Result<Self> {
        let (existing, mut accounts) = (BTreeSet::from_iter(accounts_in(block)), Self::default());
        let mut purses = BTreeSet::new();
        for receipt in &block.transactions {
            purses.extend(receipt.result.transfers().iter().flat_map(|it| [it.source().addr, it.target().addr]));
            purses.extend(receipt.result.effects().filter_map(|effect| match effect.key() {
                Key::Balance(purse) if !effect.is_read() => Some(*purse),
                _ => None,
            }));
        }
        let named = BTreeSet::from_iter(others.chain(existing.iter().copied()));
        accounts.add_where(database, "a.account", named.into_iter().map(Value::from).collect()).await?;
        accounts.add_where(database, "a.purse", purses.into_iter().map(Value::from).collect()).await?;

        let is_new = |account: &&Account| account.purse.is_none() && existing.contains(&account.hash);
        let new = accounts.by_hash.values().filter(is_new).map(|account| account.hash).collect();
        for (hash, purse) in main_purses(state, new).await? {
            let denied =
                || Error::unexpected(format_args!("the node denies {hash}, which block {} shows", state.height()));
            let purse = purse.ok_or_else(denied)?;
            batch.run("UPDATE watcher_accounts SET purse = $2 WHERE account = $1", values![hash, purse]);
            accounts.by_hash.entry(hash).and_modify(|account| account.purse = Some(purse));
            accounts.owners.insert(purse, hash);
        }
        Ok(accounts)
    }

    pub(super) async fn one(database: &Database, account: AccountHash) -> Result<Option<Account>> {
        let mut accounts = Self::default();
        accounts.add_where(database, "a.account", values![account]).await?;
        Ok(accounts.by_hash.remove(&account))
    }

    /// Adds those that were seen to stake, or that the user has marked, and gives their hashes.
    pub(super) async fn add_stakers(&mut self, database: &Database) -> Result<Vec<AccountHash>> {
        let sql = "SELECT account FROM watcher_accounts WHERE has_staked \
                   UNION SELECT account FROM watcher_addresses WHERE stakes AND account IS NOT NULL ORDER BY 1";
        let stakers = database.query(sql, values![]).await?.into_iter().map(|mut row| row.next());
        let stakers: Vec<AccountHash> = stakers.collect::<Result<_, _>>()?;
        self.add_where(database, "a.account", stakers.iter().copied().map(Value::from).collect()).await?;
        Ok(stakers)
    }

    pub(super) fn owner_of(&self, purse: URefAddr) -> Option<&Account> {
        self.by_hash.get(self.owners.get(&purse)?)
    }

    async fn add_where(&mut self, database: &Database, column: &str, list: Vec<Value>) -> Result<()> {
        for mut row in database.query_in(&format!("{SELECT} WHERE {column} IN ({{list}})"), list).await? {
            let (hash, purse): (_, Option<_>) = (row.next()?, row.next()?);
            let (takes_deposits, label) = (row.next::<Option<u64>>()?.is_some(), row.next()?);
            self.by_hash.entry(hash).or_insert(Account { hash, purse, takes_deposits, label });
            self.owners.extend(purse.map(|purse| (purse, hash)));
        }
        Ok(())
    }
}
