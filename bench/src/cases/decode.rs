//! From a reply's bytes to its typed result.

use casper_client::rpcs::results as peer;
use casper_sdk::{
    prelude::*,
    rpc::{decode_reply, reply},
    types::{DelegatorKind, SeigniorageAllocation, StoredValue},
};
use jsonrpc_lite::JsonRpc;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;

use super::{agree, ensure};
use crate::{
    Result, data,
    report::{Report, Row},
    timing::{Contender, contender, race},
};

pub fn run(report: &mut Report) -> Result {
    let generated_era = data::era_summary(data::ALLOCATIONS);
    if let Some(json) = data::mainnet("get_era_info_by_block.json")? {
        era_summary(report, "Era summary, mainnet", &json)?;
    }
    era_summary(report, "Era summary, generated", &generated_era)?;

    let (generated, signatures) = data::signed_block();
    let json = data::block_reply(&generated, &signatures);
    report.add(block("V2 block, 100 signatures", &json)?)?;
    report.add(checking_keys::<_, peer::GetBlockResult>(&json, |ours: &reply::GetBlock| {
        let signed = ours.block_with_signatures.iter();
        signed.flat_map(|signed| signed.proofs.keys().copied().chain([signed.block.proposer()])).collect()
    })?)?;
    report.add(block("V2 block, 1 signature", &data::fixture("v2/rpc/chain_get_block.with-transfer.json")?)?)?;

    for (name, file) in
        [("transfer", "transfer-ed25519"), ("token call", "shop-token-transfer"), ("install", "install-shop")]
    {
        let json = data::fixture(&format!("v2/rpc/info_get_transaction.{file}.json"))?;
        report.add(transaction(&format!("Transaction with effects, {name}"), &json)?)?;
    }

    for (version, file, generated) in [
        ("1.x", "get_auction_info.json", data::auction_v1()),
        ("2.x", "state_get_auction_info_v2.json", data::auction_v2()),
    ] {
        if let Some(json) = data::mainnet(file)? {
            report.add(auction(&format!("Auction {version}, public"), &json)?)?;
        }
        report.add(auction(&format!("Auction {version}, generated"), &generated)?)?;
    }

    let tenfold = data::era_summary(10 * data::ALLOCATIONS);
    let times = race([&generated_era, &tenfold].map(|json| ours::<reply::GetEraSummary>(json)))?;
    report.add(Row::growth(sized("10 × the reply: era summary", &tenfold), times))
}

/// The steps of casper-client's `Call::send_request`, which is private, from the body's bytes on.
fn peer_decode<T: DeserializeOwned>(json: &str) -> Result<T> {
    let response: JsonRpc = serde_json::from_slice(json.as_bytes())?;
    Ok(serde_json::from_value(response.get_result().cloned().ok_or("the reply has no result")?)?)
}

fn ours<T: DeserializeOwned>(json: &str) -> Contender<'_> {
    contender(move || Ok(decode_reply::<T>(json)?))
}

fn baseline(json: &str) -> Contender<'_> {
    contender(move || Ok(serde_json::from_slice::<IgnoredAny>(json.as_bytes())?))
}

fn sized(name: &str, json: &str) -> String {
    match json.len() as f64 {
        bytes @ 900_000.0.. => format!("{name} ({:.1} MB)", bytes / 1e6),
        bytes => format!("{name} ({:.0} kB)", bytes / 1e3),
    }
}

fn against_peer<Ours: DeserializeOwned, Peers: DeserializeOwned>(
    name: &str,
    json: &str,
    compare: impl FnOnce(Ours, Peers) -> Result,
) -> Result<Row> {
    compare(decode_reply(json)?, peer_decode(json)?)?;
    let [ours, peer, baseline] = race([ours::<Ours>(json), contender(|| peer_decode::<Peers>(json)), baseline(json)])?;
    Ok(Row::speedup(sized(name, json), ours, peer).baseline(baseline))
}

