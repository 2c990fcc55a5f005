//! A local chain over HTTP.

use std::time::Duration;

use casper_sdk::{devnet::Devnet, engine::LocalChain, prelude::*};
use serde_json::Value;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::{
    engine::estimates::estimate_then_send,
    support::{
        data::cspr,
        local_chain::{both_kinds_of_chain, example_wasm, succeed},
    },
};

async fn start() -> Devnet {
    Devnet::builder(LocalChain::new().unwrap()).max_request_bytes(1000).start().await.unwrap()
}

fn address(url: &str) -> &str {
    url.split('/').nth(2).unwrap()
}

async fn http(devnet: &Devnet, request_line: &str, content_type: Option<&str>, body: &str) -> (u16, Value) {
    let content_type = content_type.map(|value| format!("content-type: {value}\r\n")).unwrap_or_default();
    let request = format!(
        "{request_line} HTTP/1.1\r\nhost: x\r\nconnection: close\r\n{content_type}content-length: {}\r\n\r\n{body}",
        body.len()
    );
    let mut connection = TcpStream::connect(address(&devnet.rpc_url())).await.unwrap();
    connection.write_all(request.as_bytes()).await.unwrap();
    let mut reply = String::new();
    connection.read_to_string(&mut reply).await.unwrap();
    (reply[9..12].parse().unwrap(), serde_json::from_str(reply.split_once("\r\n\r\n").unwrap().1).unwrap())
}

#[tokio::test]
async fn an_estimate_over_http_is_the_gas_then_used_by_each_example_contract() {
    for chain in both_kinds_of_chain() {
        let devnet = Devnet::builder(chain).start().await.unwrap();
        let (client, alice) = (Client::connect(devnet.rpc_url()).await.unwrap(), devnet.chain().key(1));
        let call = |contract, entry_point, args| Tx::call(CallTarget::named(contract), entry_point, args);
        for tx in [
            Tx::install(example_wasm("counter"), args! {}),
            call("counter", "counter_inc", args! {}),
            call("counter", "counter_dec", args! {}),
            Tx::upgrade(example_wasm("counter"), args! {}),
            Tx::install(example_wasm("kv_store"), args! {}),
            call("kv_store", "store_string", args! { "name" => "colour", "value" => "teal" }),
            call("kv_store", "store_u512", args! { "name" => "size", "value" => U512::MAX }),
            call("kv_store", "remove", args! { "name" => "colour" }),
            Tx::install(example_wasm("high_score"), args! {}),
            call("high_score", "highscore_set", args! { "name" => "ada", "value" => 7 }),
            call("high_score", "highscore_set", args! { "name" => "ada", "value" => 3 }),
        ] {
            estimate_then_send(&client, &client, tx, &alice).await;
        }
    }
}

