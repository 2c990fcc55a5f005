//! The default limits against a node that means harm, each under a cap on memory and time.

use std::io::Write;

use casper_sdk::{
    codec::FromBytes,
    prelude::*,
    rpc::{RetryPolicy, RpcClient, RpcOptions},
    types::{CLType, Chainspec, ExecutionResult, StateRootHash, StoredValue},
    verify,
};
use flate2::{Compression, write::GzEncoder};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
};

use crate::support::{
    capped::capped,
    http::{Reply, Server},
};

/// Room for the 128 MiB that a reply or an event may have, in a buffer that grows by doubling.
const WITH_A_FULL_BUFFER: usize = 300;
const WITH_NO_BUFFER: usize = 32;
const OK: &str = "HTTP/1.1 200 OK\r\n";

/// Answers one request with `start`, and then with `repeated` for ever.
async fn endless(start: impl Into<Vec<u8>>, repeated: &[u8]) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, start) = (format!("http://{}", listener.local_addr().unwrap()), start.into());
    let piece = repeated.repeat(65_536usize.div_ceil(repeated.len()));
    tokio::spawn(async move {
        let (mut socket, _) = listener.accept().await?;
        socket.read_u8().await?;
        socket.write_all(&start).await?;
        while socket.write_all(&piece).await.is_ok() {}
        std::io::Result::Ok(())
    });
    url
}

fn rpc(url: &str) -> RpcClient {
    let mut options = RpcOptions::default();
    options.retry = RetryPolicy::never();
    RpcClient::with_options([url], options).unwrap()
}

#[track_caller]
fn says(error: impl ToString, cause: &str) {
    let message = error.to_string();
    assert!(message.contains(cause) && message.len() < 1000, "{message:.2000}");
}

async fn status_error(url: String) -> String {
    rpc(&url).info_get_status().await.unwrap_err().to_string()
}

#[test]
fn an_endless_reply() {
    capped(WITH_A_FULL_BUFFER, async {
        says(status_error(endless(format!("{OK}\r\n{{\"result\":["), b"0,").await).await, "max_reply_bytes");
    });
}

#[test]
fn a_huge_declared_length_an_endless_error_page_and_endless_headers() {
    capped(WITH_NO_BUFFER, async {
        let declared = format!("{OK}content-length: {}\r\n\r\n", 1u64 << 60);
        says(status_error(endless(declared, b" ").await).await, "max_reply_bytes");
        says(status_error(endless("HTTP/1.1 502 Bad Gateway\r\n\r\n", b"<p>").await).await, "HTTP 502");
        says(status_error(endless(format!("{OK}x: "), b"x").await).await, "too large");
    });
}

#[test]
fn a_compression_bomb() {
    capped(WITH_NO_BUFFER, async {
        // Gzip members may follow one another, so this would inflate to a gibibyte.
        let mut member = GzEncoder::new(Vec::new(), Compression::best());
        member.write_all(&[b' '; 1 << 20]).unwrap();
        let member = member.finish().unwrap();
        let head = format!("{OK}content-encoding: gzip\r\ncontent-length: {}\r\n\r\n", member.len() * 1024);
        says(status_error(endless(head, &member).await).await, "JSON-RPC");
    });
}

#[test]
fn a_compressed_reply_that_never_ends() {
    capped(WITH_A_FULL_BUFFER, async {
        // After a flush, the bytes for another mebibyte of spaces can be repeated for ever.
        let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
        let mut mebibyte = || {
            encoder.write_all(&[b' '; 1 << 20]).and_then(|()| encoder.flush()).unwrap();
            std::mem::take(encoder.get_mut())
        };
        let start = [format!("{OK}content-encoding: gzip\r\n\r\n").into_bytes(), mebibyte()].concat();
        says(status_error(endless(start, &mebibyte()).await).await, "max_reply_bytes");
    });
}

async fn first_event_error(repeated: &[u8]) -> String {
    let start = format!("{OK}content-type: text/event-stream\r\n\r\ndata:{{\"ApiVersion\":\"2.0.0\"}}\n\ndata:");
    let events = EventStream::builder(endless(start, repeated).await).subscribe();
    events.filter_map(async |item| item.err()).boxed().next().await.unwrap().to_string()
}

