//! What the stream makes of each event.

use std::fs;

use casper_sdk::{
    codec::DecodeLimits,
    sse::{Event, EventError, EventKind, EventStream, StreamItem},
};
use futures_util::{StreamExt, stream};

use super::{Seen, both_versions, expiry, ids, item, recorded_v1, recorded_v2, take};
use crate::support::{
    data::fixture,
    event_node::EventNode,
    http::{Reply, Server},
};

#[tokio::test]
async fn the_recorded_bytes_give_every_event_in_order_under_its_2x_kind() {
    for (network, version, recorded) in [("v1", "1.5.8", recorded_v1()), ("v2", "2.0.0", recorded_v2())] {
        let server = Server::start(move |request| {
            let Ok(bytes) = fs::read(fixture(&format!("{network}/sse/{}.sse", request.path[1..].replace('/', "-"))))
            else {
                return Reply::status(404, "");
            };
            let chunks: Vec<_> = bytes.chunks(1009).map(|chunk| Some(chunk.to_vec())).collect();
            Reply::Chunks(stream::iter(chunks).chain(stream::pending()).boxed())
        })
        .await;
        let mut stream = EventStream::builder(format!("{}/events/main", server.url)).start_from(0).subscribe();
        let Ok(StreamItem::Connected { api_version, .. }) = item(&mut stream).await else { panic!("no greeting") };
        assert_eq!(api_version.to_string(), version);
        for (due, data) in (0..).zip(recorded) {
            let Ok(StreamItem::Event { id, event }) = item(&mut stream).await else { panic!("no event {due}") };
            let name = data.split('"').nth(1).unwrap().replace("Deploy", "Transaction");
            assert_eq!((id, event.kind().unwrap().to_string()), (due, name));
        }
    }
}

#[tokio::test]
async fn a_filter_takes_either_versions_name_and_decodes_nothing_else() {
    for (node, recorded) in both_versions().await.into_iter().zip([recorded_v1(), recorded_v2()]) {
        node.emit([r#"{"BlockAdded":"undecodable"}"#]);
        node.emit(&recorded);
        let is_wanted = |data: &String| data.split('"').nth(1).unwrap().ends_with("Processed");
        let wanted = ids((1..).zip(&recorded).filter(|(_, data)| is_wanted(data)).map(|(id, _)| id));
        assert!(wanted.len() > 5);
        let mut stream = node.events().start_from(0).only([EventKind::TransactionProcessed]).subscribe();
        assert_eq!(take(&mut stream, wanted.len()).await, wanted);
    }
}

#[tokio::test]
async fn a_bad_event_is_one_error_and_is_not_repeated() {
    let mut limits = DecodeLimits::default();
    limits.max_event_bytes = 1000;
    let oversized = format!(r#"{{"Step":"{}"}}"#, "x".repeat(100_000));
    for bad in [&br#"{"Fault":{"era_id":"x"}}"#[..], b"{\"Fault", b"{\"Fault\":\"\xff\"}", oversized.as_bytes()] {
        for node in both_versions().await {
            node.emit([expiry(0).as_bytes(), bad]);
            let mut stream = node.events().start_from(0).limits(limits).subscribe();
            match &take(&mut stream, 2).await[..] {
                [Seen::Id(0), Seen::Error(EventError::TooLarge { limit: 1000, .. })] => assert!(bad.len() > 1000),
                [Seen::Id(0), Seen::Error(EventError::Undecodable { id: 1, .. })] => assert!(bad.len() < 1000),
                other => panic!("{other:?}"),
            }
            node.cut();
            node.emit([expiry(2)]);
            assert_eq!(take(&mut stream, 1).await, ids([2]));
        }
    }
}

#[tokio::test]
async fn an_unknown_kind_keeps_its_json() {
    let (node, data) = (EventNode::v2().await, r#"{"EvmLog":{"topics":[1,2]}}"#);
    node.emit([data]);
    let mut stream = node.events().start_from(0).subscribe();
    item(&mut stream).await.unwrap();
    let Ok(StreamItem::Event { id: 0, event: event @ Event::Unknown(_) }) = item(&mut stream).await else {
        panic!("expected an unknown event");
    };
    assert_eq!(serde_json::to_string(&event).unwrap(), data);
}

#[tokio::test]
async fn a_sidecars_greeting_and_crlf_line_ends_change_nothing() {
    let text = format!(
        "data:{{\"SidecarVersion\":\"1.1.0\"}}\n\ndata:{{\"ApiVersion\":\"2.0.0\"}}\n\ndata: {}\nid: 4\n\n:\n\nid:5\ndata:{}\n\n",
        expiry(4),
        expiry(5)
    );
    let server = Server::start(move |request| match &*request.path {
        "/events" => Reply::ok(text.replace('\n', "\r\n")),
        _ => Reply::status(404, ""),
    })
    .await;
    assert_eq!(take(&mut EventStream::builder(&server.url).subscribe(), 2).await, ids([4, 5]));
}
