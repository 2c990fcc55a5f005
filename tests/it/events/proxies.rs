//! What proxies, sidecars and load balancers do to a stream.

use std::{
    io::Write,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};

use casper_sdk::{
    rpc::{Channel, Endpoint, Request, Transport, TransportFuture},
    sse::{EventStream, Gap, StreamItem},
};
use flate2::{Compression, write::GzEncoder};
use futures_util::{StreamExt, stream};

use super::{Seen, expiry, ids, item, mixed, signature, take};
use crate::support::{
    event_node::{EventNode, V1_CHANNELS},
    http::{Reply, Server, quick_retries},
};

const GREETING: &str = "data:{\"ApiVersion\":\"2.0.0\"}\n\n";

fn event(id: u32) -> String {
    format!("data:{}\nid:{id}\n\n", expiry(id))
}

fn left_open(text: String) -> Reply {
    Reply::Chunks(stream::iter([Some(text.into_bytes())]).chain(stream::pending()).boxed())
}

async fn serving(text: String) -> (Server, EventStream) {
    let server = Server::start(move |_| left_open(text.clone())).await;
    let stream = EventStream::builder(&server.url).subscribe();
    (server, stream)
}

#[tokio::test]
async fn the_three_channels_are_used_if_the_bare_path_lacks_kinds_or_redirects() {
    for redirects in [false, true] {
        let server = Server::start(move |request| {
            let events = match &*request.path {
                "/events" if redirects => return Reply::status(301, "").header("location", "/events/"),
                "/events/main" => event(0) + &event(2),
                "/events/deploys" => String::new(),
                _ => format!("data:{}\nid:1\n\n", signature(1)),
            };
            left_open(format!("data: ping\n\n{}{events}", GREETING.replace("2.0.0", "1.5.8")))
        })
        .await;
        let mut stream = EventStream::builder(format!("{}/events/main", server.url)).start_from(0).subscribe();
        let Ok(StreamItem::Connected { channels, .. }) = item(&mut stream).await else { panic!("no greeting") };
        assert_eq!(channels, V1_CHANNELS);
        assert_eq!(take(&mut stream, 3).await, ids(0..3));
    }
}

#[tokio::test]
async fn heartbeats_padding_and_other_line_ends_change_nothing() {
    let noise = "ping\n\n        \n\nevent: ping\ndata: {\"time\":1}\n\nevent:\n\ndata: ping\n\nretry: 5\n\n";
    for line_end in ["\n", "\r", "\r\n"] {
        let text = [noise, GREETING, noise, &event(4), noise, &event(5), noise, &event(6)].concat();
        let (_server, mut stream) = serving(text.replace('\n', line_end)).await;
        assert_eq!(take(&mut stream, 3).await, ids(4..7), "{line_end:?}");
    }
}

#[tokio::test]
async fn a_stream_in_gzip_is_read() {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all([GREETING, &event(4), &event(5)].concat().as_bytes()).unwrap();
    let body = gzip.finish().unwrap();
    let server = Server::start(move |_| Reply::Gzip(body.clone())).await;
    assert_eq!(take(&mut EventStream::builder(&server.url).subscribe(), 2).await, ids(4..6));
}

#[tokio::test]
async fn a_proxy_that_holds_the_stream_back_is_named() {
    let (holds_the_head, holds_the_body) = (Server::start(|_| Reply::Hang).await, serving(String::new()).await.0);
    let first_item = async |server: &Server| item(&mut EventStream::builder(&server.url).subscribe()).await;
    let (first, second) = tokio::join!(first_item(&holds_the_head), first_item(&holds_the_body));
    for error in [first.unwrap_err(), second.unwrap_err()] {
        assert!(error.to_string().contains("proxy_buffering off") && !error.ends_stream(), "{error}");
    }
}

#[tokio::test]
async fn events_without_ids_are_named_and_never_take_the_last_one() {
    let text = format!("{GREETING}{}data:{}\n\n{}", event(4), expiry(9), event(5));
    let (_server, mut stream) = serving(text).await;
    assert_eq!(take(&mut stream, 1).await, ids([4]));
    assert!(item(&mut stream).await.unwrap_err().to_string().contains("without ids"));
    assert_eq!(take(&mut stream, 1).await, ids([5]));
}

/// Sends each stream to the node that `pick` names.
struct Balancer {
    nodes: Vec<Arc<dyn Transport>>,
    pick: Box<dyn Fn(Channel) -> usize + Send + Sync>,
}

impl Balancer {
    fn before(nodes: [&EventNode; 2], pick: impl Fn(Channel) -> usize + Send + Sync + 'static) -> Endpoint {
        let transport_of = |node: &EventNode| {
            let (sender, receiver) = std::sync::mpsc::channel();
            let leak = move |inner: Arc<dyn Transport>| sender.send(inner.clone()).map(|()| inner).unwrap();
            drop(EventStream::builder(Endpoint::new(&node.server.url).wrap(leak)).subscribe());
            receiver.recv().unwrap()
        };
        Endpoint::custom(Self { nodes: nodes.map(transport_of).into(), pick: Box::new(pick) })
    }
}

impl Transport for Balancer {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        let Request::Events { channel, .. } = request else { panic!("{request:?}") };
        self.nodes[(self.pick)(channel)].send(request)
    }
}

impl std::fmt::Debug for Balancer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Balancer")
    }
}

#[tokio::test]
async fn nodes_that_take_turns_are_a_reset_and_replay_nothing_twice() {
    let (a, b, turn) = (EventNode::v2().await, EventNode::v2().await, Arc::new(AtomicUsize::new(0)));
    (a.state().next_id, b.state().next_id) = (100_000, 9_000_000);
    let emit = |numbers: Range<u32>| [&a, &b].map(|node| node.emit(numbers.clone().map(expiry)));
    let switch_to = |node| {
        turn.store(node, SeqCst);
        [&a, &b].map(EventNode::cut)
    };
    let reset = |expected, found, then| {
        Vec::from_iter([Seen::Gap(Gap::IdsReset { expected, found })].into_iter().chain(ids(then)))
    };
    let current = turn.clone();
    let endpoint = Balancer::before([&a, &b], move |_| current.load(SeqCst));
    emit(0..50);
    let mut stream = EventStream::builder(endpoint).retry(quick_retries()).start_from(100_040).subscribe();
    assert_eq!(take(&mut stream, 10).await, ids(100_040..100_050));

    switch_to(1);
    assert_eq!(take(&mut stream, 51).await, reset(100_050, 9_000_000, 9_000_000..9_000_050));
    switch_to(0);
    item(&mut stream).await.unwrap();
    emit(50..52);
    assert_eq!(take(&mut stream, 3).await, reset(9_000_050, 100_050, 100_050..100_052));
    switch_to(1);
    assert_eq!(take(&mut stream, 3).await, reset(100_052, 9_000_000, 9_000_050..9_000_052));
    assert!(Gap::IdsReset { expected: 1, found: 0 }.to_string().contains("load balancer"));
}

#[tokio::test]
async fn channels_from_different_nodes_are_named() {
    let (a, b) = (EventNode::v1().await, EventNode::v1().await);
    b.state().next_id = 9_000_000;
    a.emit(mixed(0..10));
    b.emit(mixed(0..10));
    let endpoint = Balancer::before([&a, &b], |channel| (channel == Channel::Signatures).into());
    let mut retry = quick_retries();
    retry.max_retries = 1;
    let mut errors =
        EventStream::builder(endpoint).retry(retry).start_from(0).subscribe().filter_map(async |it| it.err()).boxed();
    assert!(errors.next().await.unwrap().to_string().contains("come from different nodes"));
}
