//! From a loopback socket to typed events.

use std::hint::black_box;

use casper_sdk::prelude::*;
use casper_types as cs;
use eventsource_client::{Client as _, ClientBuilder, SSE};
use launchdarkly_sdk_transport::HyperTransport;
use serde::{Deserialize, de::IgnoredAny};
use serde_json::json;

use super::agree;
use crate::{
    Result, data,
    report::{Report, Row},
    runtime,
    server::Server,
    timing::{contender, race},
};

/// The kinds in the mix, as the node declares them. casper-types has no type for an event.
#[derive(Deserialize)]
enum PeerEvent {
    ApiVersion(IgnoredAny),
    BlockAdded {
        block_hash: cs::BlockHash,
        block: Box<cs::Block>,
    },
    FinalitySignature(Box<cs::FinalitySignature>),
    TransactionProcessed {
        transaction_hash: cs::TransactionHash,
        initiator_addr: Box<cs::InitiatorAddr>,
        timestamp: cs::Timestamp,
        ttl: cs::TimeDiff,
        block_hash: cs::BlockHash,
        execution_result: Box<cs::execution::ExecutionResult>,
        messages: cs::contract_messages::Messages,
    },
}

pub fn run(report: &mut Report) -> Result {
    let recording = data::fixture("v2/sse/events.sse")?;
    let recorded = |kinds: &[&str]| -> Vec<String> {
        let events = recording.lines().filter_map(|line| line.strip_prefix("data:"));
        events.filter(|json| kinds.iter().any(|kind| json[2..].starts_with(kind))).map(String::from).collect()
    };
    let repeated = |events: Vec<String>, times| vec![events; times].concat();

    let (block, signatures) = data::signed_block();
    let mut one_block = recorded(&["TransactionProcessed"]);
    one_block.retain(|json| json.len() < 20_000);
    one_block.truncate(block.all_transaction_hashes().count());
    one_block.push(json!({ "BlockAdded": { "block_hash": block.hash(), "block": block } }).to_string());
    one_block.extend(signatures.iter().map(|one| json!({ "FinalitySignature": { "V2": one } }).to_string()));
    report.add(mix("Events, 100 validators", &repeated(one_block, 40))?)?;

    let as_recorded = recorded(&["BlockAdded", "FinalitySignature", "TransactionProcessed"]);
    report.add(mix("Events, 1 validator", &repeated(as_recorded, 10))?)?;

    let step: serde_json::Value = serde_json::from_str(recorded(&["Step"]).last().ok_or("no step was recorded")?)?;
    report.add(growth(&step["Step"]["execution_effects"])?)
}

fn mix(name: &str, events: &[String]) -> Result<Row> {
    let (server, runtime) = (Server::events(events)?, runtime()?);
    let (mut our_events, mut peer_events) = (Vec::new(), Vec::new());
    runtime.block_on(ours(&server, events.len(), |event| our_events.push(event)))?;
    runtime.block_on(peer(&server, events.len(), |event| peer_events.push(event)))?;
    our_events.into_iter().zip(peer_events).try_for_each(compare)?;

    let [ours, peer, baseline] = race([
        contender(|| runtime.block_on(ours(&server, events.len(), consume))),
        contender(|| runtime.block_on(peer(&server, events.len(), consume))),
        contender(|| Ok(events.iter().try_for_each(|json| serde_json::from_str::<IgnoredAny>(json).map(consume))?)),
    ])?;
    let megabytes = events.iter().map(String::len).sum::<usize>() as f64 / 1e6;
    Ok(Row::speedup(format!("{name} ({} in {megabytes:.1} MB)", events.len()), ours, peer)
        .baseline(baseline)
        .target(4.0))
}

/// One `Step` event of 2 MB, and one of 20 MB.
fn growth(effects: &serde_json::Value) -> Result<Row> {
    let effects = effects.to_string();
    let effects = &effects[1..effects.len() - 1];
    let serve = |times| {
        let effects = vec![effects; times * (2_000_000 / effects.len())].join(",");
        Server::events(&[format!(r#"{{"Step":{{"era_id":1,"execution_effects":[{effects}]}}}}"#)])
    };
    let (servers, runtime) = ([serve(1)?, serve(10)?], &runtime()?);
    let times = race(servers.each_ref().map(|server| contender(move || runtime.block_on(ours(server, 1, consume)))))?;
    Ok(Row::growth("10 × the event: a step (20 MB)", times))
}

fn consume<T>(event: T) {
    black_box(event);
}

async fn ours(server: &Server, mut count: usize, mut each: impl FnMut(Event)) -> Result {
    let mut stream = EventStream::builder(server.url()).subscribe();
    while count > 0 {
        if let StreamItem::Event { event, .. } = stream.next().await.ok_or("the stream ended")?? {
            each(event);
            count -= 1;
        }
    }
    Ok(())
}

async fn peer(server: &Server, mut count: usize, mut each: impl FnMut(PeerEvent)) -> Result {
    let transport = HyperTransport::builder().disable_proxy().build_http()?;
    let mut stream =
        ClientBuilder::for_url(&format!("{}/events", server.url()))?.build_with_transport(transport).stream();
    while count > 0 {
        let SSE::Event(event) = stream.next().await.ok_or("the stream ended")?? else { continue };
        let event = serde_json::from_str(&event.data)?;
        if !matches!(event, PeerEvent::ApiVersion(_)) {
            each(event);
            count -= 1;
        }
    }
    Ok(())
}

fn compare(pair: (Event, PeerEvent)) -> Result {
    match pair {
        (Event::BlockAdded(ours), PeerEvent::BlockAdded { block_hash, block }) => {
            agree(&(ours.hash(), *ours), &(block_hash, *block))
        }
        (Event::FinalitySignature(ours), PeerEvent::FinalitySignature(peers)) => {
            super::ensure(json!(ours) == json!(peers), "the signatures are the same")
        }
        (
            Event::TransactionProcessed(ours),
            PeerEvent::TransactionProcessed {
                transaction_hash,
                initiator_addr,
                timestamp,
                ttl,
                block_hash,
                execution_result,
                messages,
            },
        ) => {
            agree(&(ours.transaction_hash, ours.initiator_addr), &(transaction_hash, *initiator_addr))?;
            agree(&(ours.timestamp, ours.ttl, ours.block_hash), &(timestamp, ttl, block_hash))?;
            agree(&ours.execution_result, &*execution_result)?;
            super::ensure(json!(ours.messages) == json!(messages), "the messages are the same")
        }
        _ => Err("our event and the peer's are of different kinds".into()),
    }
}
