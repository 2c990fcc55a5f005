//! `status`, `block` and `rpc`.

use std::path::Path;

use casper_sdk::{
    codec::from_json,
    types::{ActivationPoint, BlockHash, BlockId, NextUpgrade, NodeStatus, SignedBlock},
};
use serde::Serialize;
use serde_json::value::RawValue;

use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input,
    output::{self, Report},
    show,
};

pub(super) async fn status(context: &Context) -> Result {
    #[derive(Serialize)]
    struct Status<'a> {
        #[serde(flatten)]
        status: &'a NodeStatus,
        hash_to_trust: Option<BlockHash>,
    }

    let status = context.rpc()?.info_get_status().await?;
    if let Some(expected) = context.chain_name()?.filter(|expected| *expected != status.chainspec_name) {
        output::warning(format_args!("the settings name the chain {expected:?}, so nothing can be sent to this node"));
    }
    let tip = status.last_added_block_info.as_ref();
    let tip_line = tip.map(|tip| format!("{}, in era {}, at {}", tip.height, tip.era_id, tip.timestamp));
    let hash_to_trust = tip.map(|tip| tip.hash);
    let mut report = Report::default();
    report
        .add("Chain", &status.chainspec_name)
        .add("Version", format_args!("{} (build {})", status.protocol_version(), status.build_version))
        .add("State", format_args!("{}, {}", json_word(&status.reactor_state), show::count(status.peers.len(), "peer")))
        .add("Tip", tip_line.as_deref().unwrap_or("none yet"))
        .add("Holds blocks", status.available_block_range)
        .add("Upgrade", status.next_upgrade.as_ref().map_or("none pending".into(), upgrade))
        .add_each("Hash to trust", hash_to_trust);
    context.print(&Status { status: &status, hash_to_trust }, report)
}

fn json_word(value: &impl Serialize) -> String {
    serde_json::to_value(value).map_or_else(|error| error.to_string(), |json| show::plain(&json))
}

fn upgrade(next: &NextUpgrade) -> String {
    match &next.activation_point {
        ActivationPoint::Era(era) => format!("to {} at era {era}", next.protocol_version),
        other => format!("to {} at {}", next.protocol_version, json_word(other)),
    }
}

#[derive(clap::Args)]
pub(crate) struct ShowBlock {
    /// Which block [default: the latest]
    #[arg(value_name = "HEIGHT|HASH")]
    block: Option<BlockId>,
}

impl ShowBlock {
    pub(super) async fn run(self, context: &Context) -> Result {
        #[derive(Serialize)]
        struct Shown<'a> {
            height: u64,
            hash: BlockHash,
            block_with_signatures: &'a SignedBlock,
        }

        let signed = context.client().await?.signed_block(self.block.unwrap_or(BlockId::Latest)).await?;
        let block = &signed.block;
        let mut report = Report::default();
        report
            .add("Height", block.height())
            .add("Hash", block.hash())
            .add("Time", block.timestamp())
            .add("Era", format_args!("{}{}", block.era_id(), block.era_end().map_or("", |_| ", which it ends")))
            .add("Version", block.protocol_version())
            .add("Parent", block.parent_hash())
            .add("State root", block.state_root_hash())
            .add("Proposer", block.proposer())
            .add("Signatures", signed.proofs.len())
            .add("Transactions", block.transactions().count())
            .add_pairs("", block.transactions().map(|listed| (listed.hash, format!("lane {}", listed.lane))));
        context.print(&Shown { height: block.height(), hash: block.hash(), block_with_signatures: &signed }, report)
    }
}

#[derive(clap::Args)]
pub(crate) struct Rpc {
    /// The method, such as info_get_peers
    method: String,
    /// Its parameters as JSON, or @FILE
    params: Option<String>,
}

impl Rpc {
    pub(super) async fn run(self, context: &Context) -> Result {
        let params: Option<Box<RawValue>> = match self.params.as_deref().map(|text| (text, text.strip_prefix('@'))) {
            None => None,
            Some((_, Some(file))) => Some(input::parsed(Path::new(file), from_json)?),
            Some((json, None)) => {
                Some(from_json(json).map_err(|error| Failure::usage(format_args!("PARAMS is not JSON: {error}")))?)
            }
        };
        let is_send = self.method.starts_with("account_put_");
        if is_send && context.chain_name()?.is_some() {
            super::sending::check_chain(context, &context.rpc()?.info_get_status().await?.chainspec_name)?;
        }
        match context.rpc()?.call::<Box<RawValue>>(&self.method, params).await {
            // A `Value` would round a large number, so only people get one, for its indenting.
            Ok(result) if context.wants_json() => output::json_line(&result),
            Ok(result) => output::indented_json(&from_json::<serde_json::Value>(result.get()).map_err(Failure::other)?),
            Err(error) if is_send && error.may_have_taken_effect() => {
                Err(Failure::new(Exit::Unsettled, error).hint("the transaction may still run; do not send another"))
            }
            Err(error) => Err(error.into()),
        }
    }
}