/// Each expected answer is casper-node 1.5.8's to the same request; 2.x's sidecar shares its JSON-RPC server.
#[tokio::test]
async fn bad_requests_get_a_nodes_answers() {
    const JSON: Option<&str> = Some("application/json");
    let devnet = start().await;
    let call = |rest: &str| format!(r#"{{"jsonrpc":"2.0","id":1,{rest}}}"#);
    for (body, code) in [
        (format!("[{}]", call(r#""method":"info_get_peers""#)), Some(-32700)),
        ("{".into(), Some(-32700)),
        (r#"{"id":1,"method":"x"}"#.into(), Some(-32600)),
        (r#"{"jsonrpc":"2.0","id":1.5,"method":"x"}"#.into(), Some(-32600)),
        (call(r#""method":"x""#), Some(-32601)),
        (call(r#""method":"info_get_peers","params":3"#), Some(-32600)),
        (call(r#""method":"info_get_peers","params":{"a":1}"#), Some(-32602)),
        (call(r#""method":"info_get_deploy""#), Some(-32602)),
        (call(r#""method":"info_get_peers","params":null"#), None),
        (call(r#""method":"info_get_peers","extra":1"#), None),
        (call(r#""method":"chain_get_state_root_hash","params":[]"#), None),
        (call(r#""method":"chain_get_state_root_hash","params":[{"Height":0}]"#), None),
    ] {
        let (status, reply) = http(&devnet, "POST /rpc", JSON, &body).await;
        assert_eq!(
            (status, reply["error"]["code"].as_i64(), reply["result"].is_object()),
            (200, code, code.is_none()),
            "{body}"
        );
    }
    for (request_line, content_type, body, expected) in [
        ("POST /rpc", JSON, r#"{"jsonrpc":"2.0","method":"x"}"#, 400),
        ("POST /rpc", None, "{}", 400),
        ("POST /rpc", Some("application/json; charset=utf-8"), "{}", 415),
        ("POST /rpc", JSON, &" ".repeat(1001), 413),
        ("GET /rpc", None, "", 405),
        ("GET /events/main", None, "", 404),
        ("GET /events?start_from=x", None, "", 422),
    ] {
        let (status, reply) = http(&devnet, request_line, content_type, body).await;
        assert_eq!((status, reply["message"].is_string()), (expected, true), "{request_line}");
    }
}

#[tokio::test]
async fn it_serves_status_and_events_and_makes_blocks_on_a_timer() {
    let chain = LocalChain::builder().manual_blocks().build().unwrap();
    let devnet = Devnet::builder(chain.clone()).block_interval(Duration::from_millis(30)).start().await.unwrap();
    assert!(devnet.rpc_url().starts_with("http://127.0.0.1:"));
    let client = devnet.client();
    assert_eq!(client.rest_status().await.unwrap().chainspec_name, "casper-local");

    let receipt = succeed(&client, Tx::transfer(chain.validator(), cspr("3")), &chain.key(0)).await;
    let mut events = EventStream::builder(devnet.events_url())
        .start_from(0)
        .only([EventKind::TransactionProcessed])
        .subscribe()
        .skip(1);
    let Some(Ok(StreamItem::Event { event: Event::TransactionProcessed(processed), .. })) = events.next().await else {
        panic!("no result")
    };
    assert_eq!((processed.block_hash, processed.execution_result), (receipt.block_hash, receipt.result));
}

#[tokio::test]
async fn dropping_it_ends_its_streams_and_a_taken_port_is_an_error() {
    let devnet = start().await;
    let port = address(&devnet.rpc_url()).rsplit(':').next().unwrap().parse().unwrap();
    let clash = Devnet::builder(devnet.chain().clone()).rpc_port(port).start().await.unwrap_err();
    assert!(clash.to_string().contains(&format!("cannot listen on 127.0.0.1:{port}")));

    let mut connection = TcpStream::connect(address(&devnet.events_url())).await.unwrap();
    connection.write_all(b"GET /events HTTP/1.1\r\nhost: x\r\n\r\n").await.unwrap();
    assert_eq!(connection.read_u8().await.unwrap(), b'H');
    drop(devnet);
    let mut rest = String::new();
    connection.read_to_string(&mut rest).await.unwrap();
    assert!(rest.ends_with("0\r\n\r\n"), "{rest}");
}

#[tokio::test]
async fn a_stock_devnet_throttles_and_refuses_listings() {
    let devnet = Devnet::builder(LocalChain::new().unwrap()).stock().start().await.unwrap();
    let error_of = async |method: &str| {
        let call = format!(r#"{{"jsonrpc":"2.0","id":1,"method":"{method}"}}"#);
        http(&devnet, "POST /rpc", Some("application/json"), &call).await.1["error"].take()
    };
    assert_eq!(error_of("state_get_auction_info_v2").await["code"], -32019);
    let errors = futures_util::future::join_all((0..100).map(|_| error_of("info_get_peers"))).await;
    let throttled = errors.iter().find(|error| !error.is_null()).unwrap();
    assert!(throttled["code"] == 429 && throttled["data"].as_str().unwrap().starts_with("retry-after 0."));

    let client = devnet.client();
    futures_util::future::try_join_all((0..20).map(|_| client.rpc().call::<Value>("info_get_peers", ())))
        .await
        .unwrap();
}

#[tokio::test]
async fn only_pages_from_an_allowed_origin_get_cors_headers() {
    let chain = LocalChain::new().unwrap();
    let open = Devnet::builder(chain.clone()).allow_origin("http://localhost:5173/app").start().await.unwrap();
    let closed = Devnet::builder(chain.clone()).start().await.unwrap();
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    for (devnet, origin, is_allowed) in [
        (&open, "http://localhost:5173", true),
        (&open, "http://localhost:5174", false),
        (&closed, "http://localhost:5173", false),
    ] {
        let call = http.post(devnet.rpc_url()).header("content-type", "application/json");
        let preflight = http.request(reqwest::Method::OPTIONS, devnet.rpc_url());
        let call = call.body(r#"{"jsonrpc":"2.0","id":1,"method":"info_get_peers"}"#);
        for request in [preflight, call, http.get(devnet.events_url())] {
            let reply = request.header("origin", origin).send().await.unwrap();
            let allowed = reply.headers().get("access-control-allow-origin").map(|value| value.to_str().unwrap());
            assert_eq!(allowed, is_allowed.then_some(origin), "{reply:?}");
            assert!(!is_allowed || reply.status().is_success(), "{reply:?}");
        }
    }
    let error = Devnet::builder(chain).allow_origin("localhost").start().await.unwrap_err();
    assert!(error.to_string().contains("is not an origin"), "{error}");
}
