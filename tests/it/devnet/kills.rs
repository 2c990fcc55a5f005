//! `cspr devnet --state`, killed at random under load.

use std::{
    collections::BTreeSet,
    io::{BufRead, BufReader},
    net::TcpListener,
    process::Stdio,
    sync::{Arc, Mutex},
    time::Duration,
};

use casper_sdk::{engine::LocalChain, prelude::*, rpc::RetryPolicy};
use serde_json::{Value, json};
use tokio::{
    task::{JoinSet, block_in_place},
    time::{sleep, timeout},
};

use crate::{
    cli::shell::{Running, Shell},
    store::{Place, stranger},
    support::{
        data::cspr,
        local_chain::{example_wasm, install},
    },
};

const KILLS: usize = 25;

/// What the devnet has told its users.
#[derive(Default)]
struct Told {
    accepted: Vec<TransactionHash>,
    balances_set: Vec<u64>,
    answers: Vec<(&'static str, Value, Value)>,
    followed: Vec<(BlockHash, Vec<Receipt>)>,
    events: Vec<(u32, Event)>,
    /// The load waits while answers are checked. On a slow machine it would add to them faster than that.
    is_paused: bool,
}

type Shared = Arc<Mutex<Told>>;

/// It is below the ports that the system hands out, so that no other test takes it while the devnet is down.
fn lasting_port() -> u16 {
    let first = 12_000 + (std::process::id() % 8000) as u16;
    (first..).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

fn spawn(shell: &Shell, port: u16) -> Running {
    let mut command = shell.command(&format!("devnet --state chain --rpc-port {port} --events-port {port} --json"));
    Running(command.stderr(Stdio::null()).spawn().unwrap())
}

fn start(shell: &Shell, port: u16) -> Running {
    let (mut devnet, mut line) = (spawn(shell, port), String::new());
    block_in_place(|| BufReader::new(devnet.0.stdout.as_mut().unwrap()).read_line(&mut line)).unwrap();
    assert!(line.contains("rpc_url"), "the devnet did not start");
    devnet
}

async fn until(what: &str, mut is_so: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !is_so().await {
            sleep(Duration::from_millis(20)).await;
        }
    };
    timeout(Duration::from_secs(120), wait).await.expect(what);
}

async fn pause(told: &Shared) {
    sleep(Duration::from_millis(5)).await;
    while told.lock().unwrap().is_paused {
        sleep(Duration::from_millis(5)).await;
    }
}

/// Any request may fail, since the devnet may be down.
async fn send(client: Client, key: SecretKey, counter: PackageHash, seed: u64, told: Shared) {
    let mut random = fastrand::Rng::with_seed(seed);
    loop {
        pause(&told).await;
        let number = random.u64(1..1 << 40);
        let tx = match random.u8(..8) {
            0 if client.dev().set_balance(stranger(number), Motes::new(number.into())).await.is_ok() => {
                told.lock().unwrap().balances_set.push(number);
                continue;
            }
            1 if client.dev().advance_eras(1).await.is_ok() => continue,
            2 => Tx::call(counter, "counter_inc", args! {}).payment(cspr("3")),
            3 => Tx::call(counter, "counter_dec", args! {}).payment(cspr("3")),
            _ => Tx::transfer(stranger(number), cspr("2.5")),
        };
        if let Ok(sent) = client.send(tx, &key).await {
            told.lock().unwrap().accepted.push(sent.id().to_string().parse().unwrap());
        }
    }
}

/// Asks about the newest block, which is the one that a kill is likeliest to lose.
async fn ask(client: Client, payer: PublicKey, told: Shared) {
    loop {
        pause(&told).await;
        let Ok(tip) = client.block(BlockId::Latest).await else { continue };
        let (block, state) = (json!({ "Height": tip.height() }), json!({ "StateRootHash": tip.state_root_hash() }));
        let purse = json!({ "main_purse_under_public_key": payer });
        let mut requests = vec![
            ("chain_get_block", json!({ "block_identifier": block })),
            ("chain_get_block_transfers", json!({ "block_identifier": block })),
            ("query_balance_details", json!({ "state_identifier": state, "purse_identifier": purse })),
        ];
        requests.extend(tip.transactions().map(|it| ("info_get_transaction", json!({ "transaction_hash": it.hash }))));
        for (method, params) in requests {
            if let Ok(answer) = client.rpc().call(method, &params).await {
                told.lock().unwrap().answers.push((method, params, answer));
            }
        }
    }
}

async fn follow(client: Client, told: Shared) {
    let mut blocks = client.follow_blocks(0).with_transactions();
    while let Some(executed) = blocks.next().await.transpose().unwrap() {
        told.lock().unwrap().followed.push((executed.block.hash(), executed.transactions));
    }
}

async fn listen(url: String, told: Shared) {
    let mut events = EventStream::builder(url).start_from(0).subscribe();
    while let Some(item) = events.next().await {
        match item {
            Ok(StreamItem::Event { id, event }) => told.lock().unwrap().events.push((id, event)),
            Ok(StreamItem::Gap(gap)) => panic!("{gap}"),
            _ => {}
        }
    }
}

async fn assert_answers_again(client: &Client, answers: &[(&'static str, Value, Value)]) {
    for (method, params, answer) in answers {
        assert_eq!(client.rpc().call::<Value>(method, params).await.unwrap(), *answer, "{method} {params}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn it_answers_as_before_and_a_follower_and_an_index_go_on() {
    let (shell, port, keys) = (Shell::new(), lasting_port(), LocalChain::new().unwrap().keys());
    let (node, events) = (format!("http://127.0.0.1:{port}/rpc"), format!("http://127.0.0.1:{port}/events"));
    let mut devnet = start(&shell, port);
    let impatient = async || Client::builder().node(node.as_str()).retry(RetryPolicy::never()).connect().await.unwrap();
    let client = Client::builder().node(node.as_str()).events(events.as_str()).connect().await.unwrap();
    let counter = install(&client, example_wasm("counter"), args! {}, "counter_package", &keys[0]).await;

    let (told, mut load, mut readers, place) = (Shared::default(), JoinSet::new(), JoinSet::new(), Place::sqlite());
    let mut indexer = shell.command(&format!("index --node {node} --db {}", place.location));
    let mut indexer = Running(indexer.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    until("the index begins", async || has_blocks(&place, 1).await).await;
    for (key, seed) in keys.iter().zip(0..3) {
        load.spawn(send(impatient().await, key.clone(), counter, seed, told.clone()));
    }
    load.spawn(ask(impatient().await, keys[0].public_key(), told.clone()));
    readers.spawn(follow(client.clone(), told.clone()));
    readers.spawn(listen(events.clone(), told.clone()));

    let (mut random, mut checked) = (fastrand::Rng::with_seed(28), 0);
    for kill in 0..KILLS {
        let sent = told.lock().unwrap().accepted.len();
        until("the load goes on", async || told.lock().unwrap().accepted.len() > sent + 9).await;
        sleep(Duration::from_millis(random.u64(..150))).await;
        // Dropping it sends it SIGKILL.
        drop(devnet);
        told.lock().unwrap().is_paused = true;
        if kill % 5 == 0 {
            let _killed_as_it_opens = spawn(&shell, port);
            sleep(Duration::from_millis(random.u64(..150))).await;
        }
        let earlier = told.lock().unwrap().answers[checked..].to_vec();
        devnet = start(&shell, port);
        assert_answers_again(&impatient().await, &earlier).await;
        checked += earlier.len();
        told.lock().unwrap().is_paused = false;
    }
    load.shutdown().await;
    // A request that was on its way may still make a block, so this one marks the end.
    let last = client.dev().advance_blocks(1).await.unwrap().height;
    let last_hash = client.block(last).await.unwrap().hash();
    let is_last = |(_, event): &(u32, Event)| matches!(event, Event::BlockAdded(block) if block.hash() == last_hash);
    until("the follower catches up", async || told.lock().unwrap().followed.len() as u64 > last).await;
    until("the stream catches up", async || told.lock().unwrap().events.iter().any(is_last)).await;
    until("the index catches up", async || has_blocks(&place, last + 1).await).await;
    assert!(indexer.0.try_wait().unwrap().is_none() && readers.try_join_next().is_none());
    readers.shutdown().await;
    let told = std::mem::take(&mut *told.lock().unwrap());

    assert_answers_again(&client, &told.answers).await;
    for number in &told.balances_set {
        assert_eq!(client.balance(stranger(*number)).await.unwrap().unwrap().total, Motes::new((*number).into()));
    }
    let (fresh, mut ran) = (impatient().await, BTreeSet::new());
    for (height, (hash, receipts)) in (0..=last).zip(&told.followed) {
        let now = fresh.executed_block(height).await.unwrap();
        assert_eq!((&now.block.hash(), &now.transactions), (hash, receipts));
        assert!(receipts.iter().all(|receipt| ran.insert(receipt.hash().to_string())), "one ran twice");
    }
    assert!(told.accepted.iter().all(|hash| ran.contains(&hash.to_string())));

    assert!(told.events.iter().zip(0..).all(|((id, _), expected)| *id == expected));
    let announced = told.events.iter().filter_map(|(_, event)| match event {
        Event::BlockAdded(block) if block.height() <= last => Some(block.hash()),
        _ => None,
    });
    assert!(announced.eq(told.followed.iter().map(|(hash, _)| *hash).take(last as usize + 1)));

    let calm = Place::sqlite();
    block_in_place(|| shell.ok(&format!("index --to {last} --node {node} --db {}", calm.location)));
    for (table, height) in [("blocks", "height"), ("transactions", "block_height"), ("transfers", "block_height")] {
        let sql = format!("SELECT * FROM {table} WHERE {height} <= {last}");
        let [ours, theirs] = [place.rows(&sql).await, calm.rows(&sql).await].map(BTreeSet::from_iter);
        assert!(ours == theirs && ours.len() > KILLS, "{table}");
    }
    let (transactions, answers, events) = (told.accepted.len(), told.answers.len(), told.events.len());
    println!("{last} blocks, {transactions} transactions, {answers} answers and {events} events");
    assert!(answers > KILLS && !told.balances_set.is_empty());
}

async fn has_blocks(place: &Place, count: u64) -> bool {
    let has_tables = place.rows("SELECT 1 FROM sqlite_schema WHERE name = 'blocks'").await.len() == 1;
    has_tables && place.count(&format!("blocks WHERE height < {count}")).await == count
}
