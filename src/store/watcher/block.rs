//! Working out what one block did to the watched accounts.

use std::collections::{BTreeSet, HashMap};

use super::{
    Watcher,
    accounts::Accounts,
    gas::TOP_UP_ID,
    progress::Progress,
    records::{Origin, Records},
    tokens,
};
use crate::{
    Error, Result,
    client::{Earlier, ExecutedBlock, Receipt, Staker, State, balance_writes},
    crypto::AccountHash,
    movement::Positions,
    store::{
        SignedAmount, StoreError,
        outbox::Purpose,
        sql::{Database, Value, values},
    },
    types::{InitiatorAddr, TransactionHash},
};

pub(super) fn cannot_judge(height: u64, reason: String) -> Error {
    let reason = format!("{reason}; to go on and credit nothing from it, use `cspr deposits skip`");
    StoreError::CannotJudge { height, reason }.into()
}

/// Commits the block's deposits together with the height. It gives `false` if another watcher has committed meanwhile.
pub(super) async fn record(watcher: &Watcher, progress: Progress, block: &ExecutedBlock) -> Result<bool> {
    let (database, state, mut batch) =
        (&watcher.database, State::new(watcher.client.clone(), &block.block), progress.batch());
    let skipped = skipped_in(database, block).await?;
    let judged =
        Vec::from_iter(block.transactions.iter().enumerate().filter(|(_, ran)| !skipped.contains(&ran.hash())));
    if let Some((receipt, unknown)) = judged.iter().find_map(|(_, ran)| Some((ran, ran.result.unknown_kind()?))) {
        let reason = format!(
            "the result of {} is of the kind {:?}, which needs a newer release",
            receipt.hash(),
            unknown.kind()
        );
        return Err(cannot_judge(state.height(), reason));
    }
    let seeds = tokens::seeds_for(database, (&state, block), &skipped, &mut batch).await?;
    let writes = Vec::from_iter(judged.iter().map(|(_, receipt)| balance_writes(receipt, &seeds)));
    let (holders, stakers) = (writes.iter().flatten().map(|(_, account, _)| *account), stakers_in(block));
    let named = Vec::from_iter(holders.chain(stakers.iter().copied()));
    let mut accounts = Accounts::touched_by(database, (&state, block), named.into_iter(), &mut batch).await?;
    for staker in stakers.into_iter().filter(|staker| accounts.by_hash.contains_key(staker)) {
        batch.run("UPDATE watcher_accounts SET has_staked = TRUE WHERE account = $1", values![staker]);
    }

    let (mut records, mut earlier) = (Records::new(&block.block, progress), Earlier::new(&watcher.client, block));
    let purposes = if accounts.by_hash.is_empty() { HashMap::new() } else { purposes_in(database, block).await? };
    for ((place, receipt), writes) in judged.into_iter().zip(writes) {
        let origin = Origin { receipt, purpose: purposes.get(&receipt.hash()).copied() };
        record_transfers(&mut records, &accounts, origin);
        record_fees(&mut records, &accounts, (place, receipt), &mut earlier, watcher).await?;
        for (token, holder, write) in writes {
            if let Some(account) = accounts.by_hash.get(&holder) {
                let change = SignedAmount::from(write.balance) - earlier.tokens(place, write.addr).await?.into();
                records.tokens_changed(account, origin, token, change);
            }
        }
    }
    if block.block.era_end().is_some() {
        for staker in accounts.add_stakers(database).await? {
            if let Some((account, purse)) =
                accounts.by_hash.get(&staker).and_then(|account| Some((account, account.purse?)))
            {
                records.released(account, earlier.released_to(purse).await?);
            }
        }
    }

    let deposits = records.add_to(&mut batch);
    batch.run(
        "UPDATE watcher_state SET next_height = $1, last_hash = $2, advanced_at = {now}, problem = NULL",
        values![state.height() + 1, state.block_hash()],
    );
    let is_committed = database.commit(batch).await?;
    if is_committed {
        metrics::counter!("casper_watcher_deposits_total").increment(deposits as u64);
        metrics::gauge!("casper_watcher_height").set(state.height() as f64);
    }
    Ok(is_committed)
}

