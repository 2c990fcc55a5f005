use std::collections::{BTreeMap, HashMap, HashSet};

use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    client::{Client, ExecutedBlock, State},
    crypto::AccountHash,
    types::{InitiatorAddr, Key, Motes, PackageHash, TransactionHash, URefAddr},
};

pub(super) const LOOKUPS_AT_ONCE: usize = 8;

/// A transfer that took effect, into a watched account or purse.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Deposit {
    /// The transaction that made it.
    pub transaction: TransactionHash,
    /// Its place among that transaction's transfers. With `transaction`, it names the deposit uniquely.
    pub index: usize,
    /// The height of its block.
    pub block_height: u64,
    /// The watched account that was paid, or `None` for a purse that is watched on its own.
    pub account: Option<AccountHash>,
    /// The purse that was paid.
    pub purse: URefAddr,
    /// The amount that reached the purse.
    pub amount: Motes,
    /// The sender's memo. `Some(0)` is not the same as `None`.
    pub id: Option<u64>,
    /// The purse that paid.
    pub source: URefAddr,
    /// Who sent the transaction. When a contract pays, this is not the owner of `source`.
    pub initiator: InitiatorAddr,
}

/// The accounts and purses whose deposits you want to find. It lives in memory; `store::Watcher` keeps them in a database.
///
/// A deposit is recognised by the purse that it reached, and never by a transfer's `to` field. That field is absent
/// when the sender names a purse, and a contract can set it to one account while it pays another.
///
/// ```no_run
/// use casper_sdk::{client::Watchlist, prelude::*};
///
/// async fn show_deposits(client: &Client, customer: PublicKey, height: u64) -> casper_sdk::Result<()> {
///     let mut watchlist = Watchlist::new();
///     watchlist.add_account(customer);
///     let block = client.executed_block(height).await?;
///     for deposit in watchlist.deposits(client, &block).await? {
///         println!("{} arrived with id {:?}", deposit.amount, deposit.id);
///     }
///     Ok(())
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Watchlist {
    pub(super) purses: HashMap<URefAddr, Option<AccountHash>>,
    /// Accounts whose purse is yet to be looked up.
    unknown: HashSet<AccountHash>,
    /// Accounts that did not exist after the block at `height`.
    absent: HashSet<AccountHash>,
    height: Option<u64>,
    pub(super) accounts: HashSet<AccountHash>,
    /// Once a token is looked up, the seed of its balances if it has any.
    pub(super) tokens: BTreeMap<PackageHash, Option<Option<URefAddr>>>,
}

impl Watchlist {
    /// An empty list.
    pub fn new() -> Self {
        Self::default()
    }

    /// Watches an account's main purse. The account need not exist yet.
    pub fn add_account(&mut self, account: impl Into<AccountHash>) -> &mut Self {
        let account = account.into();
        self.accounts.insert(account);
        self.unknown.insert(account);
        self
    }

    /// Watches a purse, whatever rights it is named with.
    pub fn add_purse(&mut self, purse: impl Into<URefAddr>) -> &mut Self {
        self.purses.entry(purse.into()).or_insert(None);
        self
    }

    /// Stops watching an account.
    pub fn remove_account(&mut self, account: impl Into<AccountHash>) -> &mut Self {
        let account = account.into();
        self.purses.retain(|_, owner| *owner != Some(account));
        self.unknown.remove(&account);
        self.absent.remove(&account);
        self.accounts.remove(&account);
        self
    }

    /// Stops watching a purse that [`add_purse`](Self::add_purse) added.
    pub fn remove_purse(&mut self, purse: impl Into<URefAddr>) -> &mut Self {
        let purse = purse.into();
        if self.purses.get(&purse) == Some(&None) {
            self.purses.remove(&purse);
        }
        self
    }

    /// The block's deposits of CSPR, in the order that they were made. After an error, call it again with the same block.
    ///
    /// It reads each account once to learn its purse, from the latest state if the node has pruned the
    /// block's. An account that does not exist is read again when a transaction
    /// touches it, or when blocks are given out of order.
    ///
    /// # Errors
    ///
    /// - [`Error::Rpc`] or [`Error::Verify`] means that an account could not be read.
    /// - [`Error::UnexpectedReply`] means that the node denies an account which the block shows.
    /// - [`Error::UnknownResult`] means that the block has a result of [an unknown
    ///   kind](crate::types::ExecutionResult::unknown_kind), which may hide a deposit. To go on, set that transaction
    ///   aside and pass the block without it.
    pub async fn deposits(&mut self, client: &Client, block: &ExecutedBlock) -> Result<Vec<Deposit>> {
        block.refuse_unknown_results()?;
        self.note_accounts_in(block);
        if block.transfers().next().is_some() {
            self.learn_purses(client, block).await?;
        }
        let mut deposits = Vec::new();
        for executed in &block.transactions {
            for (index, transfer) in executed.result.transfers().into_iter().enumerate() {
                let Some(&account) = self.purses.get(&transfer.target().addr) else { continue };
                deposits.push(Deposit {
                    transaction: executed.hash(),
                    index,
                    block_height: block.block.height(),
                    account,
                    purse: transfer.target().addr,
                    amount: transfer.amount(),
                    id: transfer.id(),
                    source: transfer.source().addr,
                    initiator: transfer.initiator(),
                });
            }
        }
        Ok(deposits)
    }

    pub(super) fn note_accounts_in(&mut self, block: &ExecutedBlock) {
        // An account begins with a transaction that touches it, which only a skipped block could hide.
        let height = block.block.height();
        if self.height.replace(height).is_some_and(|last| last != height && Some(last) != height.checked_sub(1)) {
            self.unknown.extend(self.absent.drain());
        }
        let existing = accounts_in(block);
        self.unknown.extend(existing.iter().filter_map(|account| self.absent.take(account)));
    }

    pub(super) async fn learn_purses(&mut self, client: &Client, block: &ExecutedBlock) -> Result<()> {
        let (height, existing) = (block.block.height(), accounts_in(block));
        let state = &State::new(client.clone(), &block.block);
        let accounts: Vec<_> = self.unknown.iter().copied().collect();
        let lookups = stream::iter(accounts).map(|account| async move { (account, state.main_purse(account).await) });
        let mut lookups = lookups.buffer_unordered(LOOKUPS_AT_ONCE);
        while let Some((account, purse)) = lookups.next().await {
            if let Some(purse) = purse? {
                self.purses.insert(purse, Some(account));
            } else if existing.contains(&account) {
                return Err(Error::unexpected(format_args!("the node denies {account}, which block {height} shows")));
            } else {
                self.absent.insert(account);
            }
            self.unknown.remove(&account);
        }
        Ok(())
    }
}

/// Accounts that must exist after the block, whatever a node says: those that were read or written,
/// and those that a native transfer paid. Wasm can put any name on a transfer.
pub(crate) fn accounts_in(block: &ExecutedBlock) -> HashSet<AccountHash> {
    let mut accounts = HashSet::new();
    for executed in &block.transactions {
        accounts.extend(executed.result.effects().filter_map(|effect| match effect.key() {
            Key::Account(account) => Some(*account),
            _ => None,
        }));
        if executed.transaction.is_transfer() {
            accounts.extend(executed.result.transfers().iter().filter_map(|transfer| transfer.to()));
        }
    }
    accounts
}
