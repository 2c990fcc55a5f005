use std::collections::{HashMap, HashSet};

use futures_util::{StreamExt, stream};
use serde::Serialize;

use super::{Client, ExecutedBlock, State};
use crate::{
    Result,
    crypto::AccountHash,
    types::{InitiatorAddr, Motes, TransactionHash, URef, URefAddr},
};

const LOOKUPS_AT_ONCE: usize = 8;

/// A transfer that took effect, into a watched account or purse.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Deposit {
    /// The transaction that made it.
    pub transaction: TransactionHash,
    /// Its place among that transaction's transfers. With `transaction`, it names the deposit uniquely.
    pub index: usize,
    /// The watched account that was paid, or `None` for a purse that is watched on its own.
    pub account: Option<AccountHash>,
    /// The purse that was paid.
    pub purse: URefAddr,
    /// How much.
    pub amount: Motes,
    /// The sender's memo. `Some(0)` is not the same as `None`.
    pub id: Option<u64>,
    /// The purse that paid.
    pub source: URefAddr,
    /// Who sent the transaction. When a contract pays, this is not the owner of `source`.
    pub initiator: InitiatorAddr,
}

/// The accounts and purses whose deposits you want.
///
/// A deposit is recognised by the purse that it reached, never by a transfer's `to`: that is absent
/// when the sender names a purse, and a contract can set it to any account while paying another.
#[derive(Clone, Debug, Default)]
pub struct Watchlist {
    purses: HashMap<URefAddr, Option<AccountHash>>,
    /// Accounts whose purse is yet to be looked up.
    unknown: HashSet<AccountHash>,
    /// Accounts that did not exist after the block at `height`.
    absent: HashSet<AccountHash>,
    height: Option<u64>,
}

impl Watchlist {
    /// An empty list.
    pub fn new() -> Self {
        Self::default()
    }

    /// Watches an account's main purse. The account need not exist yet.
    pub fn add_account(&mut self, account: impl Into<AccountHash>) -> &mut Self {
        self.unknown.insert(account.into());
        self
    }

    /// Watches a purse, whatever rights it is named with.
    pub fn add_purse(&mut self, purse: URef) -> &mut Self {
        self.purses.entry(purse.addr).or_insert(None);
        self
    }

    /// The block's deposits, in the order that they were made. After an error, call it again with the same block.
    ///
    /// It reads each account once to learn its purse. One that does not exist is read again when a
    /// transfer names it, or when blocks are given out of order.
    pub async fn deposits(&mut self, client: &Client, block: &ExecutedBlock) -> Result<Vec<Deposit>> {
        self.learn_purses(client, block).await?;
        let mut deposits = Vec::new();
        for executed in &block.transactions {
            for (index, transfer) in executed.result.transfers().into_iter().enumerate() {
                let Some(&account) = self.purses.get(&transfer.target().addr) else { continue };
                deposits.push(Deposit {
                    transaction: executed.hash.clone(),
                    index,
                    account,
                    purse: transfer.target().addr,
                    amount: transfer.amount(),
                    id: transfer.id(),
                    source: transfer.source().addr,
                    initiator: transfer.from(),
                });
            }
        }
        Ok(deposits)
    }

    async fn learn_purses(&mut self, client: &Client, block: &ExecutedBlock) -> Result<()> {
        // An account begins with a transfer that names it, which only a skipped block could hide.
        let height = block.block.height();
        if self.height.replace(height).is_some_and(|last| last != height && Some(last) != height.checked_sub(1)) {
            self.unknown.extend(self.absent.drain());
        }
        if block.transfers().next().is_none() {
            return Ok(());
        }
        self.unknown.extend(block.transfers().filter_map(|transfer| self.absent.take(&transfer.to()?)));

        let state = &State::new(client.clone(), &block.block);
        let accounts: Vec<_> = self.unknown.iter().copied().collect();
        let lookups = stream::iter(accounts).map(|account| async move { (account, state.entity(account).await) });
        let mut lookups = lookups.buffer_unordered(LOOKUPS_AT_ONCE);
        while let Some((account, entity)) = lookups.next().await {
            if let Some(purse) = entity?.and_then(|entity| entity.main_purse()) {
                self.purses.insert(purse.addr, Some(account));
            } else {
                self.absent.insert(account);
            }
            self.unknown.remove(&account);
        }
        Ok(())
    }
}
