//! 2,000 payouts by `cspr pay`, through everything that can go wrong.

use std::{
    fs::File,
    process::Command,
    time::{Duration, Instant},
};

use casper_sdk::{
    devnet::{Devnet, NodeLimits},
    engine::LocalChain,
    prelude::*,
};
use tokio::time::sleep;

use super::{Place, place::Server, stranger};
use crate::{
    cli::shell::{Running, Shell},
    follow::devnet::proxy::{Fault, Proxy},
    support::{
        data::cspr,
        local_chain::{chainspec_with, total},
    },
};

const PAYOUTS: u64 = 2000;
/// Each recipient has two equal rows, which is the hardest case to tell from paying twice.
const RECIPIENTS: u64 = PAYOUTS / 2;
const KILLS: usize = 25;
const TTL: Duration = Duration::from_secs(22);
const LEASE: Duration = Duration::from_secs(2);

fn amount(recipient: u64) -> Motes {
    cspr("2.5") + Motes::new(recipient.into())
}

struct Scene {
    place: Place,
    devnet: Devnet,
    proxy: Proxy,
    shell: Shell,
    workers: Vec<Option<Running>>,
    random: fastrand::Rng,
    balance_before: Motes,
}

impl Scene {
    /// Its lane is narrow, so that the work outlasts the kills.
    async fn new(place: Place, workers: usize) -> Self {
        let spec =
            chainspec_with(&["native_mint_lane = [0, 2048, 1024, 100_000_000, 25]", "minimum_block_time = '500 ms'"]);
        let chain = LocalChain::builder().chainspec(spec).build().unwrap();
        let (shell, proxy) = (Shell::new(), Proxy::with_odds(14, &[(Fault::Cut, 30), (Fault::Throttle, 500)]).await);
        chain.key(0).write_files(shell.path("payer")).unwrap();
        let row = |row: u64| format!("{},{}\n", stranger(row % RECIPIENTS), amount(row % RECIPIENTS).to_cspr());
        shell.write("may.csv", format!("to,amount\n{}", (0..PAYOUTS).map(row).collect::<String>()));
        let balance_before = total(&chain.client(), chain.key(0).public_key()).await;
        let mut limits = NodeLimits::default();
        limits.requests_per_second = 150.try_into().ok();
        let devnet =
            Devnet::builder(chain).limits(limits).block_interval(Duration::from_millis(500)).start().await.unwrap();
        proxy.switch_to(Some(&devnet.rpc_url()));
        let workers = (0..workers).map(|_| None).collect();
        Self { place, devnet, proxy, shell, workers, random: fastrand::Rng::with_seed(14), balance_before }
    }

    /// Starts a worker in each slot that has none, as a supervisor would. It gives `true` once one has paid every row.
    fn supervise(&mut self) -> bool {
        let (node, db, ttl, lease) = (&self.proxy.url, &self.place.location, TTL.as_secs(), LEASE.as_secs());
        let line = format!("pay may.csv --yes --key payer --node {node} --db {db} --ttl {ttl}s --lease {lease}s");
        for slot in &mut self.workers {
            let status = slot.as_mut().map(|worker| worker.0.try_wait().unwrap());
            match status.map(|status| status.map(|status| status.code())) {
                Some(None) => continue,
                Some(Some(Some(0))) => return true,
                // A worker that cannot reach the node or the database at its start says so, and ends.
                None | Some(Some(Some(3))) => {}
                other => panic!("{other:?}: {}", std::fs::read_to_string(self.shell.path("log")).unwrap()),
            }
            let log = File::options().create(true).append(true).open(self.shell.path("log")).unwrap();
            *slot =
                Some(Running(self.shell.command(&line).stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap()));
        }
        false
    }

    async fn work_for(&mut self, span: Duration) {
        let end = Instant::now() + span;
        while Instant::now() < end {
            assert!(!self.supervise(), "it finished before the faults did");
            sleep(Duration::from_millis(100)).await;
        }
    }

    async fn work_until_some_are_in_flight(&mut self) {
        while self.devnet.chain().tip().transactions().count() == 0 {
            self.work_for(Duration::from_millis(1)).await;
        }
    }

