//! `decode`.

use std::path::{Path, PathBuf};

use casper_sdk::{
    rpc::{RpcErrorKind, decode_reply, reply},
    sse::decode_stream,
    types::NodeStatus,
};
use clap::builder::PossibleValuesParser;
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    failure::{Failure, Result},
    input, output, show,
};

type Decoder = fn(&Path) -> Result;

const DECODERS: &[(&str, Decoder)] = &[
    ("events", events),
    ("account_put_deploy", model::<reply::PutDeploy>),
    ("account_put_transaction", model::<reply::PutTransaction>),
    ("chain_get_block", model::<reply::GetBlock>),
    ("chain_get_block_transfers", model::<reply::GetBlockTransfers>),
    ("chain_get_era_info_by_switch_block", model::<reply::GetEraInfo>),
    ("chain_get_era_summary", model::<reply::GetEraSummary>),
    ("chain_get_state_root_hash", model::<reply::GetStateRootHash>),
    ("info_get_chainspec", model::<reply::GetChainspec>),
    ("info_get_deploy", model::<reply::GetDeploy>),
    ("info_get_peers", model::<reply::GetPeers>),
    ("info_get_reward", model::<reply::GetReward>),
    ("info_get_status", model::<NodeStatus>),
    ("info_get_transaction", model::<reply::GetTransaction>),
    ("info_get_validator_changes", model::<reply::GetValidatorChanges>),
    ("query_balance", model::<reply::QueryBalance>),
    ("query_balance_details", model::<reply::QueryBalanceDetails>),
    ("query_global_state", model::<reply::Query>),
    ("speculative_exec", model::<reply::SpeculativeExec>),
    ("speculative_exec_txn", model::<reply::SpeculativeExec>),
    ("state_get_account_info", model::<reply::GetAccountInfo>),
    ("state_get_auction_info", model::<reply::GetAuctionInfo>),
    ("state_get_auction_info_v2", model::<reply::GetAuctionInfo>),
    ("state_get_balance", model::<reply::GetBalance>),
    ("state_get_dictionary_item", model::<reply::GetDictionaryItem>),
    ("state_get_entity", model::<reply::GetEntity>),
    ("state_get_item", model::<reply::Query>),
    ("state_get_package", model::<reply::GetPackage>),
    ("state_get_trie", model::<reply::GetTrie>),
];

#[derive(clap::Args)]
pub(crate) struct Decode {
    /// The JSON-RPC method that gave the reply, or `events` for a stream
    #[arg(value_parser = PossibleValuesParser::new(DECODERS.iter().map(|(name, _)| name)), hide_possible_values = true)]
    method: String,
    /// The whole reply or its bare result; - is standard input
    file: PathBuf,
}

impl Decode {
    pub(super) fn run(self) -> Result {
        DECODERS.iter().filter(|(name, _)| *name == self.method).try_for_each(|(_, decode)| decode(&self.file))
    }
}

fn model<T: DeserializeOwned + Serialize>(file: &Path) -> Result {
    output::json(&saved_reply::<T>(file, &input::bytes_up_to(input::limit::SAVED_REPLIES, file)?)?)
}

pub(super) fn saved_reply<T: DeserializeOwned>(file: &Path, saved: &[u8]) -> Result<T> {
    decode_reply(saved).map_err(|error| match error {
        RpcErrorKind::Node(error) => Failure::other(format_args!("{} holds a node's error: {error}", file.display())),
        RpcErrorKind::Garbled(reason) => Failure::in_file(file, format_args!("not a JSON object: {reason}")),
        other => Failure::in_file(file, other),
    })
}

fn events(file: &Path) -> Result {
    let mut malformed = 0;
    for decoded in input::parsed_up_to(input::limit::SAVED_REPLIES, file, decode_stream)? {
        match decoded {
            Ok((id, event)) => show::event::print_json(id, &event)?,
            Err(error) => {
                output::warning(error.reason());
                malformed += 1;
            }
        }
    }
    match malformed {
        0 => Ok(()),
        _ => Err(Failure::in_file(file, format_args!("{} could not be read", show::count(malformed, "event")))),
    }
}
