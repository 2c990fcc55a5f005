//! What must hold at every step, and at the end.

use super::{support::model_chain::Ledger, workers::FIRST_INDEXED, world::World};
use crate::{
    store::sql::Row,
    types::{BlockHash, Transaction, TransactionHash},
};

/// A thousand seeds must reach each of these, or the faults have stopped doing their work.
pub(super) const SITUATIONS: [&str; 7] = [
    "a transaction was replaced",
    "an entry failed",
    "an entry needed attention",
    "an entry was cancelled",
    "a worker broke while it held an entry",
    "a restore forgot a payment",
    "an entry was held for a forgotten payment",
];

struct Entry {
    number: u64,
    status: String,
    hash: Option<TransactionHash>,
    block: Option<(u64, BlockHash)>,
    reason: Option<String>,
}

impl Entry {
    fn all(world: &World) -> Vec<Self> {
        let sql = "SELECT key, status, transaction_hash, block_height, block_hash, reason FROM outbox_entries";
        world.database.rows(sql).into_iter().map(|row| Self::read(row).unwrap()).collect()
    }

    fn read(mut row: Row) -> crate::Result<Self> {
        Ok(Self {
            number: row.next()?,
            status: row.next()?,
            hash: row.next()?,
            block: row.next::<Option<_>>()?.zip(row.next()?),
            reason: row.next()?,
        })
    }
}

/// Runs after each commit and each block.
pub(super) fn after_a_step(world: &World) {
    if world.state().has_tables
        && let Err(failure) = check_outbox(world)
    {
        world.fail(failure);
    }
}

/// Gives the number of the transaction's entry.
pub(super) fn at_a_submit(world: &World, transaction: &Transaction) -> u64 {
    let (hash, number) = (transaction.hash(), transaction.args().unwrap().get("id").unwrap().decode::<Option<u64>>());
    let number = number.unwrap().unwrap();
    world.log(format_args!("entry {number}: {hash} is submitted"));
    let mut stored = world.database.rows("SELECT transaction_hash FROM outbox_attempts").into_iter();
    if !stored.any(|mut row| row.next() == Ok(hash.clone())) && !world.state().forgotten.contains(&hash) {
        world.fail("a transaction was submitted that is not on record");
    }
    number
}

fn check_outbox(world: &World) -> Result<(), String> {
    let (entries, ledger) = (Entry::all(world), world.chain.ledger());
    for number in 0..world.entries {
        let payments = ledger.transfers.values().filter(|it| it.id == Some(number) && it.has_paid()).count();
        if payments > 1 {
            return Err(format!("entry {number} was paid twice"));
        }
        if payments > 0 && world.state().refunded.contains(&number) {
            return Err(format!("entry {number} was cancelled, and paid"));
        }
    }
    entries.iter().try_for_each(|entry| {
        check_entry(world, &ledger, entry)
            .map_err(|fault| format!("entry {} is {}, {fault}", entry.number, entry.status))
    })
}

fn check_entry(world: &World, ledger: &Ledger, entry: &Entry) -> Result<(), &'static str> {
    let status = entry.status.as_str();
    match status {
        "failed" => world.reach("an entry failed"),
        "needs_attention" => world.reach("an entry needed attention"),
        "cancelled" => world.reach("an entry was cancelled"),
        _ => {}
    }
    if matches!(status, "failed" | "needs_attention") && entry.reason.is_none() {
        return Err("and does not say why");
    }
    if matches!(status, "paid" | "failed") {
        let transfer = entry.hash.as_ref().and_then(|hash| ledger.transfers.get(hash));
        let ran = transfer.filter(|it| it.id == Some(entry.number)).and_then(|it| it.ran);
        let on_chain = ran.map(|(height, has_paid)| ((height, ledger.blocks[height as usize].hash), has_paid));
        if on_chain.is_none() || on_chain != entry.block.map(|block| (block, status == "paid")) {
            return Err("which the chain does not show");
        }
    }
    for (hash, transfer) in ledger.transfers.iter().filter(|(_, it)| it.id == Some(entry.number)) {
        let is_accounted_for = match status {
            "sent" | "needs_attention" | "paid" => entry.hash.as_ref() == Some(hash),
            _ => false,
        };
        let may_be_unknown = status != "cancelled" && world.state().forgotten.contains(hash);
        if (transfer.has_paid() || ledger.pending.contains(hash)) && !is_accounted_for && !may_be_unknown {
            return Err("beside a transaction that has paid or still may");
        }
    }
    Ok(())
}

/// The entries that are neither paid nor cancelled, with their status.
pub(super) fn unfinished(world: &World) -> Vec<(u64, String)> {
    let entries = Entry::all(world).into_iter().filter(|entry| !matches!(entry.status.as_str(), "paid" | "cancelled"));
    entries.map(|entry| (entry.number, entry.status)).collect()
}

/// Every stored block and transfer must be the chain's. It gives whether the index is complete up to `height`.
pub(super) fn index_reaches(world: &World, height: u64) -> bool {
    let sql = "SELECT height, hash, (SELECT COUNT(*) FROM transfers WHERE block_height = height) FROM blocks";
    let (ledger, mut stored) = (world.chain.ledger(), 0);
    for mut row in world.database.rows(sql) {
        let found: (u64, BlockHash, u64) = (row.next().unwrap(), row.next().unwrap(), row.next().unwrap());
        let expected = ledger.blocks.get(found.0 as usize).map(|block| {
            let payments = block.transactions.iter().filter(|hash| ledger.transfers[hash].has_paid());
            (found.0, block.hash, payments.count() as u64)
        });
        if expected != Some(found) {
            world.fail("the index holds a block that is not the chain's");
        }
        stored += u64::from(found.0 <= height);
    }
    stored == height + 1 - FIRST_INDEXED
}
