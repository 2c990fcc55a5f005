//! The programs under test, each with a supervisor that starts it again when it ends.

use std::{
    collections::HashMap,
    future::pending,
    pin::pin,
    sync::{Arc, Mutex},
    time::Duration,
};

use futures_util::future::{Either, select, try_join};
use tokio::time;

use super::{
    database::Connection,
    entries::PAYERS,
    faults::Fault,
    network::Network,
    process::Process,
    world::{DAILY_LIMIT, EARLIER_BLOCKS, World},
};
use crate::{
    Error, Result,
    crypto::{PublicKey, SignRequest, SignatureFuture, Signer, SignerError},
    store::{Index, Indexer, Outbox, Projection},
    types::TimeDiff,
};

const LEASE: Duration = Duration::from_secs(6);
pub(super) const FIRST_INDEXED: u64 = EARLIER_BLOCKS - 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Payer,
    /// It signs a first round, and then its signer hangs or its node goes down for good.
    BrokenPayer,
    Indexer,
}

/// Starts a program again and again. `current` holds its latest process.
pub(super) async fn supervise(
    world: Arc<World>,
    network: Arc<Network>,
    (slot, role): (usize, Role),
    current: Arc<Mutex<Vec<Arc<Process>>>>,
) {
    for life in 0.. {
        time::sleep(world.span(if life < 3 { 1..3_000 } else { 1..8_000 })).await;
        let process = Process::start(&world, format!("{role:?} {slot}.{life}"), true);
        current.lock().unwrap().push(process.clone());
        let work = Box::pin(work(&process, &network, slot, role));
        if let Either::Left((Err(error), _)) = select(work, pin!(process.death())).await {
            world.log(format_args!("{} ends: {error}", process.name));
            if !may_end_a_worker(&world, &error, role) {
                world.fail(format_args!("a worker ended for a fault that passes: {error}"));
            }
        }
        process.kill();
    }
}

/// Opening does not wait out an outage, and a worker stops rather than work on another chain.
fn may_end_a_worker(world: &World, error: &Error, role: Role) -> bool {
    let is_at_opening = matches!(error, Error::UnexpectedReply(text) if text.starts_with("cannot start"));
    let lacks_history = role == Role::Indexer && (world.has(Fault::HistoryHoles) || world.has(Fault::LaggingNodes));
    is_at_opening || lacks_history || world.has(Fault::WrongAddress)
}

/// It numbers the transfers by reading its own table. Its table is made beforehand, so that a backup has it.
fn projection(index: &Index) -> Projection {
    let projection = index.projection("numbers", 1).after_creating("DELETE FROM numbered").lease(LEASE);
    projection.on_transfer(|sql, item, _| {
        let count: u64 = sql.query_one("SELECT COUNT(*) FROM numbered", &[])?.get(0)?;
        sql.execute("INSERT INTO numbered VALUES ($1, $2)", &[&count, &item.transaction])?;
        Ok(())
    })
}

async fn work(process: &Arc<Process>, network: &Network, slot: usize, role: Role) -> Result<()> {
    let (world, is_cut_off) = (&process.world, Arc::new(Mutex::new(false)));
    let at_opening = |error| Error::unexpected(format_args!("cannot start: {error}"));
    let client = network.connect(process, is_cut_off.clone()).await.map_err(at_opening)?;
    let location = Connection::location_for(process);
    if role == Role::Indexer {
        let indexer = Indexer::open(location, &client).await.map_err(at_opening)?;
        let (projection, indexer) = (projection(&indexer.index()), indexer.start_from(FIRST_INDEXED).lease(LEASE));
        return try_join(indexer.run(), projection.run()).await.map(drop);
    }
    let outbox = Outbox::open(location, &client).await.map_err(at_opening)?;
    let is_broken = role == Role::BrokenPayer;
    let signer = |payer| RemoteSigner { payer, process: process.clone(), is_broken, is_cut_off: is_cut_off.clone() };
    // The first worker signs for every payer, and a second may sign for only one.
    let mut worker =
        match world.planned.iter().any(|entry| entry.payer.is_some()) && (slot == 0 || world.pick(0..2) == 0) {
            true => {
                let signers =
                    HashMap::<_, _>::from_iter((0..PAYERS).map(|payer| (world.payer(payer), vec![signer(payer)])));
                outbox.worker_for(signers).default_payer(world.payer(0))
            }
            false => outbox.worker(signer(0)),
        };
    if world.strikes(Fault::DailyLimit, 1) {
        worker = worker.daily_limit(DAILY_LIMIT);
    }
    if world.pick(0..2) == 0 {
        worker = worker.allow_overtaking();
    }
    let ttl = TimeDiff::from_secs(world.pick(18..30));
    worker.ttl(ttl).lease(LEASE).max_in_flight(world.pick(1..5) as usize).run().await.map(drop)
}

struct RemoteSigner {
    payer: usize,
    process: Arc<Process>,
    is_broken: bool,
    is_cut_off: Arc<Mutex<bool>>,
}

impl Signer for RemoteSigner {
    fn public_key(&self) -> PublicKey {
        self.process.world.payer(self.payer)
    }

    fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a> {
        Box::pin(async move {
            let world = &self.process.world;
            world.log(format_args!("{} asks for a signature", self.process.name));
            self.process.may_stop_here().await;
            if self.is_broken {
                world.reach("a worker broke while it held an entry");
                match world.pick(0..2) {
                    0 => pending().await,
                    _ => *self.is_cut_off.lock().unwrap() = true,
                }
            }
            if world.strikes(Fault::SlowSigner, 2) {
                time::sleep(world.span(500..15_000)).await;
            }
            if world.strikes(Fault::RefusingSigner, 3) {
                return Err(match world.pick(0..3) {
                    0 => SignerError::refused("no"),
                    1 => SignerError::unavailable("later"),
                    _ => SignerError::new("something"),
                });
            }
            self.process.may_stop_here().await;
            Ok(world.payers[self.payer].sign(request.bytes()))
        })
    }
}
