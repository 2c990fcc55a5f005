//! One seed's run: a spell of faults, and then calm in which everything must end.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{
    task::JoinSet,
    time::{self, Instant},
};

use super::{
    checks,
    database::{Connection, Server},
    entries::PAYERS,
    faults::Fault,
    network::Network,
    operator::Operator,
    process::{self, Process},
    runner::{Report, runtime},
    support::model_chain::{BLOCK_TIME, Choice, MAX_TTL},
    workers::{Role, supervise},
    world::{CHAIN_NAME, PLENTY, World},
};
use crate::{
    builder::Tx,
    types::{Chainspec, Motes},
};

/// Long enough for a frozen worker to wake, a restore's wait to pass, and every transaction to be replaced a few times.
const TIME_TO_FINISH: Duration = Duration::from_secs(500);

pub(super) fn run(seed: u64) -> Report {
    if !Server::exists_on_this_thread() {
        runtime().block_on(async { Operator::make_the_tables(&World::new(0)).await });
    }
    process::number_workers_from_zero();
    let world = runtime().block_on(async {
        let world = World::new(seed);
        world.state().has_tables = true;
        Scenario::begin(&world).await.play().await;
        world
    });
    Connection::close_all();
    let mut state = world.state();
    let (reached, log) = (std::mem::take(&mut state.reached), std::mem::take(&mut state.log));
    Report { faults: format!("{:?}", world.faults), failure: state.failure.take(), reached, log }
}

struct Scenario {
    world: Arc<World>,
    network: Arc<Network>,
    operator: Operator,
    roles: Vec<Role>,
    supervisors: JoinSet<()>,
    processes: Arc<Mutex<Vec<Arc<Process>>>>,
}

impl Scenario {
    async fn begin(world: &Arc<World>) -> Self {
        let mut roles = vec![Role::Payer];
        if world.has(Fault::BrokenWorker) {
            roles.push(Role::BrokenPayer);
        } else if world.pick(0..2) == 0 {
            roles.push(Role::Payer);
        }
        roles.extend(vec![Role::Indexer; world.pick(0..20).saturating_sub(17) as usize]);

        let network = Arc::new(Network::new(world));
        let operator = Operator::start(world, &network).await;
        world.state().have_faults_stopped = false;
        tokio::spawn(make_blocks(world.clone(), network.clone()));
        let mut scenario = Self {
            world: world.clone(),
            network,
            operator,
            roles,
            supervisors: JoinSet::new(),
            processes: Arc::default(),
        };
        scenario.start_workers();
        scenario
    }

    fn start_workers(&mut self) {
        for slot in self.roles.iter().copied().enumerate() {
            self.supervisors.spawn(supervise(self.world.clone(), self.network.clone(), slot, self.processes.clone()));
        }
    }

    async fn play(mut self) {
        let world = self.world.clone();
        if world.has(Fault::Restore) || world.has(Fault::SilentRestore) {
            self.suffer_faults(world.span(0..10_000)).await;
            world.database.back_up();
            self.suffer_faults(world.span(2_000..30_000)).await;
            self.restore().await;
        }
        let longest = if world.pick(0..8) == 0 { 60_000 } else { 16_000 };
        self.suffer_faults(world.span(3_000..longest)).await;
        world.log("the faults stop");
        world.state().have_faults_stopped = true;
        if world.has(Fault::ShortAccount) {
            (0..PAYERS).for_each(|index| world.chain.ledger().fund(world.payer(index).into(), PLENTY));
        }
        if world.has(Fault::DailyLimit) {
            self.processes.lock().unwrap().drain(..).for_each(|process| process.kill());
        }
        self.operator.enqueue_up_to(world.entries).await;
        self.finish().await;
    }

