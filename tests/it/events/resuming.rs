//! Cuts, stalls and restarts, after which nothing is missing and nothing comes twice.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use casper_sdk::{
    rpc::{Channel, TransportError},
    sse::{Event, EventError, EventStream, StreamItem},
};
use futures_util::{StreamExt, stream};

use super::{both_versions, events_in, expiry, following, ids, item, mixed, recorded_v1, recorded_v2, take};
use crate::support::{
    data::fixture,
    event_node::{EventNode, SHUTDOWN, frame},
    http::{Reply, Server, until},
};

#[tokio::test]
async fn a_cut_at_any_byte_loses_and_repeats_nothing() {
    for node in both_versions().await {
        // Two digits, so that a cut can fall inside an id.
        node.state().next_id = 10;
        node.emit((10..13).map(expiry));
        for cut in 0..32 + 2 * frame(10, expiry(10).as_bytes()).len() + 1 {
            node.state().cuts = [cut].into();
            let mut stream = node.events().start_from(10).subscribe();
            assert_eq!(take(&mut stream, 3).await, ids(10..13), "cut at {cut}");
        }
    }
}

#[tokio::test]
async fn random_cuts_of_the_recorded_streams_lose_and_repeat_nothing() {
    for seed in 0..4 {
        for (node, recorded) in both_versions().await.into_iter().zip([recorded_v1(), recorded_v2()]) {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut cut = || {
                let scale = random.u32(4..18);
                random.usize(..1 << scale)
            };
            node.state().cuts = (0..30).map(|_| cut()).collect();
            let mut stream = node.events().start_from(0).subscribe();
            let mut due = 0;
            for batch in recorded.chunks(random.usize(1..30)) {
                node.emit(batch);
                let end = due + batch.len() as u32;
                assert_eq!(take(&mut stream, batch.len()).await, ids(due..end), "seed {seed}");
                due = end;
                if random.u8(..3) == 0 {
                    node.cut();
                }
            }
            assert!(node.server.requests().len() > 10);
        }
    }
}

#[tokio::test]
async fn a_stalled_connection_is_replaced() {
    for node in both_versions().await {
        node.emit(mixed(0..4));
        let mut stream = node.events().start_from(0).stall_timeout(Duration::from_millis(400)).subscribe();
        assert_eq!(take(&mut stream, 4).await, ids(0..4));
        node.state().stalled = vec![Channel::All, Channel::Main];
        node.emit(mixed(4..8));
        assert_eq!(take(&mut stream, 4).await, ids(4..8));
    }
}

#[tokio::test]
async fn an_upgrade_from_1x_to_2x_is_one_shutdown_and_a_new_greeting() {
    let last = events_in([fixture("v2-serving-v1/sse/events-main-until-shutdown.sse")]).pop().unwrap();
    let node = EventNode::v1().await;
    let mut stream = following(&node, 4).await;
    node.emit([last]);
    node.restart_at(5);
    node.state().channels = vec![Channel::All];
    node.state().version = "2.0.0";
    node.emit(&recorded_v2()[..3]);

    assert_eq!(item(&mut stream).await, Ok(StreamItem::Event { id: 4, event: Event::Shutdown }));
    let Ok(StreamItem::Connected { api_version, channels, .. }) = item(&mut stream).await else {
        panic!("no greeting")
    };
    assert_eq!((api_version.major, channels), (2, vec![Channel::All]));
    assert_eq!(take(&mut stream, 3).await, ids(5..8));
}

#[tokio::test]
async fn the_recorded_upgrade_gives_every_event_once() {
    let before = ["main", "deploys", "sigs"].map(|name| fixture(&format!("upgrade/sse/before-events-{name}.sse")));
    let mut before = events_in(before);
    before.dedup();
    let node = EventNode::v1().await;
    node.emit(before);
    let mut stream = node.events().start_from(0).subscribe();
    assert_eq!(take(&mut stream, 142).await, ids(0..142));
    node.restart_at(142);
    node.state().channels = vec![Channel::All];
    node.state().version = "2.0.0";
    node.emit(events_in([fixture("upgrade/sse/after-events.sse")]));
    assert_eq!(take(&mut stream, 150).await, ids(142..292));
}

#[tokio::test]
async fn an_orderly_restart_is_no_gap() {
    for node in both_versions().await {
        let mut stream = following(&node, 4).await;
        node.emit([SHUTDOWN]);
        node.restart_at(5);
        node.emit(mixed(5..9));
        assert_eq!(take(&mut stream, 5).await, ids(4..9));
    }
}

#[tokio::test]
async fn a_full_node_is_reported_and_tried_until_it_has_room() {
    for node in both_versions().await {
        node.state().refusals = 7;
        node.emit(mixed(0..2));
        let mut stream = node.events().start_from(0).subscribe();
        let error = item(&mut stream).await.unwrap_err();
        assert!(matches!(error, EventError::Disconnected { error: TransportError::Status { status: 503, .. }, .. }));
        assert!(!error.ends_stream());
        assert_eq!(take(&mut stream, 2).await, ids(0..2));
    }
}

#[tokio::test]
async fn a_wrong_address_or_key_ends_the_stream() {
    let wrong_path = Server::start(|_| Reply::status(404, "")).await;
    let wrong_key = Server::start(|_| Reply::status(401, "")).await;
    for url in [&wrong_path.url, &wrong_key.url, "ftp://127.0.0.1"] {
        let items: Vec<_> = EventStream::builder(url).subscribe().collect().await;
        assert!(matches!(&items[..], [Err(error)] if error.ends_stream()), "{items:?}");
    }
}

#[tokio::test]
async fn dropping_a_stream_closes_its_connections() {
    for (node, connections) in both_versions().await.into_iter().zip([3, 1]) {
        let stream = following(&node, 2).await;
        until(|| node.server.open_connections() == connections).await;
        tokio::spawn(async move { drop(stream) }).await.unwrap();
        until(|| node.server.open_connections() == 0).await;
    }
}

#[tokio::test]
async fn a_reader_that_stops_holds_the_node_back() {
    const EVENT_BYTES: usize = 1 << 16;
    let written = Arc::new(AtomicUsize::new(0));
    let counter = written.clone();
    let server = Server::start(move |_| {
        let (counter, data) = (counter.clone(), format!(r#"{{"Padding":"{}"}}"#, "x".repeat(EVENT_BYTES)));
        let endless = stream::repeat_with(move || Some(frame(counter.fetch_add(1, SeqCst) as u32, data.as_bytes())));
        Reply::Chunks(endless.boxed())
    })
    .await;
    let mut stream = EventStream::builder(&server.url).subscribe();
    assert_eq!(take(&mut stream, 2).await, ids(0..2));
    let mut before = 0;
    while std::mem::replace(&mut before, written.load(SeqCst)) != before {
        // Only the operating system's socket buffers fill.
        assert!(before * EVENT_BYTES < 64 << 20);
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    assert_eq!(take(&mut stream, 20).await, ids(2..22));
}
