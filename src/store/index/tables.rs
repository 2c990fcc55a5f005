//! The rows of a run of blocks.

use std::collections::BTreeMap;

use super::{
    changes::{Change, Changes},
    contracts::{Emission, EmissionKind, Token},
    reader::Findings,
    rewards::recipient_of,
};
use crate::{
    client::{ExecutedBlock, Receipt},
    crypto::AccountHash,
    store::sql::{Batch, Rows, Value, replace_nul, values},
    types::{
        Block, BlockHash, CallTarget, EntityAddr, Key, Lane, PackageHash, SeigniorageAllocation, Transaction,
        TransactionHash, U512, URefAddr,
    },
};

/// The first and the last block of a run, and the hashes by which it joins its neighbours.
#[derive(Clone, Copy)]
pub(super) struct Ends {
    pub(super) first: u64,
    pub(super) last: u64,
    pub(super) parent_hash: BlockHash,
    pub(super) last_hash: BlockHash,
}

pub(super) struct Tables {
    ends: Option<Ends>,
    /// The block being added, and the place in it of the next row of any table.
    place: (u64, u64),
    blocks: Rows,
    transactions: Rows,
    transfers: Rows,
    events: Rows,
    token_transfers: Rows,
    nft_transfers: Rows,
    rewards: Rows,
    balance_changes: Rows,
    without_fees: Rows,
    without_rewards: Rows,
    /// Several workers add the same rows to these three. In one order, they cannot deadlock.
    accounts: BTreeMap<AccountHash, URefAddr>,
    tokens: BTreeMap<PackageHash, Token>,
    contract_keys: BTreeMap<String, PackageHash>,
}

