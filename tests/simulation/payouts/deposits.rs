//! Watchers and a worker, while addresses are added by SQL and paid at once.

use std::{
    collections::{BTreeMap, HashMap},
    pin::pin,
    sync::Arc,
    time::Duration,
};

use futures_util::future::{Either, select};
use tokio::time::{self, Instant};

use super::{
    database::{Connection, Server},
    entries::PAYERS,
    faults::Fault,
    network::Network,
    process::{self, Process},
    runner::{Report, runtime},
    scenario::make_blocks,
    support::{
        model_chain::{FEE, MAX_TTL},
        model_node::{ModelNode, chainspec_toml},
    },
    world::{CHAIN_NAME, EARLIER_BLOCKS, World},
};
use crate::{
    Error, Result,
    builder::Tx,
    crypto::{AccountHash, Algorithm, SecretKey},
    store::{EntryStatus, Outbox, Watcher},
    types::{Chainspec, Motes, TimeDiff},
};

pub(super) const SITUATIONS: [&str; 3] =
    ["an address was swept twice", "one sweep took two deposits", "a sweep was cancelled"];
/// A watcher stops for the first two, and the model's results do not show what a failure costs.
const LEFT_OUT: [Fault; 5] =
    [Fault::HistoryHoles, Fault::WrongAddress, Fault::FailingTransactions, Fault::OtherSenders, Fault::ShortAccount];
const DEPOSIT: Motes = Motes::new(3_000_000_000);
const ADDRESSES: u8 = 3;

fn address(number: u8) -> SecretKey {
    SecretKey::new(Algorithm::Ed25519, &[100 + number; 32]).unwrap()
}

pub(super) fn run(seed: u64) -> Report {
    if !Server::exists_on_this_thread() {
        runtime().block_on(async {
            let world = World::new(0);
            let location = Connection::location_for(&Process::start(&world, "set-up".into(), false));
            drop(Watcher::open(location, &ModelNode::of(&world.chain).client().await).await.unwrap());
            world.database.keep_as_the_empty_one();
        });
    }
    process::number_workers_from_zero();
    let world = runtime().block_on(async {
        let world = World::without(seed, &LEFT_OUT);
        play(&world).await;
        world
    });
    Connection::close_all();
    let mut state = world.state();
    let (reached, log) = (std::mem::take(&mut state.reached), std::mem::take(&mut state.log));
    Report { faults: format!("{:?}", world.faults), failure: state.failure.take(), reached, log }
}

async fn play(world: &Arc<World>) {
    let (network, person) = (Arc::new(Network::new(world)), Process::start(world, "the operator".into(), false));
    let client = network.connect(&person, Arc::default()).await.unwrap();
    let outbox = Outbox::open(Connection::location_for(&person), &client).await.unwrap();
    world.state().have_faults_stopped = false;
    tokio::spawn(make_blocks(world.clone(), network.clone()));
    for slot in 0..world.pick(2..4) {
        tokio::spawn(supervise(world.clone(), network.clone(), slot));
    }
    for _ in 0..world.pick(2..7) {
        time::sleep(world.span(1..9_000)).await;
        deposit(world, &address(world.pick(0..ADDRESSES.into()) as u8)).await;
        if world.strikes(Fault::RetriesAndCancels, 1) {
            for entry in outbox.entries(EntryStatus::Queued, None, 1).await.unwrap_or_default() {
                if outbox.cancel(&entry.key).await.unwrap_or(false) {
                    world.reach("a sweep was cancelled");
                }
            }
        }
    }
    world.log("the faults stop");
    world.state().have_faults_stopped = true;
    let deadline = Instant::now() + Duration::from_secs(500);
    while let Err(unfinished) = check(world) {
        if Instant::now() > deadline {
            let sql = "SELECT problem FROM watcher_state UNION SELECT unswept_reason FROM watcher_deposits";
            return world.fail(format_args!(
                "{unfinished}; {:?}, {:?}",
                world.database.rows(sql),
                outbox.status().await
            ));
        }
        for entry in outbox.entries(EntryStatus::NeedsAttention, None, 10).await.unwrap() {
            drop(outbox.retry(&entry.key).await);
        }
        time::sleep(Duration::from_secs(4)).await;
    }
    for table in ["watcher_deposits", "watcher_changes", "watcher_accounts"] {
        world.log(format_args!("{table} has {:?}", world.database.rows(&format!("SELECT * FROM {table}"))));
    }
}

