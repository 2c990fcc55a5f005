//! Many calls at once, against nodes that throttle. Time is tokio's paused clock, so every figure is a count.

mod expiry;
mod following;
mod observing;
mod pacing;
mod sharing;
mod streamed;
mod waiting;

use std::time::Duration;

use casper_sdk::{client::ClientBuilder, engine::LocalChain, prelude::*, types::Timestamp};
use tokio::task::JoinHandle;

use crate::support::{chains::CHAIN_NAME, data::cspr, faulty_node::FaultyNode, rate_limits::Limits};

const BLOCK_TIME: Duration = Duration::from_secs(8);

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// Its time moves, and it makes blocks, only when it is told to.
fn chain() -> LocalChain {
    let chain = LocalChain::builder().frozen_at(Timestamp::now()).manual_blocks().build().unwrap();
    advance(&chain, 10);
    chain
}

fn advance(chain: &LocalChain, blocks: u64) {
    for _ in 0..blocks {
        chain.advance_time(BLOCK_TIME).unwrap();
    }
}

/// Makes a block every 8 s, as mainnet does, until it is dropped.
struct Producer(JoinHandle<()>);

impl Producer {
    fn on(chain: &LocalChain) -> Self {
        let chain = chain.clone();
        Self(tokio::spawn(async move {
            loop {
                tokio::time::sleep(BLOCK_TIME).await;
                advance(&chain, 1);
            }
        }))
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// A round trip takes 20 ms.
fn distant_node(chain: &LocalChain, limits: Limits) -> FaultyNode {
    let node = FaultyNode::before(chain.transport());
    node.set_latency(Duration::from_millis(10));
    node.set_limits(limits);
    node
}

fn builder(nodes: &[&FaultyNode]) -> ClientBuilder {
    nodes.iter().fold(Client::builder(), |builder, node| builder.node(node.endpoint()))
}

/// The requests that connecting takes are not counted.
async fn connect(chain: &LocalChain, limits: Limits) -> (FaultyNode, Client) {
    connect_trusting(chain, limits, false).await
}

async fn connect_trusting(chain: &LocalChain, limits: Limits, trusts_the_tip: bool) -> (FaultyNode, Client) {
    let node = distant_node(chain, limits);
    let mut builder = builder(&[&node]).chain_name(CHAIN_NAME);
    if trusts_the_tip {
        builder = builder.trusted_hash(chain.tip().hash());
    }
    let client = builder.connect().await.unwrap();
    node.take_counts();
    (node, client)
}

/// A transfer of 2.5 CSPR to key 1, which its id makes unique.
fn transfer(chain: &LocalChain, id: u64) -> Tx {
    Tx::transfer(chain.key(1).public_key(), cspr("2.5")).id(id).timestamp(chain.now())
}

async fn signed(chain: &LocalChain, transfers: impl IntoIterator<Item = Tx>) -> Vec<Transaction> {
    let (client, payer) = (chain.client(), chain.key(0));
    let mut transactions = Vec::new();
    for transfer in transfers {
        let mut transaction = client.prepare(transfer, payer.public_key()).await.unwrap();
        transaction.sign(&payer).await.unwrap();
        transactions.push(transaction);
    }
    transactions
}

/// Makes one block of this many transfers, and returns its height.
async fn block_of(chain: &LocalChain, transfers: u64) -> u64 {
    let client = chain.client();
    for transaction in signed(chain, (0..transfers).map(|id| transfer(chain, id))).await {
        drop(client.submit(&transaction).await.unwrap());
    }
    advance(chain, 1);
    assert_eq!(chain.tip().transactions().count() as u64, transfers);
    chain.tip().height()
}