    async fn kill_at_random(&mut self, kills: usize) {
        for kill in 0..kills {
            if kill % 5 == 0 {
                self.work_until_some_are_in_flight().await;
            }
            let span = Duration::from_millis(self.random.u64(1..900) * if self.workers.len() == 1 { 2 } else { 1 });
            self.work_for(span).await;
            self.supervise();
            // Dropping it sends SIGKILL.
            let slot = self.random.usize(..self.workers.len());
            self.workers[slot] = None;
        }
    }

    async fn cut_the_node_off_for_longer_than_the_ttl(&mut self) {
        self.work_until_some_are_in_flight().await;
        // Some must be stored and reach no node, or there would be nothing to replace.
        self.proxy.drop_submissions(true);
        while self.proxy.dropped_submissions() == 0 {
            self.work_for(Duration::from_millis(1)).await;
        }
        self.proxy.switch_to(None);
        self.proxy.drop_submissions(false);
        // The supervisor rests, since each new worker would only end at once.
        sleep(TTL + Duration::from_secs(1)).await;
        self.proxy.switch_to(Some(&self.devnet.rpc_url()));
    }

    fn signal(&self, slot: usize, signal: &str) {
        let id = self.workers[slot].as_ref().unwrap().0.id();
        assert!(Command::new("sh").args(["-c", &format!("kill -{signal} {id}")]).status().unwrap().success());
    }

    /// The slot of a worker that has transactions in flight.
    async fn busy_worker(&mut self) -> usize {
        loop {
            self.work_for(Duration::from_millis(1)).await;
            for row in self.place.rows("SELECT DISTINCT worker FROM outbox_entries WHERE status = 'sent'").await {
                let is_it = |slot: &Option<Running>| {
                    slot.as_ref().is_some_and(|it| row[0].starts_with(&format!("{}-", it.0.id())))
                };
                if let Some(slot) = self.workers.iter().position(is_it) {
                    return slot;
                }
            }
        }
    }

    async fn finish_and_check(mut self) {
        let deadline = Instant::now() + Duration::from_secs(600);
        while !self.supervise() {
            assert!(
                Instant::now() < deadline,
                "{:?}",
                self.place.rows("SELECT status, COUNT(*) FROM outbox_entries GROUP BY 1").await
            );
            sleep(Duration::from_millis(200)).await;
        }
        // A second payment that was still waiting for a block would run in these.
        self.devnet.chain().advance_blocks(100).unwrap();
        let (chain, mut spent) = (self.devnet.chain(), Motes::ZERO);
        let state = chain.client().at(BlockId::Latest).await.unwrap();
        for recipient in 0..RECIPIENTS {
            let twice = amount(recipient) + amount(recipient);
            assert_eq!(
                state.balance(stranger(recipient)).await.unwrap().unwrap().total,
                twice,
                "recipient {recipient}"
            );
            spent += twice + cspr("0.2");
        }
        assert_eq!(self.balance_before - total(&chain.client(), chain.key(0).public_key()).await, spent);
        assert_eq!(self.place.count("outbox_entries WHERE status = 'paid'").await, PAYOUTS);
        assert!(self.proxy.count(Fault::Cut) > 0 && self.proxy.count(Fault::Throttle) > 0);
        assert!(self.place.count("outbox_attempts").await > PAYOUTS, "no transaction was replaced");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn one_worker_on_sqlite() {
    let mut scene = Scene::new(Place::sqlite(), 1).await;
    scene.kill_at_random(10).await;
    scene.cut_the_node_off_for_longer_than_the_ttl().await;
    scene.kill_at_random(KILLS - 10).await;
    scene.finish_and_check().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL's programs, with which it starts a server of its own"]
async fn three_workers_on_postgres() {
    let server = Server::new();
    let mut scene = Scene::new(Place::in_server(&server.url).await, 3).await;
    scene.kill_at_random(10).await;

    let frozen = scene.busy_worker().await;
    scene.signal(frozen, "STOP");
    scene.work_for(3 * LEASE).await;
    scene.cut_the_node_off_for_longer_than_the_ttl().await;
    scene.work_until_some_are_in_flight().await;
    scene.signal(frozen, "CONT");
    scene.work_for(LEASE).await;

    server.control("stop").unwrap();
    scene.work_for(LEASE).await;
    server.control("start").unwrap();
    scene.work_for(LEASE).await;
    scene.kill_at_random(KILLS - 10).await;
    scene.finish_and_check().await;
}
