//! The indexer example's own code, in a process that gets killed.

#[path = "../../../../examples/indexer/index.rs"]
mod index;

use std::{
    env,
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Command, Stdio},
    time::Duration,
};

use casper_sdk::{devnet::Devnet, engine::LocalChain, prelude::*};
use rusqlite::{Connection, types::Value};

use self::index::Index;
use crate::support::{data::cspr, local_chain::run};

const LAST: u64 = 400;
const STORED: &str = "stored a block";

#[tokio::test]
#[ignore = "the child process of the test below"]
async fn child() {
    let [node, database] = ["INDEXER_NODE", "INDEXER_DATABASE"].map(|name| env::var(name).expect(name));
    let client = Client::connect(node).await.unwrap();
    Index::open(database).unwrap().follow(&client, LAST, |_| println!("{STORED}")).await.unwrap();
}

fn start(node: &str, database: &Path) -> Child {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", "follow::devnet::indexer::child", "--ignored", "--nocapture"]);
    command.env("INDEXER_NODE", node).env("INDEXER_DATABASE", database).stdout(Stdio::piped()).spawn().unwrap()
}

fn rows(database: &Path) -> Vec<Vec<Value>> {
    let connection = Connection::open(database).unwrap();
    let table = |name| {
        let mut query = connection.prepare(&format!("SELECT * FROM {name} ORDER BY 1, 2, 3")).unwrap();
        let columns = query.column_count();
        let rows = query.query_map([], |row| (0..columns).map(|column| row.get(column)).collect()).unwrap();
        rows.map(Result::unwrap).collect::<Vec<_>>()
    };
    ["blocks", "transactions", "transfers", "checkpoint"].into_iter().flat_map(table).collect()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn killed_at_random_moments_it_ends_with_the_rows_of_an_undisturbed_run() {
    let chain = LocalChain::new().unwrap();
    for round in 0..LAST / 4 {
        // Every tenth is more than the sender has, and fails.
        let amount = cspr(if round % 10 == 0 { "9000000" } else { "2.5" });
        run(&chain.client(), Tx::transfer(chain.key(1).public_key(), amount).id(u64::MAX - round), &chain.key(0)).await;
        chain.advance_blocks(3).unwrap();
    }
    let (devnet, folder) = (Devnet::builder(chain).start().await.unwrap(), tempfile::tempdir().unwrap());
    let (node, calm, killed) = (devnet.rpc_url(), folder.path().join("calm"), folder.path().join("killed"));
    let finish = |database| assert!(start(&node, database).wait_with_output().unwrap().status.success());
    finish(&calm);
    assert_eq!(Index::open(&calm).unwrap().counts().unwrap(), [LAST + 1, 100, 90]);

    let (mut random, mut kills) = (fastrand::Rng::with_seed(9), 0);
    for _ in 0..25 {
        let mut child = start(&node, &killed);
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.by_ref().filter(|line| line.as_ref().unwrap().ends_with(STORED)).take(random.usize(..12)).for_each(drop);
        std::thread::sleep(Duration::from_micros(random.u64(..3000)));
        // This is SIGKILL on Unix.
        child.kill().unwrap();
        kills += usize::from(!child.wait().unwrap().success());
    }
    finish(&killed);
    println!("{kills} kills");
    assert!(kills > 0);
    assert!(rows(&killed) == rows(&calm));
}
