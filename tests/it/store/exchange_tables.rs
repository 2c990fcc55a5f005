//! Tables of the pairs, swaps and volumes of casper-trade, an exchange that somebody else wrote.

use std::time::Duration;

use casper_sdk::{
    client::State,
    contract::{ContractEvent, OdraInstall},
    devnet::Devnet,
    engine::LocalChain,
    prelude::*,
    store::{Emitters::ChildrenOf, FeedItem, HandlerError, Indexer, Sql},
};

use super::{
    Place,
    projection_crashes::{Job, KILLS, LEASE},
};
use crate::{
    support::{
        data::{alice, cspr},
        local_chain::succeed,
    },
    tokens::third_party::{exchange, wasm},
};

type Handled = Result<(), HandlerError>;
type PairCreated = (Key, Key, (Key, String));
type PairSwap = (Key, ((U256, U256), (U256, U256)), Key);

async fn keep_tables(
    Job { location, package: factory, first, last, .. }: &Job,
    client: &Client,
) -> casper_sdk::Result<()> {
    let indexer = Indexer::open(location, client).await?.contracts([*factory]).with_children("PairCreated", "pair");
    let tables = (indexer.index().projection("exchange", 1))
        .table("pairs", "pair TEXT PRIMARY KEY, token0 TEXT, decimals0 BIGINT, reserve0 TEXT, reserve1 TEXT")
        .table("swaps", "pair TEXT, time BIGINT, transaction_hash TEXT, trader TEXT, in0 TEXT, out0 TEXT")
        .table("volumes", "pair TEXT, hour BIGINT, volume0 TEXT, PRIMARY KEY (pair, hour)")
        .prefetch(client, "decimals", *factory, "PairCreated", read_decimals)
        .on_event(*factory, "PairCreated", add_pair)
        .on_event(ChildrenOf(*factory), "PairSync", set_reserves)
        .on_event(ChildrenOf(*factory), "PairSwap", add_swap);
    let (indexer, tables) = (indexer.start_from(*first).until(*last).lease(LEASE), tables.until(*last).lease(LEASE));
    tokio::try_join!(indexer.run(), tables.run()).map(drop)
}

async fn read_decimals(state: State, event: ContractEvent) -> casper_sdk::Result<u8> {
    Cep18::new(state.contract(event.decode::<PairCreated>()?.0).await?).decimals().await
}

fn add_pair(sql: &mut Sql<'_>, _: &FeedItem, (token0, _, (pair, _)): PairCreated) -> Handled {
    let decimals: u8 = sql.prefetched("decimals")?;
    sql.execute("INSERT INTO pairs VALUES ($1, $2, $3, '0', '0')", &[&pair, &token0, &decimals])?;
    Ok(())
}

fn set_reserves(sql: &mut Sql<'_>, item: &FeedItem, (reserve0, reserve1): (U256, U256)) -> Handled {
    let pair = item.package.map(Key::from);
    sql.execute("UPDATE pairs SET reserve0 = $2, reserve1 = $3 WHERE pair = $1", &[&pair, &reserve0, &reserve1])?;
    Ok(())
}

fn add_swap(sql: &mut Sql<'_>, item: &FeedItem, (_, ((in0, _), (out0, _)), _): PairSwap) -> Handled {
    let (pair, hour) = (item.package.map(Key::from), item.timestamp.millis() / 3_600_000);
    let insert = "INSERT INTO swaps VALUES ($1, $2, $3, $4, $5, $6)";
    sql.execute(insert, &[&pair, &item.timestamp, &item.transaction, &item.sender, &in0, &out0])?;
    let so_far = sql.query("SELECT volume0 FROM volumes WHERE pair = $1 AND hour = $2", &[&pair, &hour])?.pop();
    let volume = so_far.map(|row| row.get::<U256>(0)).transpose()?.unwrap_or_default() + in0 + out0;
    let upsert = "INSERT INTO volumes VALUES ($1, $2, $3) ON CONFLICT (pair, hour) DO UPDATE SET volume0 = $3";
    sql.execute(upsert, &[&pair, &hour, &volume])?;
    Ok(())
}

#[tokio::test]
#[ignore = "the child process of the tests of an exchange's tables"]
async fn child() {
    let job = Job::of_this_process();
    keep_tables(&job, &Client::connect(job.node.as_str()).await.unwrap()).await.unwrap();
}

async fn all_rows(place: &Place) -> Vec<Vec<String>> {
    let mut all = Vec::new();
    for table in ["pairs", "swaps", "volumes"] {
        all.extend(place.rows(&format!("SELECT '{table}', * FROM {table}")).await);
    }
    all.sort();
    all
}

