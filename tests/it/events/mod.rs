//! The event stream.

mod channels;
mod contents;
mod gaps;
mod proxies;
mod resuming;

use std::{fs, ops::Range, path::PathBuf};

use casper_sdk::sse::{EventError, EventStream, Gap, StreamItem};
use futures_util::StreamExt;

use crate::support::{data::fixture, event_node::EventNode, http::in_time};

/// The data of every event in some recorded streams, in the order of their ids.
fn events_in(files: impl IntoIterator<Item = PathBuf>) -> Vec<String> {
    let texts: Vec<_> = files.into_iter().map(|file| fs::read_to_string(file).unwrap()).collect();
    let frames = texts.iter().flat_map(|text| text.split("\n\n"));
    let numbered = frames.filter_map(|frame| frame.strip_prefix("data:")?.split_once("\nid:"));
    let mut events: Vec<(u32, _)> = numbered.map(|(data, id)| (id.parse().unwrap(), data.to_owned())).collect();
    events.sort();
    events.into_iter().map(|(_, data)| data).collect()
}

fn recorded_v1() -> Vec<String> {
    events_in(["main", "deploys", "sigs"].map(|channel| fixture(&format!("v1/sse/events-{channel}.sse"))))
}

fn recorded_v2() -> Vec<String> {
    events_in([fixture("v2/sse/events.sse")])
}

/// A short event of the main channel, which differs for each number.
fn expiry(number: u32) -> String {
    format!(r#"{{"DeployExpired":{{"deploy_hash":"{number:064x}"}}}}"#)
}

/// The same for the channel of signatures.
fn signature(number: u32) -> String {
    let (signature, key) = ("07".repeat(64), crate::support::data::validator().public_key());
    let fields = format!(r#""block_hash":"{number:064x}","era_id":1,"signature":"01{signature}","public_key":"{key}""#);
    format!(r#"{{"FinalitySignature":{{{fields}}}}}"#)
}

/// Events that alternate between two of 1.x's channels.
fn mixed(numbers: Range<u32>) -> impl Iterator<Item = String> {
    numbers.map(|number| if number % 2 == 0 { expiry(number) } else { signature(number) })
}

async fn both_versions() -> [EventNode; 2] {
    [EventNode::v1().await, EventNode::v2().await]
}

#[derive(Debug, PartialEq)]
enum Seen {
    Id(u32),
    Gap(Gap),
    Error(EventError),
}

fn ids(ids: impl IntoIterator<Item = u32>) -> Vec<Seen> {
    ids.into_iter().map(Seen::Id).collect()
}

async fn item(stream: &mut EventStream) -> Result<StreamItem, EventError> {
    in_time(stream.next()).await.expect("the stream ended")
}

/// The next items, apart from news of the connection.
async fn take(stream: &mut EventStream, count: usize) -> Vec<Seen> {
    let seen = stream.filter_map(async |item| match item {
        Ok(StreamItem::Event { id, .. }) => Some(Seen::Id(id)),
        Ok(StreamItem::Gap(gap)) => Some(Seen::Gap(gap)),
        Ok(_) | Err(EventError::Disconnected { .. }) => None,
        Err(error) => Some(Seen::Error(error)),
    });
    in_time(seen.take(count).collect()).await
}

/// A stream that has read the ids `0..count`.
async fn following(node: &EventNode, count: u32) -> EventStream {
    node.emit(mixed(0..count));
    let mut stream = node.events().start_from(0).subscribe();
    assert_eq!(take(&mut stream, count as usize).await, ids(0..count));
    stream
}
