mod balancers;
mod deposits;
#[cfg(feature = "devnet")]
pub(crate) mod devnet;
mod node;
mod order;
mod restarts;
mod trusted;
mod unknown_results;

use std::time::Duration;

use casper_sdk::{Error, client::ClientBuilder, prelude::*};
use futures_util::Stream;

use self::node::Node;
use crate::support::http::{in_time, quick_retries};

fn builder(nodes: &[&Node]) -> ClientBuilder {
    let builder = Client::builder().retry(quick_retries()).poll_interval(Duration::from_millis(2));
    nodes.iter().fold(builder, |builder, node| builder.node(node.server.url.as_str()))
}

async fn client(nodes: &[&Node]) -> Client {
    builder(nodes).connect().await.unwrap()
}

/// Everything that a stream gives, and the error that ended it if one did.
async fn drain<B>(stream: impl Stream<Item = casper_sdk::Result<B>>) -> (Vec<B>, Option<Error>) {
    let mut items: Vec<_> = in_time(stream.collect()).await;
    let error = items.pop_if(|item| item.is_err()).and_then(Result::err);
    (items.into_iter().map(Result::unwrap).collect(), error)
}

fn heights(blocks: &[Block]) -> Vec<u64> {
    blocks.iter().map(Block::height).collect()
}
