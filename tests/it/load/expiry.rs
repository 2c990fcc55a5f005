use casper_sdk::{engine::LocalChain, prelude::*, types::TimeDiff};

use super::{Limits, Producer, advance, chain, connect, connect_trusting, seconds, signed, transfer};

/// The default 30 minutes, at 8 s a block.
const BLOCKS_OF_A_LIFE: u64 = 225;

/// They reach no node, so they can only expire.
async fn unsent(chain: &LocalChain, count: u64) -> Vec<Transaction> {
    let now = chain.now();
    let stamped = |id| transfer(chain, id).timestamp(now.saturating_sub(TimeDiff::from_millis(id)));
    signed(chain, (0..count).map(stamped)).await
}

async fn assert_all_expire(client: &Client, transactions: &[Transaction]) {
    let pending = transactions.iter().map(|transaction| client.pending_signed(transaction).timeout(seconds(7200)));
    let outcomes = client.wait_all(pending).await;
    for (outcome, transaction) in outcomes.into_iter().zip(transactions) {
        assert_eq!(outcome.unwrap(), Outcome::Expired(transaction.hash().into()));
    }
}

#[tokio::test(start_paused = true)]
async fn a_thousand_expiries_share_one_reading_of_their_life_on_a_chain_of_two_thousand_eras() {
    let chain = chain();
    chain.advance_eras(2000).unwrap();
    advance(&chain, 20);
    let transactions = unsent(&chain, 1000).await;
    let snapshot = chain.snapshot();
    // The waits last through the transactions' life, or begin just after it, or hours after.
    for (trusts, blocks_before) in [false, true].into_iter().flat_map(|trusts| [0, 230, 2000].map(|it| (trusts, it))) {
        chain.revert(&snapshot).unwrap();
        advance(&chain, blocks_before);
        let (node, client) = connect_trusting(&chain, Limits::Node(110), trusts).await;
        let _producer = Producer::on(&chain);
        assert_all_expire(&client, &transactions).await;
        let counts = node.take_counts();
        println!("trusting: {trusts}, {blocks_before} blocks before: {counts:?}");
        assert!(counts.all * 2 <= BLOCKS_OF_A_LIFE * 3, "{trusts}, {blocks_before}: {counts:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_one_that_ran_is_not_called_expired_with_the_rest() {
    for trusts in [false, true] {
        let chain = chain();
        let mut transactions = unsent(&chain, 200).await;
        let ran = transactions.pop().unwrap();
        drop(chain.client().submit(&ran).await.unwrap());
        advance(&chain, 300);
        let (node, client) = connect_trusting(&chain, Limits::None, trusts).await;
        let last = client.pending_signed(&ran);
        let ((), outcome) = tokio::join!(assert_all_expire(&client, &transactions), last.wait());
        assert_eq!(outcome.unwrap().into_success().unwrap().block_height, 11);
        assert!(node.take_counts().all * 2 <= BLOCKS_OF_A_LIFE * 3);
    }
}

#[tokio::test(start_paused = true)]
async fn a_wait_that_times_out_goes_on_from_where_it_was() {
    let chain = chain();
    // More blocks than the client keeps, so only the handle can know how far it has got.
    let long_lived = transfer(&chain, 0).ttl(TimeDiff::from_secs(7200));
    let [transaction] = signed(&chain, [long_lived]).await.try_into().unwrap();
    for _ in 0..1810 {
        chain.advance_time(seconds(4)).unwrap();
    }
    let (node, client) = connect(&chain, Limits::Node(50)).await;
    let pending = client.pending_signed(&transaction).timeout(seconds(5));
    let mut timeouts = 0;
    while matches!(pending.wait().await.unwrap(), Outcome::TimedOut(_)) {
        timeouts += 1;
        assert!(timeouts < 20);
    }
    let counts = node.take_counts();
    assert!(timeouts >= 6 && counts.all - counts.throttled <= 1800 * 11 / 10, "{timeouts}: {counts:?}");
}
