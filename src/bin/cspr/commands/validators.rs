//! `validators`.

use std::cmp::Reverse;

use casper_sdk::{
    Error,
    client::State,
    crypto::PublicKey,
    rpc::ErrorCode,
    types::{AuctionState, BlockId, EraId, Motes, U512},
};
use serde::Serialize;

use crate::{
    context::Context,
    failure::{Failure, Result},
    output::{self, Report},
};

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
        let state = client.at(tip.hash()).await?;
        let (era_id, mut bidders) = match state.auction().await {
            Err(Error::Rpc(error)) if !self.all && error.code() == Some(ErrorCode::FUNCTION_DISABLED) => {
                without_a_listing(&state).await?
            }
            auction => self.in_auction(&auction?, tip.era_id())?,
        };
        bidders.sort_by_key(|bidder| Reverse((bidder.weight, bidder.total_stake)));

        let total = bidders.iter().filter_map(|bidder| bidder.weight).fold(Motes::ZERO, Motes::saturating_add);
        let mut report = Report::default();
        report.add("Era", era_id).add("Weight", total).add_table(
            "Validators",
            ["public key", "stake in CSPR", "share", "fee", "delegators"],
            bidders.iter().map(|bidder| bidder.row(total)),
        );
        context.print(&Listing { era_id, validators: &bidders }, report)
    }

    fn in_auction(&self, auction: &AuctionState, era_id: EraId) -> Result<(EraId, Vec<Bidder>)> {
        // After a switch block the auction may have dropped the era that it ended.
        let era = auction.era_validators.iter().filter(|era| era.era_id >= era_id).min_by_key(|era| era.era_id);
        let era = era.ok_or_else(|| Failure::not_found(format_args!("the validators of era {era_id}")))?;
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
        Ok((era.era_id, weights.keys().chain(others).map(bidder).collect()))
    }
}

/// A stock node does not say what is delegated now, so the delegators are those of the era's election.
async fn without_a_listing(state: &State) -> Result<(EraId, Vec<Bidder>)> {
    let elected = state.validators().await?;
    let snapshot = state.stake_snapshot().await;
    let snapshot = snapshot.inspect_err(|error| output::warning(format_args!("cannot count delegators: {error}"))).ok();
    let bidders = elected.validators.iter().map(|validator| {
        let stakes = snapshot.as_ref().and_then(|snapshot| snapshot.stakes(elected.era_id, validator.public_key));
        Bidder {
            public_key: validator.public_key,
            weight: Some(validator.weight),
            total_stake: None,
            delegation_rate: validator.terms.as_ref().map(|terms| terms.delegation_rate),
            delegators: stakes.map(|stakes| stakes.delegators.len()),
            inactive: validator.terms.as_ref().map(|terms| terms.inactive),
        }
    });
    Ok((elected.era_id, bidders.collect()))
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