#[test]
fn an_endless_event_line() {
    capped(WITH_A_FULL_BUFFER, async { says(first_event_error(b"x").await, "max_event_bytes") });
}

#[test]
fn an_event_of_endless_lines() {
    let line = format!("{}\ndata:", "x".repeat(10_000));
    capped(WITH_A_FULL_BUFFER, async { says(first_event_error(line.as_bytes()).await, "max_event_bytes") });
}

async fn query(stored_value: String) -> casper_sdk::Result<StoredValue> {
    let reply = format!(r#"{{"result":{{"api_version":"2.0.0","merkle_proof":"","stored_value":{stored_value}}}}}"#);
    let server = Server::start(move |_| Reply::ok(&reply)).await;
    Ok(rpc(&server.url).query_global_state(BlockId::Latest, &Key::ChecksumRegistry, &[]).await?.stored_value)
}

async fn cl_value(cl_type: &str, bytes: &str) -> casper_sdk::Result<CLValue> {
    let stored = query(format!(r#"{{"CLValue":{{"cl_type":{cl_type},"bytes":"{bytes}"}}}}"#)).await?;
    Ok(stored.as_cl_value().unwrap().clone())
}

#[test]
fn deep_nesting() {
    let nested = |open: &str, core: &str, close: &str| [&open.repeat(200_000), core, &close.repeat(200_000)].concat();
    capped(WITH_NO_BUFFER, async {
        says(cl_value(&nested(r#"{"List":"#, r#""U8""#, "}"), "").await.unwrap_err(), "max_type_depth");
        says(CLType::from_bytes(&vec![14; 1 << 20]).unwrap_err(), "max_type_depth");
        says(nested("List<", "U8", ">").parse::<CLType>().unwrap_err(), "deep");
        says(format!("a = {}", nested("[", "", "]")).parse::<Chainspec>().unwrap_err(), "recurs");

        // A kind that we do not know is kept as its JSON, or refused; either way nothing may recurse through it.
        match query(format!(r#"{{"Later":{}}}"#, nested("[", "", "]"))).await {
            Ok(unknown) => assert!(serde_json::to_string(&unknown).unwrap().len() > 400_000),
            Err(error) => says(error, "recursion"),
        }
    });
}

#[test]
fn huge_counts() {
    capped(WITH_NO_BUFFER, async {
        for cl_type in [r#""String""#, r#"{"List":"U512"}"#, r#"{"Map":{"key":"U8","value":"Key"}}"#] {
            says(cl_value(cl_type, "ffffffff00").await.unwrap().to_dynamic().unwrap_err(), "4294967295");
        }
        let (root, count) = (StateRootHash::new([0; 32]), [0xff; 4]);
        assert!(verify::stored_value(root, &Key::ChecksumRegistry, &[], &count).is_err());
        says(Vec::<ExecutionResult>::from_bytes(&count).unwrap_err(), "4294967295");

        // As many items as bytes is possible, but a result takes far more room than one byte.
        let plausible = [&(1u32 << 22).to_le_bytes()[..], &vec![0xff; 1 << 22]].concat();
        says(Vec::<Transaction>::from_bytes(&plausible).unwrap_err(), "tag");
    });
}

#[test]
fn lists_of_items_with_no_size() {
    capped(WITH_NO_BUFFER, async {
        let many_lists = format!("00100000{}", "00100000".repeat(4096));
        for (cl_type, bytes) in [
            (r#"{"List":"Unit"}"#, "ffffffff"),
            (r#"{"List":{"ByteArray":0}}"#, "ffffffff"),
            (r#"{"List":{"Tuple2":["Unit","Unit"]}}"#, "ffffffff"),
            (r#"{"Map":{"key":"Unit","value":"Unit"}}"#, "ffffffff"),
            (r#"{"List":{"List":"Unit"}}"#, &many_lists),
        ] {
            let value = cl_value(cl_type, bytes).await.unwrap();
            says(value.to_dynamic().unwrap_err(), "max_empty_items");
            assert!(serde_json::to_string(&value).unwrap().len() < 40_000);
        }
    });
}
