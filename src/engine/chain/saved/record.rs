//! A change as bytes, in Casper's own encoding. Any change to this file needs a new format number.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use casper_types::bytesrepr;

use crate::{
    Result,
    codec::{Reader, ToBytes, Writer},
    engine::{
        chain::{
            Snapshot,
            change::{Change, Sealed},
            clock::Clock,
            ledger::{Ledger, StoredBlock, Waiting},
            state::ChainState,
        },
        error::fault,
        scratch::Changes,
    },
    types::{Block, SignedBlock},
};

const ACCEPTED: u8 = 0;
const SEALED: u8 = 1;
const DROPPED: u8 = 2;
const CLOCK_AHEAD: u8 = 3;
const CLOCK_STOPPED: u8 = 4;
const IMPERSONATED: u8 = 5;
const NO_LONGER_IMPERSONATED: u8 = 6;
const SNAPSHOT_KEPT: u8 = 7;
const REVERTED: u8 = 8;

/// A stopped clock would give the same timestamps again after a restart, so each record also has the last one given.
pub(super) fn encode(change: &Change<'_>, last_timestamp_given: u64) -> Result<Vec<u8>> {
    let out = &mut Writer::default();
    last_timestamp_given.write(out);
    match change {
        Change::Accepted(Waiting { transaction, lane, is_impersonated }) => {
            (ACCEPTED, (&**transaction, lane, is_impersonated)).write(out);
        }
        Change::Sealed(sealed) => write_sealed(sealed, out)?,
        Change::Dropped(hashes) => (DROPPED, hashes).write(out),
        Change::ClockMoved(Clock::Running(ahead)) => (CLOCK_AHEAD, ahead).write(out),
        Change::ClockMoved(Clock::Stopped(at)) => (CLOCK_STOPPED, at).write(out),
        Change::Impersonated(account) => (IMPERSONATED, account).write(out),
        Change::NoLongerImpersonated(account) => (NO_LONGER_IMPERSONATED, account).write(out),
        Change::SnapshotKept => SNAPSHOT_KEPT.write(out),
        Change::Reverted(snapshot) => (REVERTED, snapshot.after_change).write(out),
    }
    Ok(std::mem::take(out).finish()?)
}

/// `ledger` is the chain before the change, unless this is the first block.
pub(super) fn decode<'a>(
    record: &[u8],
    ledger: Option<&Ledger>,
    snapshots: &'a HashMap<u64, Snapshot>,
) -> Result<(Change<'a>, u64)> {
    let input = &mut Reader::new(record);
    let last_timestamp_given = input.read()?;
    let change = match input.read()? {
        ACCEPTED => {
            let (transaction, lane, is_impersonated) = input.read()?;
            Change::Accepted(Waiting { transaction: Arc::new(transaction), lane, is_impersonated })
        }
        SEALED => Change::Sealed(read_sealed(input, ledger)?),
        DROPPED => Change::Dropped(input.read()?),
        CLOCK_AHEAD => Change::ClockMoved(Clock::Running(input.read()?)),
        CLOCK_STOPPED => Change::ClockMoved(Clock::Stopped(input.read()?)),
        IMPERSONATED => Change::Impersonated(input.read()?),
        NO_LONGER_IMPERSONATED => Change::NoLongerImpersonated(input.read()?),
        SNAPSHOT_KEPT => Change::SnapshotKept,
        REVERTED => {
            let target = snapshots.get(&input.read::<u64>()?);
            Change::Reverted(target.ok_or_else(|| input.error("it returns to a change that is not there"))?)
        }
        tag => return Err(input.unknown_tag("change", tag).into()),
    };
    input.expect_end()?;
    Ok((change, last_timestamp_given))
}

/// Its transactions are in the records that accepted them.
fn write_sealed(sealed: &Sealed, out: &mut Writer) -> Result<()> {
    let Sealed { stored, written, messages, step, expired, transactions: _ } = sealed;
    SEALED.write(out);
    let SignedBlock { block, proofs } = stored.signed();
    (block, proofs, stored.total_supply).write(out);
    out.sized(&bytesrepr::ToBytes::to_bytes(written).map_err(fault)?);
    stored.results.iter().for_each(|result| out.sized(result));
    (messages, step, expired).write(out);
    Ok(())
}

fn read_sealed(input: &mut Reader<'_>, ledger: Option<&Ledger>) -> Result<Sealed> {
    let (block, proofs, total_supply): (Block, BTreeMap<_, _>, _) = input.read()?;
    if ledger.is_some_and(|ledger| ledger.tip().block().hash() != block.parent_hash()) {
        return Err(input.error("its block does not follow the one before").into());
    }
    let written: Changes = bytesrepr::deserialize_from_slice(input.sized()?).map_err(|error| input.error(error))?;
    let state = ledger.map_or_else(ChainState::default, |ledger| ledger.tip().latest_state()).with(&written)?;

    let (mut transactions, mut results) = (Vec::new(), Vec::new());
    for listed in block.transactions() {
        let accepted = ledger.and_then(|ledger| ledger.transaction(&listed.hash));
        transactions
            .push(accepted.ok_or_else(|| input.error("it has a transaction that was never accepted"))?.transaction);
        results.push(input.sized()?.into());
    }
    let (messages, step, expired) = input.read()?;
    let proofs = proofs.into_iter().collect();
    let stored = Arc::new(StoredBlock { block, proofs, state: Some(state), results: results.into(), total_supply });
    Ok(Sealed { stored, written, transactions, messages, step, expired })
}
