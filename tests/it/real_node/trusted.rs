//! A client with a trusted hash, against the 1.x node.

use casper_sdk::{client::Watchlist, prelude::*};

use super::{cspr, fresh_key, setting};
use crate::support::data::bob;

#[tokio::test]
#[ignore = "needs a real 1.x node"]
async fn v1_blocks_results_state_and_deposits_are_proved() {
    let plain = Client::connect(setting("CASPER_V1_NODE_URL")).await.unwrap();
    let (name, genesis) = (plain.status().await.unwrap().chainspec_name, plain.block(0).await.unwrap().hash());
    let builder = Client::builder().node(setting("CASPER_V1_NODE_URL")).chain_name(name).trusted_hash(genesis);
    let client = builder.connect().await.unwrap();

    let payee = fresh_key(Algorithm::Ed25519).public_key();
    let pay = async |to: Recipient, id| {
        let pending = client.send(Tx::transfer(to, cspr(3)).id(id), &bob()).await.unwrap();
        pending.wait().await.unwrap().into_success().unwrap().block_height
    };
    let state = client.at(pay(payee.into(), 1).await).await.unwrap();
    assert_eq!(state.balance(payee).await.unwrap().unwrap().total, cspr(3));
    state.era_summary().await.unwrap();
    let last = pay(state.entity(payee).await.unwrap().unwrap().main_purse().unwrap().into(), 2).await;

    let (mut watchlist, mut ids) = (Watchlist::new(), Vec::new());
    watchlist.add_account(payee);
    let mut blocks = client.follow_blocks(0).until(last).with_transactions();
    while let Some(block) = blocks.next().await.transpose().unwrap() {
        ids.extend(watchlist.deposits(&client, &block).await.unwrap().into_iter().map(|deposit| deposit.id));
    }
    assert_eq!(ids, [Some(1), Some(2)]);
}
