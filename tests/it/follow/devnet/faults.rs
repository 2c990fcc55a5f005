use std::time::Duration;

use casper_sdk::{devnet::Devnet, engine::LocalChain, prelude::*, types::Timestamp};
use tokio::{sync::watch, task::spawn_blocking};

use super::{
    proxy::{Fault, Proxy},
    trusting_genesis,
};
use crate::support::{
    data::cspr,
    http::{in_time, quick_retries},
};

const ROUNDS: u64 = 40;
const BLOCKS_A_ROUND: u64 = 50;
/// A devnet starts at height 1.
const LAST: u64 = 1 + ROUNDS * BLOCKS_A_ROUND;

/// Two of these make the same blocks. Each remembers fewer events than one round makes.
async fn node() -> Devnet {
    let chain = LocalChain::builder().frozen_at(Timestamp::from_millis(1_750_000_000_000)).event_buffer(20);
    Devnet::builder(chain.build().unwrap()).start().await.unwrap()
}

async fn make_a_round(node: &Devnet) {
    let chain = node.chain().clone();
    let round = move || {
        for payee in 0..2 {
            chain.fund(chain.key(payee).public_key(), cspr("2.5"))?;
        }
        chain.advance_blocks(BLOCKS_A_ROUND - 3)?;
        chain.advance_eras(1)
    };
    spawn_blocking(round).await.unwrap().unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn two_thousand_blocks_arrive_once_and_in_order_through_every_fault() {
    let mut random = fastrand::Rng::with_seed(5);
    let (live, lagging) = (node().await, node().await);
    let (live_url, lagging_url, events_url) = (live.rpc_url(), lagging.rpc_url(), live.events_url());
    let [first, second, events] =
        [Proxy::start(random.u64(..)).await, Proxy::start(random.u64(..)).await, Proxy::start(random.u64(..)).await];
    first.switch_to(Some(&live_url));
    second.switch_to(Some(&lagging_url));
    events.switch_to(Some(&events_url));

    let builder = trusting_genesis(live.chain()).await.node(&*first.url).node(&*second.url).events(&*events.url);
    let builder =
        builder.retry(quick_retries()).timeout(Duration::from_millis(300)).poll_interval(Duration::from_millis(20));
    // Connecting gives up on a machine so busy that every short attempt times out.
    let client = in_time(async {
        loop {
            match builder.clone().connect().await {
                Err(error) if error.is_retryable() => {}
                other => break other.unwrap(),
            }
        }
    })
    .await;

    // A second subscriber behind the same proxy, to show that the event buffer is really overrun.
    let overruns =
        client.events().subscribe().filter(|item| std::future::ready(matches!(item, Ok(StreamItem::Gap(_)))));
    let overrun = tokio::spawn(async { Box::pin(overruns).next().await.is_some() });

    let (report, mut reached) = watch::channel(0);
    let follower = tokio::spawn(async move {
        let blocks = client.follow_blocks(0).until(LAST).with_transactions().map(Result::unwrap);
        blocks.inspect(|executed| _ = report.send_replace(executed.block.height())).collect::<Vec<_>>().await
    });

    for round in 1..=ROUNDS {
        for proxy in [&first, &second] {
            proxy.switch_to(random.choice([None, Some(&*lagging_url), Some(&live_url), Some(&live_url)]).unwrap());
        }
        events.switch_to((round % 3 != 0).then_some(&events_url));
        make_a_round(&live).await;
        // In other rounds it falls behind, and has to backfill.
        if random.bool() || round == ROUNDS {
            random.choice([&first, &second]).unwrap().switch_to(Some(&live_url));
            while *reached.borrow_and_update() <= round * BLOCKS_A_ROUND && in_time(reached.changed()).await.is_ok() {}
        }
        // It trails by half of the chain so far.
        if round % 2 == 0 {
            make_a_round(&lagging).await;
        }
    }

    let followed = in_time(follower).await.unwrap();
    let heights: Vec<_> = followed.iter().map(|executed| executed.block.height()).collect();
    assert_eq!(heights, Vec::from_iter(0..=LAST));
    assert_eq!(followed.last().unwrap().block, live.chain().tip());
    assert_eq!(followed.iter().flat_map(|executed| executed.transfers()).count() as u64, 2 * ROUNDS);
    assert!(in_time(overrun).await.unwrap());
    for fault in [Fault::Cut, Fault::Stall, Fault::Throttle, Fault::Trickle] {
        let count = first.count(fault) + second.count(fault);
        println!("{fault:?}: {count}");
        assert!(count > 0, "{fault:?}");
    }
}

#[tokio::test]
async fn the_event_stream_wakes_a_follower_that_would_not_poll_for_an_hour() {
    let node = node().await;
    let builder = Client::builder().node(node.rpc_url()).events(node.events_url());
    let mut blocks = builder.poll_interval(Duration::from_secs(3600)).connect().await.unwrap().follow_blocks(2);
    for height in 2..=4 {
        assert!(tokio::time::timeout(Duration::from_millis(50), blocks.next()).await.is_err());
        node.chain().advance_blocks(1).unwrap();
        assert_eq!(in_time(blocks.next()).await.unwrap().unwrap().height(), height);
    }
}