    async fn suffer_faults(&mut self, span: Duration) {
        let (world, end) = (&self.world, Instant::now() + span);
        while Instant::now() < end && world.state().failure.is_none() {
            self.operator.act().await;
            let is_idle = self.operator.has_enqueued_all() && checks::unfinished(world).is_empty();
            if is_idle && !self.roles.contains(&Role::Indexer) {
                return;
            }
            time::sleep(world.span(1..4_000)).await;
            if world.strikes(Fault::Crashes, 10) {
                self.processes.lock().unwrap().drain(..).for_each(|process| process.kill());
            }
        }
    }

    async fn restore(&mut self) {
        let world = self.world.clone();
        if world.has(Fault::SilentRestore) && !world.state().refunded.is_empty() {
            return;
        }
        self.supervisors.shutdown().await;
        self.processes.lock().unwrap().iter().for_each(|process| process.kill());
        // A commit on its way dies with the old server. The quick look also needs every transaction to have run or
        // expired, even one from a clock that is ahead, and every node to show that.
        let late_commits = Duration::from_secs(3);
        let is_silent = world.has(Fault::SilentRestore);
        time::sleep(if is_silent { Duration::from(MAX_TTL) + Duration::from_secs(30) } else { late_commits }).await;
        self.operator.restore(&self.processes).await;
        self.start_workers();
    }

    async fn finish(&mut self) {
        let (world, deadline) = (&self.world, Instant::now() + TIME_TO_FINISH);
        let (has_an_index, height) = (self.roles.contains(&Role::Indexer), world.chain.ledger().height());
        while world.state().failure.is_none() {
            let unfinished = checks::unfinished(world);
            let is_indexed = !has_an_index || checks::index_reaches(world, height);
            if unfinished.is_empty() && is_indexed && world.chain.ledger().pending.is_empty() {
                break;
            }
            if Instant::now() > deadline {
                return world
                    .fail(format_args!("stuck after the faults stopped: {unfinished:?}, indexed: {is_indexed}"));
            }
            self.operator.attend().await;
            time::sleep(Duration::from_secs(2)).await;
        }
        if !world.database.rows("SELECT 1 FROM outbox_attempts WHERE charged IS NULL").is_empty() {
            world.reach("a transaction was replaced");
        }
    }
}

pub(super) async fn make_blocks(world: Arc<World>, network: Arc<Network>) {
    loop {
        time::sleep(BLOCK_TIME.into()).await;
        if world.strikes(Fault::ShortAccount, 3) {
            let payer = world.payer(world.pick(0..PAYERS as u64) as usize);
            world.chain.ledger().fund(payer.into(), Motes::new(world.pick(1..5_000_000_000).into()));
        }
        if world.strikes(Fault::OtherSenders, 2) {
            send_from_elsewhere(&world).await;
        }
        let choose = || match () {
            () if world.strikes(Fault::DroppedTransactions, 3) => Choice::Drop,
            () if world.strikes(Fault::DroppedTransactions, 2) => Choice::Delay,
            () if world.strikes(Fault::FailingTransactions, 2) => Choice::Fail,
            () => Choice::Run,
        };
        let (now, mut ledger) = (world.clock.now(), world.chain.ledger());
        ledger.add_block(now, choose);
        world.log(format_args!("block {} holds {:?}", ledger.height(), ledger.tip().transactions));
        drop(ledger);
        world.other_chain.ledger().add_block(now, || Choice::Run);
        network.at_each_block(&world);
        checks::after_a_step(&world);
    }
}

/// A transfer that no entry asked for, by the payer or by somebody else.
async fn send_from_elsewhere(world: &World) {
    let key = if world.pick(0..2) == 0 { &world.payers[0] } else { &world.stranger };
    let spec: Chainspec = super::support::model_node::chainspec_toml(CHAIN_NAME).parse().unwrap();
    let transfer = Tx::transfer(world.stranger.public_key(), Motes::new(2_500_000_000)).timestamp(world.clock.now());
    let mut transaction = transfer.ttl(MAX_TTL).build(&spec.into(), key.public_key()).unwrap();
    transaction.sign(key).await.unwrap();
    _ = world.chain.ledger().accept(transaction, world.clock.now());
}
