//! The JSON-RPC client.

mod faults;
mod gateways;
mod requests;
mod secrecy;

use casper_sdk::rpc::{Endpoint, RpcClient, RpcOptions};

use crate::support::{
    data::fixture_text,
    http::{Reply, Server, quick_retries},
    recording::{error, rpc_server},
};

fn client_with(endpoints: &[impl Into<Endpoint> + Clone], adjust: impl FnOnce(&mut RpcOptions)) -> RpcClient {
    let mut options = RpcOptions::default();
    options.retry = quick_retries();
    adjust(&mut options);
    RpcClient::with_options(endpoints.iter().cloned(), options).unwrap()
}

fn client(endpoints: &[impl Into<Endpoint> + Clone]) -> RpcClient {
    client_with(endpoints, |_| {})
}

fn status() -> String {
    fixture_text("v2/rpc/info_get_status.json")
}

/// Answers `info_get_status` with each of `faults`, and from then on properly.
async fn node_after(faults: impl IntoIterator<Item = Reply>) -> Server {
    let mut faults = Vec::from_iter(faults).into_iter();
    rpc_server(move |method, _| match method {
        "info_get_status" => faults.next().unwrap_or_else(|| Reply::ok(status())),
        _ => Reply::ok(error(-32601, "Method not found", method)),
    })
    .await
}
