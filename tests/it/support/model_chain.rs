//! A 2.x chain of native transfers, small enough to run thousands of times a minute and with no engine.
//!
//! Its rules are a node's: a transaction runs at most once, in a block between its timestamp and its expiry.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard},
};

use casper_sdk::{
    crypto::Digest,
    prelude::*,
    types::{TimeDiff, Timestamp},
};

pub const FEE: Motes = Motes::new(100_000_000);
pub const LEAST_BALANCE: Motes = Motes::new(2_500_000_000);
pub const BLOCK_TIME: TimeDiff = TimeDiff::from_secs(4);
pub const MAX_TTL: TimeDiff = TimeDiff::from_secs(40);
const LEEWAY_FOR_CLOCKS: TimeDiff = TimeDiff::from_secs(2);

/// Clones share one chain.
#[derive(Clone)]
pub struct ModelChain(Arc<Mutex<Ledger>>);

#[derive(Clone)]
pub struct Ledger {
    pub name: String,
    /// Chains that differ in this share no later block.
    pub lineage: u8,
    pub blocks: Vec<ModelBlock>,
    /// Every transaction that a node has accepted.
    pub transfers: BTreeMap<TransactionHash, ModelTransfer>,
    /// Those that a block may still take, from the oldest.
    pub pending: Vec<TransactionHash>,
    /// As the next block will find them.
    balances: BTreeMap<AccountHash, Motes>,
}

#[derive(Clone)]
pub struct ModelBlock {
    pub hash: BlockHash,
    pub timestamp: Timestamp,
    pub transactions: Vec<TransactionHash>,
    pub balances: BTreeMap<AccountHash, Motes>,
    /// It is the block's own hash, unless the block is given checksums.
    pub state_root: BlockHash,
    /// The members of the reply to a query for them.
    pub checksums: Option<String>,
}

#[derive(Clone)]
pub struct ModelTransfer {
    pub transaction: Transaction,
    pub from: AccountHash,
    pub to: AccountHash,
    pub amount: Motes,
    pub id: Option<u64>,
    /// The height of its block, and whether it succeeded.
    pub ran: Option<(u64, bool)>,
}

/// What a block does with a pending transaction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    Run,
    Fail,
    Delay,
    Drop,
}

impl ModelChain {
    pub fn new(name: &str, lineage: u8, genesis: Timestamp, funded: &[(AccountHash, Motes)]) -> Self {
        let mut ledger = Ledger {
            name: name.into(),
            lineage,
            blocks: Vec::new(),
            transfers: BTreeMap::new(),
            pending: Vec::new(),
            balances: funded.iter().copied().collect(),
        };
        ledger.add_block(genesis, || Choice::Run);
        Self(Arc::new(Mutex::new(ledger)))
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.0.lock().unwrap()
    }

    /// Adds blocks at the chain's pace, which run all that is pending.
    pub fn advance(&self, blocks: u64) {
        let mut ledger = self.ledger();
        for _ in 0..blocks {
            let time = ledger.tip().timestamp.saturating_add(BLOCK_TIME);
            ledger.add_block(time, || Choice::Run);
        }
    }
}

impl Ledger {
    pub fn height(&self) -> u64 {
        self.blocks.len() as u64 - 1
    }

    pub fn tip(&self) -> &ModelBlock {
        self.blocks.last().unwrap()
    }

    /// It shows from the next block on.
    pub fn fund(&mut self, account: AccountHash, amount: Motes) {
        *self.balances.entry(account).or_default() += amount;
    }

    /// The error is the reason for a refusal, in a node's words.
    pub fn accept(&mut self, transaction: Transaction, now: Timestamp) -> Result<(), &'static str> {
        let transfer = ModelTransfer::of(transaction);
        let (transaction, hash) = (&transfer.transaction, transfer.transaction.hash());
        if transaction.chain_name() != Some(&self.name) {
            return Err("The transaction sent to the network had an invalid chain name");
        }
        if transaction.timestamp().unwrap() > now.saturating_add(LEEWAY_FOR_CLOCKS) {
            return Err("The transaction sent to the network had a timestamp that has not yet occurred");
        }
        if transaction.expires_at().unwrap() < now {
            return Err("transaction received by the node expired");
        }
        if self.tip().balances.get(&transfer.from).is_none_or(|balance| *balance < LEAST_BALANCE) {
            return Err("insufficient balance in account");
        }
        if !self.transfers.contains_key(&hash) {
            self.pending.push(hash.clone());
            self.transfers.insert(hash, transfer);
        }
        Ok(())
    }

    pub fn add_block(&mut self, timestamp: Timestamp, mut choose: impl FnMut() -> Choice) {
        let (height, mut transactions) = (self.blocks.len() as u64, Vec::new());
        for hash in std::mem::take(&mut self.pending) {
            let transaction = &self.transfers[&hash].transaction;
            let choice = match (transaction.timestamp().unwrap(), transaction.expires_at().unwrap()) {
                (_, expiry) if expiry < timestamp => Choice::Drop,
                (start, _) if timestamp < start => Choice::Delay,
                _ => choose(),
            };
            match choice {
                Choice::Drop => {}
                Choice::Delay => self.pending.push(hash),
                Choice::Run | Choice::Fail => {
                    self.run(&hash, height, choice == Choice::Run);
                    transactions.push(hash);
                }
            }
        }
        let parent = self.blocks.last().map(|parent| parent.hash);
        let contents = format!("{} {parent:?} {timestamp} {transactions:?}", self.lineage);
        let hash = BlockHash::new(*Digest::of(contents.as_bytes()).as_bytes());
        self.blocks.push(ModelBlock {
            hash,
            timestamp,
            transactions,
            balances: self.balances.clone(),
            state_root: hash,
            checksums: None,
        });
    }

    fn run(&mut self, hash: &TransactionHash, height: u64, may_succeed: bool) {
        let transfer = self.transfers.get_mut(hash).unwrap();
        let balance = self.balances.entry(transfer.from).or_default();
        let succeeds = may_succeed && *balance >= transfer.amount + FEE;
        *balance = balance.saturating_sub(FEE);
        if succeeds {
            *balance -= transfer.amount;
            *self.balances.entry(transfer.to).or_default() += transfer.amount;
        }
        transfer.ran = Some((height, succeeds));
    }
}

impl ModelTransfer {
    fn of(transaction: Transaction) -> Self {
        let args = transaction.args().unwrap();
        let target = args.get("target").unwrap();
        Self {
            from: transaction.initiator().unwrap().account_hash().unwrap(),
            to: target.decode().unwrap_or_else(|_| target.decode::<PublicKey>().unwrap().account_hash()),
            amount: args.get("amount").unwrap().decode().unwrap(),
            id: args.get("id").and_then(|id| id.decode().unwrap()),
            ran: None,
            transaction,
        }
    }

    pub fn has_paid(&self) -> bool {
        matches!(self.ran, Some((_, true)))
    }
}
