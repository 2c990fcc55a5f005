//! An event stream. Its items must not depend on how the network cuts it up.

#![no_main]

use std::{future, sync::Mutex, time::Duration};

use casper_sdk::{
    prelude::*,
    rpc::{Body, Endpoint, Request, Transport, TransportFuture},
};
use casper_sdk_fuzz::{files, seed, tagged};
use futures_util::stream;

/// Answers the first request with these pieces, and no other.
#[derive(Debug)]
struct Node(Mutex<Option<Vec<Vec<u8>>>>);

impl Transport for Node {
    fn send<'a>(&'a self, _: Request<'a>) -> TransportFuture<'a> {
        match self.0.lock().unwrap().take() {
            Some(pieces) => Box::pin(async { Ok(Body::from_stream(stream::iter(pieces).map(Ok))) }),
            None => Box::pin(future::pending()),
        }
    }
}

async fn items<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> Vec<String> {
    let node = Node(Mutex::new(Some(pieces.map(Vec::from).collect())));
    let events = EventStream::builder(Endpoint::custom(node)).subscribe();
    events.take_until(tokio::time::sleep(Duration::from_secs(5))).map(|item| format!("{item:?}")).collect().await
}

/// As a node cuts it.
fn by_event(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut last = 0;
    bytes.split_inclusive(move |byte| std::mem::replace(&mut last, *byte) == b'\n' && *byte == b'\n')
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (_, recording) in ["v1", "v2"].into_iter().flat_map(|network| files(&format!("tests/fixtures/{network}/sse"))) {
        let recording = String::from_utf8(recording).unwrap();
        let events: Vec<_> = recording.split_inclusive("\n\n").filter(|event| event.len() < 6000).collect();
        let greeted = |pair: &[&str]| tagged(7, format!("data:{{\"ApiVersion\":\"2.0.0\"}}\n\n{}", pair.concat()));
        seeds.extend(events.chunks(2).map(greeted));
    }
    seeds
}

libfuzzer_sys::fuzz_target!(init: seed("events", seeds()), |input: &[u8]| {
    if let [piece, bytes @ ..] = input {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
        let whole = runtime.block_on(items([bytes].into_iter()));
        assert_eq!(runtime.block_on(items(bytes.chunks(usize::from(*piece) + 1))), whole);
        assert_eq!(runtime.block_on(items(by_event(bytes))), whole);
    }
});
