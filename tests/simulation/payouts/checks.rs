//! What must hold at every step, and at the end.

use super::{
    faults::Fault,
    support::model_chain::Ledger,
    workers::FIRST_INDEXED,
    world::{DAILY_LIMIT, World},
};
use crate::{
    store::{FeedCursor, sql::Row},
    types::{BlockHash, Motes, Transaction, TransactionHash},
};

/// A thousand seeds must reach each of these, or the faults have stopped doing their work.
pub(super) const SITUATIONS: [&str; 13] = [
    "another payer than the default one paid",
    "an entry was paid after the one that it waited for",
    "an entry waited in vain",
    "a whole balance was paid",
    "a bad row was set aside",
    "the limit for a day held an entry back",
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
    cause: Option<String>,
    held_by: Option<TransactionHash>,
}

impl Entry {
    fn all(world: &World) -> Vec<Self> {
        let sql = "SELECT key, status, transaction_hash, block_height, block_hash, reason, cause, held_by FROM outbox_entries";
        world.database.rows(sql).into_iter().map(|row| Self::read(row).unwrap()).collect()
    }

    fn read(mut row: Row) -> crate::Result<Self> {
        Ok(Self {
            number: row.next()?,
            status: row.next()?,
            hash: row.next()?,
            block: row.next::<Option<_>>()?.zip(row.next()?),
            reason: row.next()?,
            cause: row.next()?,
            held_by: row.next()?,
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
    let planned = &world.planned[number as usize];
    if transaction.initiator() != Some(world.payer(planned.payer.unwrap_or(0)).into()) {
        world.fail(format_args!("entry {number} was sent from the wrong account"));
    }
    let is_paid = |earlier| world.chain.ledger().transfers.values().any(|it| it.id == Some(earlier) && it.has_paid());
    if !planned.after.is_none_or(is_paid) {
        world.fail(format_args!("entry {number} was sent before the one that it waits for was paid"));
    }
    number
}

/// The backup's entries and its feed are taken as they are.
pub(super) fn after_a_restore(world: &World) {
    let feed = feed(world);
    let observe = |entry: Entry| {
        let count = feed.iter().filter(|(_, number, ..)| *number == entry.number).count();
        (entry.number, (entry.status, entry.hash.or(entry.held_by), count))
    };
    world.state().observed = Entry::all(world).into_iter().map(observe).collect();
}

/// Each outcome's position, entry and status, and whether it is final.
fn feed(world: &World) -> Vec<(u64, u64, String, bool)> {
    let rows = world.database.rows("SELECT position, key, status, is_final FROM outbox_outcomes ORDER BY position");
    let read = |mut row: Row| (row.next().unwrap(), row.next().unwrap(), row.next().unwrap(), row.next().unwrap());
    rows.into_iter().map(read).collect()
}

/// The feed must gain one outcome for each change that settles an entry, in the same commit, and no other.
fn check_feed(world: &World, entries: &[Entry]) -> Result<(), String> {
    let (feed, mut state) = (feed(world), world.state());
    if feed.iter().zip(1..).any(|((position, ..), expected)| *position != expected) {
        return Err("the feed has a gap".into());
    }
    for Entry { number, status, hash, held_by, .. } in entries {
        let (now, observed) = (hash.clone().or(held_by.clone()), state.observed.entry(*number).or_default());
        let is_settled = !matches!(status.as_str(), "queued" | "signing" | "sent");
        let count = observed.2 + usize::from(is_settled && (&observed.0, &observed.1) != (status, &now));
        *observed = (status.clone(), now, count);

        let own: Vec<_> = feed.iter().filter(|(_, key, ..)| key == number).collect();
        let finals = own.iter().filter(|(.., is_final)| *is_final).count();
        let is_final = matches!(status.as_str(), "paid" | "cancelled");
        if own.len() != count || finals != usize::from(is_final) || (is_settled && own[count - 1].2 != *status) {
            return Err(format!("entry {number} is {status} after {count} outcomes, and the feed has {own:?}"));
        }
    }
    Ok(())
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
    let paid = ledger.transfers.values().filter(|it| it.id.is_some() && it.has_paid()).map(|it| it.amount);
    if world.has(Fault::DailyLimit) && !world.state().have_faults_stopped && paid.sum::<Motes>() > DAILY_LIMIT {
        return Err("more was paid than the limit for a day".into());
    }
    check_feed(world, &entries)?;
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
        "queued" if entry.cause.as_deref() == Some("daily_limit") => {
            world.reach("the limit for a day held an entry back")
        }
        "paid" => note_what_was_paid(world, entry.number),
        _ => {}
    }
    if matches!(status, "failed" | "needs_attention") && (entry.reason.is_none() || entry.cause.is_none()) {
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

fn note_what_was_paid(world: &World, number: u64) {
    let planned = &world.planned[number as usize];
    for (has_happened, situation) in [
        (planned.payer > Some(0), "another payer than the default one paid"),
        (planned.after.is_some(), "an entry was paid after the one that it waited for"),
        (planned.whole_balance, "a whole balance was paid"),
    ] {
        if has_happened {
            world.reach(situation);
        }
    }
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
    drop(ledger);
    stored == height + 1 - FIRST_INDEXED && projection_matches_its_cursor(world) > height
}

/// The projection's table must hold the chain's payments below its cursor, once each and in order. It gives the cursor's height.
pub(super) fn projection_matches_its_cursor(world: &World) -> u64 {
    let next = world.database.rows("SELECT next_item FROM index_projections").pop();
    let next: Option<String> = next.and_then(|mut row| row.next().unwrap());
    let height = next.map_or(FIRST_INDEXED, |next| next.parse::<FeedCursor>().unwrap().block_height());
    let rows = world.database.rows("SELECT number, transaction_hash FROM numbered ORDER BY 1");
    let found = rows.into_iter().map(|mut row| (row.next().unwrap(), row.next::<TransactionHash>().unwrap()));
    let is_right = {
        let ledger = world.chain.ledger();
        let sent = ledger.blocks[FIRST_INDEXED as usize..height as usize].iter().flat_map(|block| &block.transactions);
        found.eq((0u64..).zip(sent.filter(|hash| ledger.transfers[hash].has_paid()).cloned()))
    };
    if !is_right {
        world.fail("the projection's table is not the chain's payments, once each and in order");
    }
    height
}
