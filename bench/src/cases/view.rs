//! Views whose state is already fetched, against the engine alone over a hash map; and views at a new block.

use std::{fs, hint::black_box, thread, time::Duration};

use casper_sdk::{
    crypto::Digest,
    devnet::NodeLimits,
    engine::{LocalChain, ViewPath},
    prelude::*,
    rpc::{decode_reply, reply},
    types::RuntimeArgs,
};
use tokio::runtime::Runtime;

use super::{agree, ensure};
use crate::{
    Result,
    bare_engine::Bare,
    data,
    limited::LimitedNode,
    probe::{self, Script},
    report::{Report, Row},
    runtime,
    timing::{contender, race, timed},
};

const HOLDERS: u32 = 200;
/// Calls in a row on each side. A lone one would find the processor's caches and the heap as the other side left them.
const BATCH: usize = 40;
const LATENCY: Duration = Duration::from_millis(50);

pub fn run(report: &mut Report) -> Result {
    // A server's views run off the main thread, whose heap glibc treats differently.
    let measured = thread::scope(|scope| scope.spawn(|| measure(report).map_err(|error| error.to_string())).join());
    Ok(measured.map_err(|_| "the case panicked")??)
}

fn measure(report: &mut Report) -> Result {
    let (chain, runtime) = (LocalChain::new()?, &runtime()?);
    let (client, owner) = (chain.client(), chain.key(0));
    let send = |tx: Tx| runtime.block_on(async { client.send(tx, &owner).await?.wait().await?.into_success() });
    let install = |wasm: Vec<u8>, args, name: &str| -> Result<PackageHash> {
        send(Tx::install(wasm, args).payment(Motes::from_cspr("800")?))?;
        let key =
            runtime.block_on(async { client.at(BlockId::Latest).await?.named_key(owner.public_key(), name).await });
        Ok(key?.ok_or("the package was not saved")?.to_string().parse()?)
    };
    let file = |path| fs::read(data::repository().join(path));
    let recorded: reply::GetTransaction =
        decode_reply(data::fixture("v2/rpc/info_get_transaction.install-shop.json")?)?;
    let shop_args = recorded.transaction.args().ok_or("the install has no arguments")?;
    let shop_name: String = shop_args.get("odra_cfg_package_hash_key_name").ok_or("the shop has no name")?.decode()?;
    let shop = install(file("tests/fixtures/wasm/shop.wasm")?, shop_args.clone(), &shop_name)?;
    let counter = install(file("contracts/wasm/counter.wasm")?, args! {}, "counter_package")?;
    let relay = install(probe::wasm(""), probe::install_args(), "probe_package")?;

    let holders = (0..HOLDERS).map(|number| Key::from(AccountHash::new(*Digest::of(number.to_le_bytes()).as_bytes())));
    let pay = |holder: Key| Tx::call(shop, "transfer", args! { "recipient" => holder, "amount" => U256::from(1) });
    let mut balances = Vec::new();
    for holder in holders {
        send(pay(holder.clone()).payment(Motes::from_cspr("5")?))?;
        balances.push(args! { "address" => holder });
    }
    let both = |balance: &RuntimeArgs| {
        let mut script = Script::default();
        script.call(shop, "balance_of", balance).fetch(33);
        script.call(counter, "counter_get", &args! {}).fetch(4);
        script.args()
    };
    let relayed: Vec<_> = balances.iter().map(both).collect();

    for (name, package, entry_point, calls, target) in [
        ("Warm view, a token's balance", shop, "balance_of", &balances[..], 100.0),
        ("Warm view, a counter", counter, "counter_get", &[args! {}][..], 40.0),
        ("Warm view that calls both of those", relay, "run", &relayed[..], 75.0),
    ] {
        let [ours, engine] = warm(&chain, runtime, package, entry_point, calls)?;
        report.add(Row::speedup(name, ours, engine).target(target))?;
    }

    let node = LimitedNode::distant(&chain, NodeLimits::default(), LATENCY)?;
    let distant = runtime.block_on(Client::connect(node.url()))?;
    let view = || distant.view::<U256>(shop, "balance_of", balances[0].clone());
    let held = async || ensure(view().await? == U256::from(1), "the holder has its token");
    report.add(
        round_trips("A repeated view at a new block, at 50 ms", &chain, || runtime.block_on(held()))?.target(2.5),
    )?;
    let payment = pay(Key::from(chain.key(1).public_key()));
    let estimate = async || ensure(distant.estimate(&payment, owner.public_key()).await?.is_success(), "it would pay");
    report.add(
        round_trips("A repeated estimate at a new block, at 50 ms", &chain, || runtime.block_on(estimate()))?
            .target(3.0),
    )
}

/// Each side takes the calls in turn, so no two in a row have the same arguments.
fn warm(
    chain: &LocalChain,
    runtime: &Runtime,
    package: PackageHash,
    entry_point: &str,
    calls: &[RuntimeArgs],
) -> Result<[Duration; 2]> {
    let (state, caller) = (runtime.block_on(chain.client().at(BlockId::Latest))?, chain.key(0).public_key());
    let ours = |args: &RuntimeArgs| {
        runtime.block_on(state.view::<CLValue>(package, entry_point, args.clone()).caller(caller).report())
    };
    let (mut bare, mut converted) = (Bare::new(package, entry_point, caller.account_hash())?, Vec::new());
    for args in calls {
        let (ours, args) = (ours(args)?, Bare::args(args)?);
        let theirs = runtime.block_on(bare.warm_up(&state, &args))?;
        agree(&ours.result?, theirs.ret().ok_or_else(|| format!("the bare engine failed: {:?}", theirs.error()))?)?;
        ensure(ours.path == ViewPath::Fast, "the view takes the fast path")?;
        agree(&ours.consumed, &theirs.consumed())?;
        converted.push(args);
    }
    let (mut our_calls, mut their_calls) = (calls.iter().cycle(), converted.iter().cycle());
    let times = race([
        contender(|| our_calls.by_ref().take(BATCH).try_for_each(|args| Ok(ours(args)?.result.map(drop)?))),
        contender(|| {
            their_calls.by_ref().take(BATCH).for_each(|args| drop(black_box(bare.execute(args))));
            Ok(())
        }),
    ])?;
    Ok(times.map(|time| time / BATCH as u32))
}

/// The median time of `call` just after a new block, in units of the latency.
fn round_trips(name: &str, chain: &LocalChain, call: impl Fn() -> Result) -> Result<Row> {
    call()?;
    let mut times = Vec::new();
    for _ in 0..7 {
        chain.advance_blocks(1)?;
        times.push(timed(&call)?.1);
    }
    times.sort();
    Ok(Row::figure(name, times[3].div_duration_f64(LATENCY), "round trips").ours(times[3]))
}
