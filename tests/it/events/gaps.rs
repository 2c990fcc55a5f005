//! Nothing is missed in silence.

use casper_sdk::sse::Gap;

use super::{Seen, both_versions, expiry, following, ids, item, mixed, recorded_v1, signature, take};
use crate::support::event_node::EventNode;

fn gap_then(gap: Gap, then: impl IntoIterator<Item = u32>) -> Vec<Seen> {
    [Seen::Gap(gap)].into_iter().chain(ids(then)).collect()
}

#[tokio::test]
async fn a_purged_start_is_a_gap_of_known_size() {
    for node in both_versions().await {
        node.state().capacity = 50;
        node.emit(recorded_v1());
        let mut stream = node.events().start_from(3).subscribe();
        assert_eq!(take(&mut stream, 51).await, gap_then(Gap::Lost { first: 3, last: 16 }, 17..67));
    }
}

#[tokio::test]
async fn events_purged_while_away_are_a_gap_that_1x_can_only_suspect_if_a_channel_is_silent() {
    let gaps = [Gap::MaybeLost { first: Some(4), resumed_at: 20 }, Gap::Lost { first: 4, last: 19 }];
    for (node, gap) in both_versions().await.into_iter().zip(gaps) {
        node.state().capacity = 10;
        let mut stream = following(&node, 4).await;
        node.cut();
        node.emit(mixed(4..30));
        assert_eq!(take(&mut stream, 11).await, gap_then(gap, 20..30));
    }
}

#[tokio::test]
async fn a_filter_does_not_hide_a_gap() {
    let node = EventNode::v2().await;
    node.state().capacity = 2;
    node.emit(mixed(0..6));
    let mut stream = node.events().start_from(0).only([]).subscribe();
    assert_eq!(take(&mut stream, 1).await, gap_then(Gap::Lost { first: 0, last: 3 }, []));
}

#[tokio::test]
async fn a_cut_before_the_first_event_is_reported() {
    for node in both_versions().await {
        let mut stream = node.events().subscribe();
        item(&mut stream).await.unwrap();
        node.cut();
        node.emit(mixed(0..2));
        item(&mut stream).await.unwrap();
        node.emit(mixed(2..4));
        assert_eq!(take(&mut stream, 3).await, gap_then(Gap::MaybeLost { first: None, resumed_at: 2 }, 2..4));
    }
}

#[tokio::test]
async fn ids_that_wrap_are_no_gap_wherever_a_cut_falls() {
    let first = u32::MAX - 2;
    for before_cut in 1..6 {
        for node in both_versions().await {
            node.state().next_id = first;
            node.emit(mixed(0..before_cut));
            let mut stream = node.events().start_from(first).subscribe();
            let mut seen = take(&mut stream, before_cut as usize).await;
            node.cut();
            node.emit(mixed(before_cut..8));
            seen.extend(take(&mut stream, 8 - before_cut as usize).await);
            assert_eq!(seen, ids((0..8).map(|offset| first.wrapping_add(offset))));
        }
    }
}

#[tokio::test]
async fn ids_that_go_backwards_are_a_reset_and_the_new_events_all_come() {
    for node in both_versions().await {
        let mut stream = following(&node, 20).await;
        node.restart_at(5);
        node.emit(mixed(100..104));
        item(&mut stream).await.unwrap();
        node.emit([expiry(104)]);
        assert_eq!(take(&mut stream, 6).await, gap_then(Gap::IdsReset { expected: 20, found: 9 }, 5..10));
    }
}

#[tokio::test]
async fn a_reset_is_noticed_even_after_the_ids_have_caught_up() {
    for (node, found) in both_versions().await.into_iter().zip([2, 3]) {
        let mut stream = following(&node, 4).await;
        node.restart_at(0);
        node.emit(mixed(100..108));
        assert_eq!(take(&mut stream, 9).await, gap_then(Gap::IdsReset { expected: 4, found }, 0..8));
    }
}

#[tokio::test]
async fn a_1x_reset_that_lands_on_the_due_id_is_not_taken_for_continuity() {
    let node = EventNode::v1().await;
    let mut stream = following(&node, 4).await;
    // Main resumes from 2 and signatures from 3, and neither id is on that channel any more.
    node.restart_at(2);
    node.emit([signature(100), recorded_v1().into_iter().find(|data| data.contains("DeployAccepted")).unwrap()]);
    node.emit([expiry(102)]);
    assert!(matches!(take(&mut stream, 1).await[..], [Seen::Gap(_)]));

    let node = EventNode::v1().await;
    node.state().channels.truncate(1);
    node.emit([expiry(0)]);
    let mut stream = node.events().start_from(0).subscribe();
    assert_eq!(take(&mut stream, 1).await, ids([0]));
    node.restart_at(0);
    node.emit([signature(100), expiry(101)]);
    assert_eq!(take(&mut stream, 2).await, gap_then(Gap::MaybeLost { first: None, resumed_at: 1 }, [1]));
}