/// The peer checks each public key against its curve as it decodes. Here we do too.
fn checking_keys<Ours: DeserializeOwned, Peers: DeserializeOwned>(
    json: &str,
    keys_in: impl Fn(&Ours) -> Vec<PublicKey>,
) -> Result<Row> {
    let decode_and_check = || -> Result<usize> {
        let keys = keys_in(&decode_reply(json)?);
        for key in &keys {
            PublicKey::new(key.algorithm().ok_or("a key is the system's")?, key.untagged())?;
        }
        Ok(keys.len())
    };
    let is_key = |text: &&str| matches!((text.len(), text.get(..2)), (66, Some("01")) | (68, Some("02")));
    let count = decode_and_check()?;
    ensure(count == json.split('"').filter(is_key).count(), "we check every key in the reply")?;
    let [ours, peer] = race([contender(decode_and_check), contender(|| peer_decode::<Peers>(json))])?;
    Ok(Row::speedup(format!("The same, checking its {count} keys too"), ours, peer))
}

fn rewarded_keys(reply: &reply::GetEraSummary) -> Vec<PublicKey> {
    let StoredValue::EraInfo(era) = &reply.era_summary.stored_value else { return Vec::new() };
    let keys = |allocation: &SeigniorageAllocation| match allocation.delegator() {
        Some(DelegatorKind::PublicKey(delegator)) => [allocation.validator(), Some(delegator)],
        _ => [allocation.validator(), None],
    };
    era.seigniorage_allocations.iter().flat_map(keys).flatten().collect()
}

fn era_summary(report: &mut Report, name: &str, json: &str) -> Result {
    let row = against_peer(name, json, |ours: reply::GetEraSummary, peers: peer::GetEraSummaryResult| {
        let (ours, peers) = (ours.era_summary, peers.era_summary);
        agree(
            &(ours.block_hash, ours.era_id, ours.state_root_hash),
            &(peers.block_hash, peers.era_id, peers.state_root_hash),
        )?;
        agree(&ours.merkle_proof.to_string(), &peers.merkle_proof)?;
        agree(&ours.stored_value, &peers.stored_value)
    });
    report.add(row?.target(20.0))?;
    report.add(checking_keys::<_, peer::GetEraSummaryResult>(json, rewarded_keys)?)
}

fn block(name: &str, json: &str) -> Result<Row> {
    Ok(against_peer(name, json, |ours: reply::GetBlock, peers: peer::GetBlockResult| {
        let (ours, peers) = ours.block_with_signatures.zip(peers.block_with_signatures).ok_or("there is no block")?;
        agree(&(ours.block, ours.proofs), &(peers.block, peers.proofs))
    })?
    .target(6.0))
}

fn transaction(name: &str, json: &str) -> Result<Row> {
    let row = against_peer(name, json, |ours: reply::GetTransaction, peers: peer::GetTransactionResult| {
        agree(&ours.transaction, &peers.transaction)?;
        let (ours, peers) = ours.execution_info.zip(peers.execution_info).ok_or("there is no result")?;
        agree(&(ours.block_hash, ours.execution_result), &(peers.block_hash, peers.execution_result))
    });
    Ok(row?.target(6.0))
}

/// The peer cannot read these, so the check is against the untyped JSON.
fn auction(name: &str, json: &str) -> Result<Row> {
    let state = decode_reply::<reply::GetAuctionInfo>(json)?.auction_state;
    let untyped = &serde_json::from_str::<Value>(json)?["result"]["auction_state"]["bids"];
    ensure(Some(state.bids.len()) == untyped.as_array().map(Vec::len), "every bid is decoded")?;
    ensure(total_stake(&serde_json::to_value(&state.bids)?)? == total_stake(untyped)?, "the stakes add up the same")?;
    let [ours, baseline] = race([ours::<reply::GetAuctionInfo>(json), baseline(json)])?;
    Ok(Row::overhead(sized(name, json), ours, baseline).target(4.0))
}

fn total_stake(json: &Value) -> Result<U512> {
    match json {
        Value::Array(items) => items.iter().map(total_stake).sum(),
        Value::Object(fields) => {
            let own = json["staked_amount"].as_str().map_or(Ok(U512::ZERO), str::parse)?;
            Ok(own + fields.values().map(total_stake).sum::<Result<U512>>()?)
        }
        _ => Ok(U512::ZERO),
    }
}