fn record_transfers(records: &mut Records, accounts: &Accounts, origin: Origin<'_>) {
    for (index, transfer) in origin.receipt.result.transfers().iter().enumerate() {
        let (source, target) = (transfer.source().addr, transfer.target().addr);
        if source == target {
            continue;
        }
        if let Some(account) = accounts.owner_of(source) {
            records.sent(account, origin, transfer.amount());
        }
        if let Some(account) = accounts.owner_of(target) {
            records.received(account, origin, index, transfer);
        }
    }
}

async fn record_fees(
    records: &mut Records,
    accounts: &Accounts,
    (place, receipt): (usize, &Receipt),
    earlier: &mut Earlier<'_>,
    watcher: &Watcher,
) -> Result<()> {
    let unlisted = match earlier.unlisted(place, |purse| accounts.owner_of(*purse).is_some()).await {
        Ok(unlisted) => unlisted,
        // No deposit depends on it, and `reconcile` shows what the books then lack.
        Err(error) => match watcher.client.explain_missing_state(error, receipt.block_height).await {
            Error::StateUnavailable { .. } => earlier.unlisted(place, |_| false).await?,
            other => return Err(other),
        },
    };
    let fees =
        unlisted.fees.into_iter().map(|(purse, flow)| (purse, SignedAmount::from(flow.received) - flow.sent.into()));
    for (purse, change) in
        fees.chain(unlisted.burned.into_iter().map(|(purse, burned)| (purse, -SignedAmount::from(burned))))
    {
        if let Some(account) = accounts.owner_of(purse) {
            records.fee(account, receipt, change);
        }
    }
    Ok(())
}

fn stakers_in(block: &ExecutedBlock) -> BTreeSet<AccountHash> {
    let written = block.transactions.iter().flat_map(|ran| ran.result.effects()).filter_map(Positions::written_by);
    let account = |(staker, _)| if let Staker::Account(account) = staker { Some(account) } else { None };
    written.flat_map(|positions| positions.0.into_keys()).filter_map(account).collect()
}

fn hashes_in(block: &ExecutedBlock) -> Vec<Value> {
    block.transactions.iter().map(|receipt| receipt.hash().into()).collect()
}

async fn skipped_in(database: &Database, block: &ExecutedBlock) -> Result<BTreeSet<TransactionHash>> {
    let sql = "SELECT transaction_hash FROM watcher_skipped WHERE transaction_hash IN ({list})";
    let skipped = database.query_in(sql, hashes_in(block)).await?.into_iter().map(|mut row| row.next::<String>());
    let skipped: BTreeSet<_> = skipped.collect::<Result<_, _>>()?;
    Ok(block.transactions.iter().map(Receipt::hash).filter(|hash| skipped.contains(&hash.to_string())).collect())
}

/// The outbox stores a transaction before any node sees it. A restored database may have forgotten that, so a top-up
/// also has a transfer id of its own, which counts only when one of the user's accounts sends it.
async fn purposes_in(database: &Database, block: &ExecutedBlock) -> Result<HashMap<TransactionHash, Purpose>> {
    let sql = "SELECT a.transaction_hash, e.purpose FROM outbox_attempts AS a JOIN outbox_entries AS e ON e.key = a.key \
               WHERE a.transaction_hash IN ({list}) AND e.purpose IS NOT NULL";
    let mut on_record = HashMap::<String, String>::new();
    for mut row in database.query_in(sql, hashes_in(block)).await? {
        on_record.insert(row.next()?, row.next()?);
    }
    let mut purposes = HashMap::new();
    for receipt in &block.transactions {
        let mut purpose = on_record.get(&receipt.hash().to_string()).and_then(|code| Purpose::from_code(code));
        if purpose.is_none()
            && receipt.transaction.is_transfer()
            && receipt.result.transfers().iter().any(|transfer| transfer.id() == Some(TOP_UP_ID))
            && let Some(InitiatorAddr::PublicKey(sender)) = receipt.transaction.initiator()
            && !database.query("SELECT payer FROM outbox_payers WHERE payer = $1", values![sender]).await?.is_empty()
        {
            purpose = Some(Purpose::TopUp);
        }
        purposes.extend(purpose.map(|purpose| (receipt.hash(), purpose)));
    }
    Ok(purposes)
}