async fn deposit(world: &World, to: &SecretKey) {
    let sql = "INSERT INTO watcher_addresses (address, added_at) VALUES ('ADDRESS', 0) ON CONFLICT DO NOTHING";
    world.database.rows(&sql.replace("ADDRESS", &to.public_key().to_string()));
    let (spec, now): (Chainspec, _) = (chainspec_toml(CHAIN_NAME).parse().unwrap(), world.clock.now());
    let sender = &world.payers[PAYERS - 1];
    let mut transaction = Tx::transfer(to.public_key(), DEPOSIT)
        .timestamp(now)
        .ttl(MAX_TTL)
        .build(&spec.into(), sender.public_key())
        .unwrap();
    transaction.sign(sender).await.unwrap();
    world.log(format_args!("{} is added, and {} is sent to it", to.public_key(), transaction.hash()));
    world.chain.ledger().accept(transaction, now).unwrap();
}

/// Slot 0 is the worker, and the others are watchers.
async fn supervise(world: Arc<World>, network: Arc<Network>, slot: u64) {
    for life in 0.. {
        time::sleep(world.span(1..4_000)).await;
        let process = Process::start(&world, format!("process {slot}.{life}"), true);
        if let Either::Left((Err(error), _)) =
            select(Box::pin(work(&process, &network, slot)), pin!(process.death())).await
        {
            world.log(format_args!("{} ends: {error}", process.name));
            if !error.to_string().contains("cannot start") && !world.has(Fault::LaggingNodes) {
                world.fail(format_args!("a process ended for a fault that passes: {error}"));
            }
        }
        process.kill();
    }
}

async fn work(process: &Arc<Process>, network: &Network, slot: u64) -> Result<()> {
    let at_opening = |error| Error::unexpected(format_args!("cannot start: {error}"));
    let client = network.connect(process, Arc::default()).await.map_err(at_opening)?;
    let watcher = Watcher::open(Connection::location_for(process), &client).await.map_err(at_opening)?;
    if slot > 0 {
        return watcher.start_from(EARLIER_BLOCKS).sweep_to(process.world.payer(0), DEPOSIT).run().await;
    }
    let signers = HashMap::<_, _>::from_iter((0..ADDRESSES).map(address).map(|key| (key.public_key(), vec![key])));
    let worker = watcher.outbox().worker_for(signers).ttl(TimeDiff::from_secs(20)).lease(Duration::from_secs(6));
    worker.run().await.map(drop)
}

/// Each deposit on the chain must have one credit and be in one sweep, which took exactly its deposits.
fn check(world: &World) -> Result<(), String> {
    let sql = "SELECT d.position, d.transaction_hash, d.account, e.transaction_hash FROM watcher_deposits AS d \
               LEFT JOIN outbox_entries AS e ON e.key = d.sweep_key AND e.status = 'paid' ORDER BY d.position";
    let (rows, ledger) = (world.database.rows(sql), world.chain.ledger());
    let ran =
        ledger.transfers.iter().filter(|(_, transfer)| transfer.ran.is_some()).map(|(hash, it)| (hash.to_string(), it));
    let (sweeps, mut deposits): (BTreeMap<_, _>, BTreeMap<_, _>) =
        ran.partition(|(_, it)| it.to == world.payer(0).into());
    let mut swept = BTreeMap::<String, Motes>::new();
    for (mut row, position) in rows.into_iter().zip(1u64..) {
        let (found, hash, account): (u64, String, AccountHash) =
            (row.next().unwrap(), row.next().unwrap(), row.next().unwrap());
        if found != position || deposits.remove(&hash).is_none_or(|transfer| transfer.to != account) {
            return Err(format!("credit {found} is not of a new deposit"));
        }
        let sweep: Option<String> = row.next().unwrap();
        *swept.entry(sweep.ok_or(format!("credit {found} is not swept"))?).or_default() += DEPOSIT;
    }
    if !deposits.is_empty() || !ledger.pending.is_empty() {
        return Err(format!("these deposits have no credit: {:?}", deposits.keys()));
    }
    if swept != sweeps.iter().map(|(hash, it)| (hash.clone(), it.amount + FEE)).collect()
        || !sweeps.values().all(|it| it.has_paid())
    {
        return Err("the sweeps on the chain are not those of the credits".into());
    }
    if swept.values().any(|amount| *amount > DEPOSIT) {
        world.reach("one sweep took two deposits");
    }
    if sweeps.values().any(|one| sweeps.values().filter(|other| other.from == one.from).count() > 1) {
        world.reach("an address was swept twice");
    }
    Ok(())
}
