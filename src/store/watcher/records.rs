//! The rows that one block adds to the feed and to the books.

use std::collections::BTreeMap;

use super::{CreditKind, accounts::Account, progress::Progress};
use crate::{
    client::Receipt,
    crypto::AccountHash,
    store::{
        SignedAmount,
        outbox::Purpose,
        sql::{Batch, Rows, Value, values},
    },
    types::{Block, Motes, PackageHash, Timestamp, Transfer, U512},
};

/// The value of the column `asset`.
pub(super) fn asset_name(token: Option<PackageHash>) -> String {
    token.map_or("CSPR".into(), |token| token.to_string())
}

pub(super) struct Records {
    height: u64,
    timestamp: Timestamp,
    last_position: u64,
    deposits: Rows,
    /// By the account, the asset, the transaction and the cause.
    changes: BTreeMap<(AccountHash, Option<PackageHash>, String, &'static str), SignedAmount>,
}

/// A transaction, and why the user's own outbox sent it if it did.
#[derive(Clone, Copy)]
pub(super) struct Origin<'a> {
    pub(super) receipt: &'a Receipt,
    pub(super) purpose: Option<Purpose>,
}

struct Arrival<'a> {
    id: String,
    kind: CreditKind,
    token: Option<PackageHash>,
    amount: U512,
    transfer_id: Option<u64>,
    receipt: Option<&'a Receipt>,
}

impl Records {
    pub(super) fn new(block: &Block, progress: Progress) -> Self {
        let columns = "position, id, kind, account, label, token, amount, transfer_id, initiator, transaction_hash, \
                       block_height, timestamp";
        let (height, timestamp, last_position) = (block.height(), block.timestamp(), progress.last_position);
        Self {
            height,
            timestamp,
            last_position,
            deposits: Rows::new("watcher_deposits", columns),
            changes: BTreeMap::new(),
        }
    }

    /// `index` is its place among the transaction's transfers.
    pub(super) fn received(&mut self, account: &Account, origin: Origin<'_>, index: usize, transfer: &Transfer) {
        self.change(account, None, origin, transfer.amount().into());
        if origin.purpose.is_none() {
            let (id, kind) = (format!("{}/{index}", origin.receipt.hash()), CreditKind::Transfer);
            let (amount, transfer_id, receipt) = (transfer.amount().value(), transfer.id(), Some(origin.receipt));
            self.credit(account, Arrival { id, kind, token: None, amount, transfer_id, receipt });
        }
    }

    pub(super) fn sent(&mut self, account: &Account, origin: Origin<'_>, amount: Motes) {
        self.change(account, None, origin, -SignedAmount::from(amount));
    }

    pub(super) fn tokens_changed(
        &mut self,
        account: &Account,
        origin: Origin<'_>,
        token: PackageHash,
        change: SignedAmount,
    ) {
        self.change(account, Some(token), origin, change);
        if origin.purpose.is_none() && change.is_positive() {
            let (id, kind) = (format!("{}/{token}/{}", origin.receipt.hash(), account.hash), CreditKind::Token);
            let (token, amount, receipt) = (Some(token), change.magnitude(), Some(origin.receipt));
            self.credit(account, Arrival { id, kind, token, amount, transfer_id: None, receipt });
        }
    }

    pub(super) fn fee(&mut self, account: &Account, receipt: &Receipt, change: SignedAmount) {
        self.add((account.hash, None, receipt.hash().to_string(), "fee"), change);
    }

    pub(super) fn released(&mut self, account: &Account, amount: Motes) {
        let (id, kind) = (format!("{}/{}", self.height, account.hash), CreditKind::ReleasedStake);
        self.add((account.hash, None, String::new(), kind.code()), amount.into());
        self.credit(
            account,
            Arrival { id, kind, token: None, amount: amount.value(), transfer_id: None, receipt: None },
        );
    }

    fn change(&mut self, account: &Account, token: Option<PackageHash>, origin: Origin<'_>, change: SignedAmount) {
        let cause = origin.purpose.map_or(if change.is_negative() { "sent" } else { "received" }, Purpose::code);
        self.add((account.hash, token, origin.receipt.hash().to_string(), cause), change);
    }

    fn add(&mut self, row: (AccountHash, Option<PackageHash>, String, &'static str), change: SignedAmount) {
        let sum = self.changes.entry(row).or_default();
        *sum = *sum + change;
    }

    fn credit(&mut self, account: &Account, Arrival { id, kind, token, amount, transfer_id, receipt }: Arrival<'_>) {
        if !account.takes_deposits || amount == U512::ZERO {
            return;
        }
        self.last_position += 1;
        let initiator = receipt.and_then(|receipt| receipt.transaction.initiator()?.account_hash());
        self.deposits.push(values![
            self.last_position,
            id,
            kind.code(),
            account.hash,
            account.label.clone(),
            token,
            amount,
            transfer_id.map(Value::text),
            initiator,
            receipt.map(Receipt::hash),
            self.height,
            self.timestamp,
        ]);
    }

    /// It gives the number of deposits. Nothing is committed if any row is there already.
    pub(super) fn add_to(self, batch: &mut Batch) -> usize {
        let mut changes = Rows::new("watcher_changes", "account, asset, block_height, transaction_hash, cause, amount");
        for ((account, token, transaction, cause), amount) in
            self.changes.into_iter().filter(|(_, amount)| !amount.is_zero())
        {
            changes.push(values![account, asset_name(token), self.height, transaction, cause, amount]);
        }
        let deposits = self.deposits.len();
        batch.insert_new(self.deposits).insert_new(changes);
        deposits
    }
}
