//! An index of chosen contracts and its projection, in processes that are killed again and again.

use std::{
    env,
    process::{Command, Stdio},
    time::Duration,
};

use casper_sdk::{devnet::Devnet, engine::LocalChain, prelude::*, store::Indexer};
use tokio::time::sleep;

use super::{
    Place,
    place::on_both_databases,
    projections::{assert_balances_are_the_chains, balances},
    stranger,
};
use crate::{
    cli::shell::Running,
    support::{data::cspr, local_chain::install_club},
};

pub(super) const KILLS: usize = 25;
pub(super) const LEASE: Duration = Duration::from_secs(1);

on_both_databases! {
    each_transfer_is_handled_once,
}

/// What a child process is told.
pub(super) struct Job {
    pub(super) location: String,
    pub(super) node: String,
    pub(super) package: PackageHash,
    pub(super) first: u64,
    pub(super) last: u64,
}

impl Job {
    pub(super) fn of_this_process() -> Self {
        let job = env::var("PROJECTION_JOB").expect("PROJECTION_JOB");
        let [node, package, first, last, location] = job.splitn(5, ' ').collect::<Vec<_>>().try_into().unwrap();
        let (package, first, last) = (package.parse().unwrap(), first.parse().unwrap(), last.parse().unwrap());
        Self { location: location.into(), node: node.into(), package, first, last }
    }

    fn start(&self, test: &str) -> Running {
        let Self { location, node, package, first, last } = self;
        let mut command = Command::new(env::current_exe().unwrap());
        command.args(["--exact", test, "--ignored", "--nocapture"]).stdout(Stdio::null());
        Running(command.env("PROJECTION_JOB", format!("{node} {package} {first} {last} {location}")).spawn().unwrap())
    }

    /// Kills one of the processes after each call of `load`. PostgreSQL has two at a time, and SQLite one.
    pub(super) async fn run_through_kills(&self, test: &str, place: &Place, mut load: impl AsyncFnMut(usize)) {
        let mut children = Vec::from_iter((0..if place.is_sqlite() { 1 } else { 2 }).map(|_| self.start(test)));
        let mut random = fastrand::Rng::with_seed(27);
        for round in 0..KILLS {
            load(round).await;
            sleep(Duration::from_millis(random.u64(50..1500))).await;
            let slot = random.usize(..children.len());
            assert!(children[slot].0.try_wait().unwrap().is_none(), "it ended by itself");
            children[slot].0.kill().unwrap();
            children[slot] = self.start(test);
        }
    }
}

async fn keep_balances(job: &Job) {
    let indexer = Indexer::open(&job.location, &Client::connect(job.node.as_str()).await.unwrap()).await.unwrap();
    let indexer = indexer.contracts([job.package]).start_from(job.first).until(job.last).lease(LEASE);
    // The pause makes it likely that a kill falls inside a transaction.
    let slow = balances(&indexer.index(), 1, job.package).until(job.last).lease(LEASE);
    let slow = slow.on_token_transfer(job.package, |_, _, _| {
        std::thread::sleep(Duration::from_millis(40));
        Ok(())
    });
    tokio::try_join!(indexer.run(), slow.run()).unwrap();
}

#[tokio::test]
#[ignore = "the child process of the tests of projections"]
async fn child() {
    keep_balances(&Job::of_this_process()).await;
}

async fn each_transfer_is_handled_once(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (token, client, owner) = (install_club(&chain).await, chain.client(), chain.key(0));
    let devnet = Devnet::builder(chain.clone()).block_interval(Duration::from_millis(300)).start().await.unwrap();
    let (location, node, package) = (place.location.clone(), devnet.rpc_url(), token.contract().package_hash());
    let (mut job, mut pending) = (Job { location, node, package, first: 0, last: u64::MAX }, Vec::new());
    let load = async |round: usize| {
        for number in 0..4 {
            let transfer = token.transfer(stranger((round + number) as u64 % 7), 1.into()).unwrap();
            pending.push(client.send(transfer.payment(cspr("5")), &owner).await.unwrap());
        }
    };
    job.run_through_kills("store::projection_crashes::child", &place, load).await;
    assert!(place.count("balances").await > 0);
    for outcome in client.wait_all(pending).await {
        outcome.unwrap().into_success().unwrap();
    }
    job.last = chain.tip().height();
    keep_balances(&job).await;
    assert_balances_are_the_chains(&place, &token, 8).await;
    assert_eq!(place.count("events").await, 1 + 4 * KILLS as u64);
}
