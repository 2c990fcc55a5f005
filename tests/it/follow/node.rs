//! A node that serves part of a recorded chain, and lies when told to.

use std::{
    ops::RangeInclusive,
    sync::{Arc, Mutex, MutexGuard},
};

use casper_sdk::{
    rpc::{decode_reply, reply},
    types::{Block, BlockHeader, EraId, SignedBlock},
};
use serde_json::{Value, json};

use crate::support::{
    chains::CHAIN_NAME,
    data::validator,
    http::{Reply, Server},
    recording::{Recording, block_in, error, rpc_server},
};

type Lie = Box<dyn FnMut(&str, &Value, &mut Value) + Send>;

pub(super) struct Node {
    pub(super) server: Server,
    state: Arc<Mutex<State>>,
}

pub(super) struct State {
    pub(super) recording: Recording,
    pub(super) holds: RangeInclusive<u64>,
    pub(super) is_down: bool,
    lie: Option<Lie>,
}

impl Node {
    pub(super) async fn of(network: &str) -> Self {
        Self::serving(recording(network)).await
    }

    pub(super) async fn serving(recording: Recording) -> Self {
        let holds = 0..=recording.blocks.len() as u64 - 1;
        let state = Arc::new(Mutex::new(State { recording, holds, is_down: false, lie: None }));
        let shared = state.clone();
        Self { server: rpc_server(move |method, params| shared.lock().unwrap().answer(method, params)).await, state }
    }

    pub(super) fn holding(self, heights: RangeInclusive<u64>) -> Self {
        self.state().holds = heights;
        self
    }

    /// Lets `lie` edit each reply, given the method and the parameters.
    pub(super) fn lie(&self, lie: impl FnMut(&str, &Value, &mut Value) + Send + 'static) {
        self.state().lie = Some(Box::new(lie));
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// How often the block at this height has been asked for.
    pub(super) fn asked_for(&self, height: u64) -> usize {
        let calls = self.server.calls("chain_get_block");
        calls.iter().filter(|call| call.json()["params"]["block_identifier"]["Height"] == height).count()
    }
}

impl State {
    fn answer(&mut self, method: &str, params: &Value) -> Reply {
        if self.is_down {
            return Reply::status(503, "");
        }
        let range = json!({ "low": self.holds.start(), "high": self.holds.end() });
        let mut params = params.clone();
        params.as_object_mut().map(|params| params.remove("finalized_approvals"));
        if method == "chain_get_block" && params["block_identifier"].is_null() {
            params = json!({ "block_identifier": { "Height": self.holds.end() } });
        }
        let mut reply = self.recording.answer(method, &params);
        let height = block_in(&reply)["header"]["height"].as_u64();
        match method {
            "info_get_status" => {
                reply = self.recording.reply(method);
                reply["result"]["available_block_range"] = range;
            }
            "chain_get_block" if height.is_none_or(|height| !self.holds.contains(&height)) => {
                reply = error(-32001, "No such block", "");
                reply["error"]["data"] = json!({ "message": "no block found", "available_block_range": range });
            }
            _ => {}
        }
        self.lie.iter_mut().for_each(|lie| lie(method, &params, &mut reply));
        Reply::ok(reply)
    }
}

fn recording(network: &str) -> Recording {
    if network != "v2-four-validators" {
        return Recording::of(network);
    }
    // Only its blocks were recorded, so the status is another chain's.
    let lines = crate::support::data::fixture_text(&format!("{network}/blocks.jsonl"));
    Recording { blocks: lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect(), ..Recording::of("v2") }
}

/// The height of the first 2.x block of [`upgraded_chain`].
pub(super) const UPGRADE: u64 = 23;

/// The recorded 1.x chain to its last switch block, and then the recorded 2.x chain to its first,
/// renumbered and signed again by the validator that the two share.
pub(super) fn upgraded_chain() -> Recording {
    let (mut old, mut new) = (Recording::of("v1"), Recording::of("v2"));
    let decode =
        |json: &Value| decode_reply::<reply::GetBlock>(json.to_string()).unwrap().block_with_signatures.unwrap();
    old.blocks.truncate(UPGRADE as usize);
    let mut parent = decode(old.blocks.last().unwrap()).block;
    let mut last_switch = None;
    for mut json in new.blocks.drain(..=10) {
        let mut signed: SignedBlock = decode(&json);
        let Block::V2(block) = &mut signed.block else { unreachable!() };
        let recorded_hash = block.hash;
        block.header.era_id = EraId::new(parent.era_id().value() + u64::from(parent.era_end().is_some()));
        (block.header.height, block.header.parent_hash) = (parent.height() + 1, parent.hash());
        block.header.last_switch_block_hash = last_switch;
        block.hash = BlockHeader::V2(block.header.clone()).compute_hash().unwrap();
        let message = signed.finality_signatures(CHAIN_NAME).next().unwrap().signed_bytes();
        signed.proofs.insert(validator().public_key(), validator().sign(&message));

        for exchange in &mut new.exchanges {
            let block_hash = exchange.reply.pointer_mut("/result/execution_info/block_hash");
            if let Some(hash) = block_hash.filter(|hash| **hash == json!(recorded_hash)) {
                *hash = json!(signed.block.hash());
            }
        }
        json["result"]["block_with_signatures"] = json!(signed);
        old.blocks.push(json);
        parent = signed.block;
        last_switch = parent.era_end().map(|_| parent.hash()).or(last_switch);
    }
    old.exchanges.extend(new.exchanges);
    old
}
