//! At a new block, what a call read last time is asked for all at once.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use casper_sdk::{engine::LocalChain, prelude::*, rpc::TransportError};
use tokio::sync::Barrier;

use crate::support::{
    data::cspr,
    faulty_node::Fault,
    local_chain::{behind_a_stock_node, install_shop, succeed},
};

/// Counts the reads of `call` at one new block. At the next, none is answered until all have been asked for.
async fn asks_all_at_once(chain: &LocalChain, call: impl AsyncFn(&Client)) {
    let (spy, client) = behind_a_stock_node(chain).await;
    let keys_at_a_new_block = async || -> BTreeSet<_> {
        chain.advance_blocks(1).unwrap();
        tokio::time::timeout(Duration::from_secs(30), call(&client)).await.expect("a read waited for another");
        spy.take_requests().iter().filter_map(|request| request["params"]["key"].as_str().map(String::from)).collect()
    };
    keys_at_a_new_block().await;
    let keys = keys_at_a_new_block().await;
    assert!(keys.len() > 3, "{keys:?}");
    assert_eq!(keys_at_a_new_block().await, keys);

    let mut barriers = std::iter::repeat_n(Arc::new(Barrier::new(keys.len())), keys.len());
    spy.inject(move |call| (call.method == "query_global_state").then(|| barriers.next().map(Fault::WaitAt))?);
    assert_eq!(keys_at_a_new_block().await, keys);
}

#[tokio::test]
async fn a_repeated_view_on_either_path() {
    let chain = LocalChain::new().unwrap();
    let (shop, owner) = (install_shop(&chain.client(), &chain.key(0)).await, Key::from(chain.key(0).public_key()));
    let view = |client: &Client| client.view::<U256>(shop, "balance_of", args! { "address" => owner.clone() });
    let held = view(&chain.client()).engine_only().await.unwrap();
    asks_all_at_once(&chain, async |client| assert_eq!(view(client).await.unwrap(), held)).await;
    asks_all_at_once(&chain, async |client| assert_eq!(view(client).engine_only().await.unwrap(), held)).await;
}

#[tokio::test]
async fn a_repeated_estimate() {
    let chain = LocalChain::new().unwrap();
    let (shop, owner) = (install_shop(&chain.client(), &chain.key(0)).await, chain.key(0).public_key());
    let args = args! { "recipient" => Key::from(chain.key(1).public_key()), "amount" => U256::from(1) };
    let payment = Tx::call(shop, "transfer", args);
    asks_all_at_once(&chain, async |client| assert!(client.estimate(&payment, owner).await.unwrap().is_success()))
        .await;
}

#[tokio::test]
async fn finding_a_payment_does_not_ask_for_the_status_again() {
    let chain = LocalChain::new().unwrap();
    let (shop, owner) = (install_shop(&chain.client(), &chain.key(0)).await, chain.key(0).public_key());
    let ((spy, client), began) = (behind_a_stock_node(&chain).await, std::time::Instant::now());
    let payment = Tx::call(shop, "transfer", args! { "recipient" => Key::from(owner), "amount" => U256::from(1) });
    spy.take_requests();
    for _ in 0..4 {
        client.estimate(&payment, owner).await.unwrap();
    }
    let statuses = spy.take_requests().iter().filter(|request| request["method"] == "info_get_status").count();
    // A status lasts for ten seconds.
    assert!(statuses as u64 <= 1 + began.elapsed().as_secs() / 10, "{statuses}");
}

#[tokio::test]
async fn a_forecast_read_that_is_not_needed_cannot_fail_a_view() {
    let chain = LocalChain::new().unwrap();
    let (shop, owner) = (install_shop(&chain.client(), &chain.key(0)).await, chain.key(0));
    let (spy, client) = behind_a_stock_node(&chain).await;
    let [first, second] = [1, 2].map(|index| Key::from(chain.key(index).public_key()));
    let held = |holder: &Key| client.view::<U256>(shop, "balance_of", args! { "address" => holder.clone() });
    // Twice, so that the first holder's balance counts as a usual read.
    for _ in 0..2 {
        spy.take_requests();
        chain.advance_blocks(1).unwrap();
        assert!(held(&first).await.unwrap().is_zero());
    }
    let is_item = |request: &serde_json::Value| request["params"]["key"].to_string().contains("dictionary-");
    let unneeded = spy.take_requests().into_iter().find(is_item).unwrap()["params"]["key"].clone();

    let pay = Tx::call(shop, "transfer", args! { "recipient" => second.clone(), "amount" => U256::from(5) });
    succeed(&chain.client(), pay.payment(cspr("5")), &owner).await;
    spy.tamper(move |request, _| match request["params"]["key"] == unneeded {
        true => Err(TransportError::Broken("cut".into())),
        false => Ok(()),
    });
    assert_eq!(held(&second).await.unwrap(), U256::from(5));
    assert_eq!(spy.take_requests().into_iter().filter(is_item).count(), 2);
}
