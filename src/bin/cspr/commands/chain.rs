//! `status`, `block`, `validators` and `rpc`.

use std::{cmp::Reverse, path::Path};

use casper_sdk::{
    codec::from_json,
    crypto::PublicKey,
    types::{ActivationPoint, BlockHash, BlockId, EraId, Motes, NextUpgrade, NodeStatus, SignedBlock, U512},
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
pub(crate) struct Validators {
    /// Also list the bidders that are not validators in this era
    #[arg(long)]
    all: bool,
}

#[derive(Serialize)]
struct Bidder {
    public_key: PublicKey,
    /// Its weight in this era, if it is a validator.
    weight: Option<Motes>,
    /// These are of its bid as it is now, which a validator may have withdrawn.
    total_stake: Option<Motes>,
    delegation_rate: Option<u8>,
    delegators: Option<usize>,
    inactive: Option<bool>,
}

impl Validators {
    pub(super) async fn run(self, context: &Context) -> Result {
        #[derive(Serialize)]
        struct Listing<'a> {
            era_id: EraId,
            validators: &'a [Bidder],
        }

        let client = context.client().await?;
        let tip = client.block(BlockId::Latest).await?;
        let auction = client.at(tip.hash()).await?.auction().await?;
        // After a switch block the auction may have dropped the era that it ended.
        let era = auction.era_validators.iter().filter(|era| era.era_id >= tip.era_id()).min_by_key(|era| era.era_id);
        let era = era.ok_or_else(|| Failure::not_found(format_args!("the validators of era {}", tip.era_id())))?;
        let (weights, bids) = (&era.validator_weights, auction.validators());
        let others = bids.iter().map(|bid| &bid.public_key).filter(|key| self.all && !weights.contains_key(key));
        let bidder = |key: &PublicKey| {
            let bid = bids.iter().find(|bid| bid.public_key == *key);
            Bidder {
                public_key: *key,
                weight: weights.get(key).copied(),
                total_stake: bid.map(|bid| bid.total_stake()),
                delegation_rate: bid.map(|bid| bid.delegation_rate),
                delegators: bid.map(|bid| bid.delegations.len()),
                inactive: bid.map(|bid| bid.inactive),
            }
        };
        let mut bidders: Vec<_> = weights.keys().chain(others).map(bidder).collect();
        bidders.sort_by_key(|bidder| Reverse((bidder.weight, bidder.total_stake)));

        let total = weights.values().fold(Motes::ZERO, |sum, weight| sum.saturating_add(*weight));
        let mut report = Report::default();
        report.add("Era", era.era_id).add("Weight", total).add_table(
            "Validators",
            ["public key", "stake in CSPR", "share", "fee", "delegators"],
            bidders.iter().map(|bidder| bidder.row(total)),
        );
        context.print(&Listing { era_id: era.era_id, validators: &bidders }, report)
    }
}

impl Bidder {
    fn row(&self, total: Motes) -> [String; 5] {
        let stake = self.weight.or(self.total_stake).unwrap_or_default().to_cspr();
        let share = self.weight.and_then(|weight| share(weight, total));
        let standing = if self.inactive == Some(true) { "inactive" } else { "-" };
        [
            self.public_key.to_string(),
            stake.split('.').next().unwrap_or_default().into(),
            share.unwrap_or(standing.into()),
            self.delegation_rate.map_or("-".into(), |rate| format!("{rate}%")),
            self.delegators.map_or("-".into(), |count| count.to_string()),
        ]
    }
}

fn share(part: Motes, total: Motes) -> Option<String> {
    let tenths = part.value().checked_mul(U512::from(1000))?.checked_div(total.value())?;
    u64::try_from(tenths).ok().map(|tenths| format!("{}.{}%", tenths / 10, tenths % 10))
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