/// A second pair is made halfway through the kills.
async fn through_kills(place: Place, node: String, owner: &SecretKey, swaps_in_a_round: usize) {
    let client = Client::connect(node.as_str()).await.unwrap();
    let (first, me) = (client.block(BlockId::Latest).await.unwrap().height(), Key::from(owner.public_key()));
    let ([a, wrapped, _], [factory, router]) = exchange(&client, owner).await;
    let plenty = U256::from(1_000_000_000);
    let args = args! { "name" => "B", "symbol" => "B", "decimals" => 5u8, "initial_supply" => plenty };
    succeed(&client, OdraInstall::new(wasm("SampleToken"), "b", args).into_tx(), owner).await;
    let b = client.contract(ContractId::named(owner.public_key(), "b")).await.unwrap();
    let [a_key, b_key, wrapped_key] = [&a, &b, &wrapped].map(|token| Key::from(token.package_hash()));
    let swap = |path: [&Key; 2], amount: usize| {
        let args = args! {
            "amount_in" => U256::from(amount as u64), "amount_out_min" => U256::ZERO, "path" => path.map(Key::clone).to_vec(),
            "to" => me.clone(), "deadline" => u64::MAX,
        };
        router.call("swap_exact_tokens_for_tokens", args).unwrap().payment(cspr("20"))
    };
    let approvals = [a, b, wrapped].map(|token| Cep18::new(token).approve(router.package_hash(), plenty).unwrap());

    let steps = [swap([&a_key, &wrapped_key], 100), approvals[0].clone(), swap([&a_key, &wrapped_key], 100)];
    let estimates = client.estimate_sequence(&steps, owner.public_key()).await.unwrap();
    assert_eq!(Vec::from_iter(estimates.iter().map(|it| it.is_success())), [false, true, true]);
    for approval in approvals {
        succeed(&client, approval, owner).await;
    }

    let (location, package) = (place.location.clone(), factory.package_hash());
    let (mut job, mut pending) = (Job { location, node, package, first, last: u64::MAX }, Vec::new());
    let load = async |round: usize| {
        if round == KILLS / 2 {
            let (both, amount) =
                (|| args! { "token_a" => b_key.clone(), "token_b" => wrapped_key.clone() }, U256::from(500_000));
            succeed(&client, factory.call("create_pair", both()).unwrap(), owner).await;
            let liquidity = ["amount_a_desired", "amount_b_desired", "amount_a_min", "amount_b_min"];
            let liquidity = liquidity.into_iter().fold(both(), |args, name| args.with(name, amount));
            let liquidity = liquidity.with("to", me.clone()).with("deadline", u64::MAX);
            succeed(&client, router.call("add_liquidity", liquidity).unwrap(), owner).await;
        }
        for number in 0..swaps_in_a_round {
            let token = if round >= KILLS / 2 && (round + number).is_multiple_of(2) { &b_key } else { &a_key };
            let path = if (round + number).is_multiple_of(3) { [&wrapped_key, token] } else { [token, &wrapped_key] };
            pending.push(client.send(swap(path, 100 + 7 * round + number), owner).await.unwrap());
        }
    };
    job.run_through_kills("store::exchange_tables::child", &place, load).await;
    println!("{} swaps were handled during the kills", place.count("swaps").await);
    for outcome in client.wait_all(pending).await {
        outcome.unwrap().into_success().unwrap();
    }
    job.last = client.block(BlockId::Latest).await.unwrap().height();
    keep_tables(&job, &client).await.unwrap();

    let calm = Place::sqlite();
    keep_tables(&Job { location: calm.location.clone(), ..job }, &client).await.unwrap();
    assert_eq!(all_rows(&place).await, all_rows(&calm).await);
    assert_eq!((place.count("pairs").await, place.count("swaps").await), (2, (KILLS * swaps_in_a_round) as u64));
    for row in place.rows("SELECT pair, token0, decimals0, reserve0, reserve1 FROM pairs").await {
        let (pair, token0) = (client.contract(&row[0]).await.unwrap(), client.contract(&row[1]).await.unwrap());
        let (reserve0, reserve1, _): (U256, U256, u64) = pair.view("get_reserves", args! {}).await.unwrap();
        let decimals: u8 = token0.view("decimals", args! {}).await.unwrap();
        assert_eq!(row[2..], [decimals.to_string(), reserve0.to_string(), reserve1.to_string()]);
    }
}

async fn through_kills_on_a_devnet(place: Place) {
    let chain = LocalChain::new().unwrap();
    let devnet = Devnet::builder(chain.clone()).block_interval(Duration::from_millis(500)).start().await.unwrap();
    through_kills(place, devnet.rpc_url(), &chain.key(0), 6).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs CASPER_TOKEN_WASM"]
async fn an_exchanges_tables_with_sqlite() {
    through_kills_on_a_devnet(Place::sqlite()).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs CASPER_TOKEN_WASM, and a PostgreSQL server at CASPER_POSTGRES_URL"]
async fn an_exchanges_tables_with_postgres() {
    through_kills_on_a_devnet(Place::postgres().await).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs CASPER_TOKEN_WASM and a real 2.x node"]
async fn an_exchanges_tables_on_a_real_chain() {
    let node = std::env::var("CASPER_V2_NODE_URL").expect("set CASPER_V2_NODE_URL");
    let owner = SecretKey::generate(Algorithm::Ed25519).unwrap();
    let client = Client::connect(node.as_str()).await.unwrap();
    succeed(&client, Tx::transfer(owner.public_key(), cspr("20000")), &alice()).await;
    through_kills(Place::sqlite(), node, &owner, 1).await;
}