impl Tables {
    pub(super) fn new() -> Self {
        Self {
            ends: None,
            place: (0, 0),
            blocks: Rows::new(
                "blocks",
                "height, hash, parent_hash, timestamp, era_id, is_switch_block, protocol_version, proposer, \
                 state_root_hash, transaction_count, unknown_kind",
            ),
            transactions: Rows::new(
                "transactions",
                "block_height, ordinal, hash, initiator, lane, target, entry_point, is_success, error, consumed, charged, fee",
            ),
            transfers: Rows::new(
                "transfers",
                "block_height, ordinal, transaction_hash, source_purse, target_purse, amount, transfer_id",
            ),
            events: Rows::new(
                "events",
                "block_height, ordinal, transaction_hash, package, event_index, name, data, bytes",
            ),
            token_transfers: Rows::new(
                "token_transfers",
                "block_height, ordinal, transaction_hash, package, sender, recipient, amount, is_inferred",
            ),
            nft_transfers: Rows::new(
                "nft_transfers",
                "block_height, ordinal, transaction_hash, package, sender, recipient, token_id",
            ),
            rewards: Rows::new("rewards", "block_height, ordinal, era_id, recipient, validator, amount"),
            balance_changes: Rows::new(
                "balance_changes",
                "block_height, ordinal, item, transaction_hash, holder, cause, validator, liquid, staked, unbonding",
            ),
            without_fees: Rows::new("index_without_fees", "height"),
            without_rewards: Rows::new("index_without_rewards", "height, round"),
            accounts: BTreeMap::new(),
            tokens: BTreeMap::new(),
            contract_keys: BTreeMap::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        let Self { blocks, transactions, transfers, events, token_transfers, nft_transfers, rewards, .. } = self;
        [blocks, transactions, transfers, events, token_transfers, nft_transfers, rewards].map(Rows::len).iter().sum()
    }

    pub(super) fn transaction_count(&self) -> usize {
        self.transactions.len()
    }

    /// The tables whose rows are in the feed.
    pub(super) fn in_the_feed(&self) -> [&Rows; 4] {
        [&self.transfers, &self.events, &self.token_transfers, &self.nft_transfers]
    }

    /// Blocks must come in order. Some of a block's transactions may have been left out.
    pub(super) fn add(&mut self, executed: &ExecutedBlock, findings: Findings) {
        let (block, height) = (&executed.block, executed.block.height());
        let (first, parent_hash) =
            self.ends.map_or((height, block.parent_hash()), |ends| (ends.first, ends.parent_hash));
        self.ends = Some(Ends { first, last: height, parent_hash, last_hash: block.hash() });
        self.place = (height, 0);

        if findings.changes.is_none() {
            self.without_fees.push(values![height]);
        }
        let mut changes = findings.changes.into_iter().flatten();
        let (mut listed, count) = (block.transactions(), block.transactions().count());
        for (receipt, emissions) in executed.transactions.iter().zip(findings.emissions.by_transaction) {
            let is_whole = executed.transactions.len() == count;
            let listed = listed.find(|listed| is_whole || listed.hash == receipt.hash());
            self.add_transaction(receipt, listed.map(|listed| listed.lane), changes.next());
            let has_entities =
                !emissions.is_empty() && receipt.result.effects().any(|it| matches!(it.key(), Key::Entity(_)));
            for emission in emissions {
                self.add_emission(receipt.hash(), emission, has_entities);
            }
        }
        let mut unknown_kind = executed.transactions.iter().find_map(unknown_kind_in);
        if let Some(round) = findings.reward_round {
            self.without_rewards.push(values![height, round]);
        }
        for allocation in &findings.rewards {
            if self.add_reward(block, allocation).is_none() {
                unknown_kind = Some("a reward");
            }
        }
        if let Some(kind) = unknown_kind {
            tracing::warn!(
                height,
                kind,
                "a block holds something that this release cannot read, so rows may be missing"
            );
        }
        self.blocks.push(values![
            height,
            block.hash(),
            block.parent_hash(),
            block.timestamp(),
            block.era_id(),
            block.era_end().is_some(),
            block.protocol_version(),
            block.proposer(),
            block.state_root_hash(),
            count,
            unknown_kind,
        ]);
        self.accounts.extend(findings.main_purses);
        for (package, token) in findings.emissions.tokens {
            self.tokens.entry(package).or_insert(token);
        }
        for (package, version) in findings.emissions.versions {
            let keys = [Key::from(package), Key::from(version), Key::Entity(EntityAddr::Contract(version))];
            let keys = keys.map(|key| key.to_string()).into_iter().chain([package.to_string(), version.to_string()]);
            self.contract_keys.extend(keys.map(|key| (key, package)));
        }
    }

    fn add_transaction(&mut self, receipt: &Receipt, lane: Option<Lane>, changes: Option<Changes>) {
        let (transaction, result) = (&receipt.transaction, &receipt.result);
        let is_readable = result.unknown_verdict().is_none();
        let target = match transaction.call_target() {
            Some(CallTarget::ByHash(contract)) => Value::text(contract),
            Some(CallTarget::ByPackageHash { addr, .. }) => addr.into(),
            _ => Value::Null,
        };
        let fee = changes.as_ref().filter(|_| is_readable).map(|changes| changes.fee);
        for (item, change) in changes.into_iter().flat_map(|changes| changes.others).enumerate() {
            let (Change { holder, cause, validator, amounts }, (height, ordinal)) = (change, self.place);
            let mut row = values![height, ordinal, item, receipt.hash(), Value::text(holder), cause, validator];
            row.extend(values![amounts.liquid, amounts.staked, amounts.unbonding]);
            self.balance_changes.push(row);
        }
        let row = self.placed(values![
            receipt.hash(),
            transaction.initiator().and_then(|initiator| initiator.account_hash()),
            lane.map(|lane| u64::from(lane.id())),
            target,
            transaction.entry_point(),
            is_readable.then(|| result.is_success()),
            result.failure().filter(|_| is_readable),
            is_readable.then(|| result.consumed()),
            result.charged().or(fee.filter(|_| !transaction.has_custom_payment())).filter(|_| is_readable),
            fee,
        ]);
        self.transactions.push(row);
        for transfer in result.transfers() {
            let (source, target, id) = (transfer.source().addr, transfer.target().addr, transfer.id().map(U512::from));
            let row = self.placed(values![receipt.hash(), source, target, transfer.amount(), id]);
            self.transfers.push(row);
        }
    }

    fn add_emission(&mut self, hash: TransactionHash, Emission { package, kind }: Emission, has_entities: bool) {
        // With addressable entities, one holder has two keys. Without them, a token keeps the two apart.
        let holder = |key: Option<Key>| key.map(|key| if has_entities { key.without_entities() } else { key });
        let mut row = self.placed(values![hash, package]);
        let (table, rest) = match kind {
            EmissionKind::Event(event) => {
                // PostgreSQL's JSON functions refuse a NUL even as an escape.
                let data = event.data.ok().map(|data| without_nul(data).to_string());
                (&mut self.events, values![event.index.map(u64::from), event.name, data, Value::text(event.bytes)])
            }
            EmissionKind::Tokens { moved, is_inferred } => (
                &mut self.token_transfers,
                values![holder(moved.sender), holder(moved.recipient), moved.what, is_inferred],
            ),
            EmissionKind::Nft(moved) => (
                &mut self.nft_transfers,
                values![holder(moved.sender), holder(moved.recipient), Value::text(moved.what)],
            ),
        };
        row.extend(rest);
        table.push(row);
    }

    /// It is `None` for a reward of an unknown kind.
    fn add_reward(&mut self, block: &Block, allocation: &SeigniorageAllocation) -> Option<()> {
        let (validator, amount) = allocation.validator().zip(allocation.amount())?;
        let recipient = Value::text(recipient_of(allocation)?);
        if !amount.is_zero() {
            let row = self.placed(values![block.era_id(), recipient, validator, amount]);
            self.rewards.push(row);
        }
        Some(())
    }

    /// Puts the block's height and the next ordinal in front of a row.
    fn placed(&mut self, rest: Vec<Value>) -> Vec<Value> {
        let mut row = values![self.place.0, self.place.1];
        self.place.1 += 1;
        row.extend(rest);
        row
    }

    /// It is `None` until a block has been added.
    pub(super) fn ends(&self) -> Option<Ends> {
        self.ends
    }

    pub(super) fn add_to(self, batch: &mut Batch) {
        let mut accounts = Rows::new("accounts", "account, main_purse");
        for (account, purse) in self.accounts {
            accounts.push(values![account, purse]);
        }
        let mut tokens = Rows::new("tokens", "package, standard, name, symbol, decimals");
        for Token { package, standard, name, symbol, decimals } in self.tokens.into_values() {
            tokens.push(values![package, Value::text(standard), name, symbol, decimals.map(u64::from)]);
        }
        let mut contract_keys = Rows::new("contract_keys", "key, package");
        for (key, package) in self.contract_keys {
            contract_keys.push(values![key, package]);
        }
        batch.insert_new(self.blocks);
        // The shared rows come last, so that their locks are held for the shortest time.
        for rows in [
            self.transactions,
            self.transfers,
            self.events,
            self.token_transfers,
            self.nft_transfers,
            self.rewards,
            self.balance_changes,
            self.without_fees,
            self.without_rewards,
            accounts,
            tokens,
            contract_keys,
        ] {
            batch.insert(rows);
        }
    }
}

fn unknown_kind_in(receipt: &Receipt) -> Option<&str> {
    match &receipt.transaction {
        Transaction::Unknown(unknown) => Some(unknown.kind()),
        _ => receipt.result.unknown_kind().map(|unknown| unknown.kind()),
    }
}

fn without_nul(json: serde_json::Value) -> serde_json::Value {
    use serde_json::Value::{Array, Object, String};
    match json {
        String(text) => String(replace_nul(text)),
        Array(items) => items.into_iter().map(without_nul).collect(),
        Object(members) => members.into_iter().map(|(name, value)| (replace_nul(name), without_nul(value))).collect(),
        other => other,
    }
}
