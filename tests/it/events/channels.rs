//! 1.x's three channels, which share one counter.

use std::time::Duration;

use casper_sdk::{
    rpc::Channel,
    sse::{EventError, Gap, StreamItem},
};
use tokio::time::timeout;

use super::{Seen, expiry, following, ids, item, mixed, signature, take};
use crate::support::event_node::{EventNode, V1_CHANNELS, frame};

#[tokio::test]
async fn behind_a_main_only_proxy_skipped_ids_are_normal_until_the_last_event_is_purged() {
    let node = EventNode::v1().await;
    node.state().channels = vec![Channel::Main];
    node.state().capacity = 10;
    node.emit(mixed(0..6));
    let mut stream = node.events().start_from(0).subscribe();
    let Ok(StreamItem::Connected { channels, .. }) = item(&mut stream).await else { panic!("no greeting") };
    assert_eq!(channels, [Channel::Main]);
    assert_eq!(take(&mut stream, 3).await, ids([0, 2, 4]));

    node.cut();
    node.emit(mixed(6..10));
    assert_eq!(take(&mut stream, 2).await, ids([6, 8]));

    node.cut();
    node.emit(mixed(10..30));
    let gap = Gap::MaybeLost { first: Some(9), resumed_at: 20 };
    assert_eq!(take(&mut stream, 2).await, [Seen::Gap(gap), Seen::Id(20)]);
}

#[tokio::test]
async fn a_long_event_is_not_overtaken() {
    let node = EventNode::v1().await;
    let mut stream = following(&node, 2).await;
    node.state().stalled = vec![Channel::Main];
    let slow = frame(2, expiry(2).as_bytes());
    node.write(Channel::Main, &slow[..20]);
    node.emit(mixed(2..4));
    assert!(timeout(Duration::from_secs(4), take(&mut stream, 1)).await.is_err());
    node.write(Channel::Main, &slow[20..]);
    assert_eq!(take(&mut stream, 2).await, ids(2..4));
}

#[tokio::test]
async fn what_a_stalled_channel_owed_comes_in_order_or_is_reported() {
    let gap = Seen::Gap(Gap::MaybeLost { first: Some(3), resumed_at: 4 });
    for (capacity, first) in [(100, Seen::Id(3)), (3, gap)] {
        let node = EventNode::v1().await;
        node.state().capacity = capacity;
        let mut stream = following(&node, 3).await;
        node.state().stalled = vec![Channel::Signatures];
        node.emit([signature(3), expiry(4), expiry(5), expiry(6)]);
        assert_eq!(take(&mut stream, 4).await, [first, Seen::Id(4), Seen::Id(5), Seen::Id(6)]);
    }
}

#[tokio::test]
async fn a_channel_that_closes_alone_is_not_left_behind() {
    let node = EventNode::v1().await;
    let mut stream = following(&node, 2).await;
    node.close(Channel::Signatures);
    node.emit(mixed(2..10));
    assert_eq!(take(&mut stream, 8).await, ids(2..10));
}

#[tokio::test]
async fn a_channel_that_was_served_is_not_given_up_in_silence() {
    let node = EventNode::v1().await;
    let mut stream = following(&node, 2).await;
    node.state().channels = vec![Channel::Main];
    node.cut();
    node.emit(mixed(2..6));
    assert!(matches!(item(&mut stream).await, Err(EventError::Disconnected { .. })));
    node.state().channels = V1_CHANNELS.to_vec();
    assert_eq!(take(&mut stream, 4).await, ids(2..6));
}
