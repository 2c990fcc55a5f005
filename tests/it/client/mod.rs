//! The client, against recorded nodes.

mod faults;
#[cfg(feature = "cli")]
mod lost_history;
mod reading;
#[cfg(feature = "engine")]
mod relay;
mod sending;
mod waiting;

use std::time::Duration;

use casper_sdk::{Client, client::ClientBuilder};
use serde_json::Value;

use crate::support::{
    http::{Reply, Server, quick_retries},
    recording::{Recording, rpc_server},
};

/// Serves a recording, except where `differently` has an answer of its own.
async fn node(
    recording: Recording,
    mut differently: impl FnMut(&Recording, &str, &Value) -> Option<Reply> + Send + 'static,
) -> Server {
    rpc_server(move |method, params| {
        differently(&recording, method, params).unwrap_or_else(|| Reply::ok(recording.answer(method, params)))
    })
    .await
}

fn builder(node: &Server) -> ClientBuilder {
    Client::builder().node(&node.url).retry(quick_retries()).poll_interval(Duration::from_millis(2))
}

async fn connect(node: &Server) -> Client {
    builder(node).connect().await.unwrap()
}
