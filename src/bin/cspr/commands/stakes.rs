//! `stakes` and `rewards`.

use std::ops::RangeInclusive;

use casper_sdk::{
    builder::Recipient,
    client::{EraRewards, PendingUnbond, Staker, UnbondDestination},
    types::{BlockId, EraId, Motes},
};
use serde_json::json;

use crate::{
    context::Context,
    failure::{Failure, Result},
    input,
    output::{self, Report},
    show,
};

#[derive(clap::Args)]
pub(crate) struct ShowStakes {
    /// A public key, account-hash-…, key file, or the uref-… of a purse [default: your key]
    who: Option<String>,
    /// Also look at this validator, which may no longer be elected; may be repeated
    #[arg(long, value_name = "KEY")]
    validator: Vec<String>,
    /// Look at every bidder, which needs a node that lists the auction
    #[arg(long, conflicts_with = "validator")]
    all: bool,
    /// Read the state after this block [default: the latest]
    #[arg(long, value_name = "HEIGHT|HASH")]
    block: Option<BlockId>,
}

impl ShowStakes {
    pub(super) async fn run(self, context: &Context) -> Result {
        let account = staker(context, self.who.as_deref())?;
        let extra = self.validator.iter().map(|key| input::public_key(key)).collect::<Result<Vec<_>>>()?;
        let state = context.client().await?.at(self.block.unwrap_or(BlockId::Latest)).await?;
        let search =
            async { if self.all { state.all_stakes(account).await } else { state.stakes(account, &extra).await } };
        let stakes = output::with_progress("Looking at each validator", search).await?;

        let delegations = stakes.delegations.iter().map(|stake| format!("{} with {}", stake.amount, stake.validator));
        let searched = show::count(stakes.searched.len(), "validator");
        let mut report = Report::default();
        report
            .add("Era", state.era_id())
            .add("Staked", stakes.staked())
            .add_each("Own bid", stakes.own_bid.map(|bid| bid.amount))
            .add_each("Delegations", delegations)
            .add("Unbonding", stakes.unbonding())
            .add_each("Unbonds", stakes.unbonds.iter().flat_map(|unbond| unbond_lines(unbond, account)))
            .add_each(
                "Searched",
                stakes.may_be_partial.then(|| format!("{searched}; name any other with --validator")),
            );
        let mut json = json!(stakes);
        (json["account"], json["block_height"], json["era_id"]) =
            (json!(account.to_string()), json!(state.height()), json!(state.era_id()));
        (json["staked"], json["unbonding"]) = (json!(stakes.staked()), json!(stakes.unbonding()));
        context.print(&json, report)
    }
}

fn staker(context: &Context, who: Option<&str>) -> Result<Staker> {
    match context.who(who)? {
        Recipient::Purse(purse) => Ok(purse.into()),
        account => Ok(input::account(account)?.into()),
    }
}

fn unbond_lines(unbond: &PendingUnbond, staker: Staker) -> [String; 2] {
    let destination = match unbond.destination {
        UnbondDestination::Validator(validator) => validator.to_string(),
        _ if matches!(staker, Staker::Purse(_)) => "this purse".into(),
        _ => "the main purse".into(),
    };
    let time = unbond.estimated_release.map(|time| format!(", at about {time}")).unwrap_or_default();
    [
        format!("{} from {}", unbond.amount, unbond.validator),
        format!("  goes to {destination} when era {} ends{time}", unbond.release_era),
    ]
}

#[derive(clap::Args)]
pub(crate) struct ShowRewards {
    /// A public key, account-hash-…, key file, or the uref-… of a purse [default: your key]
    who: Option<String>,
    /// The first and the last era, both included. A.. goes on to the last that has ended
    #[arg(long, value_name = "A..B", value_parser = eras)]
    eras: RangeInclusive<EraId>,
    /// Print CSV, with amounts in CSPR
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

fn eras(text: &str) -> std::result::Result<RangeInclusive<EraId>, String> {
    let (first, last) = text.split_once("..").unwrap_or((text, text));
    let era = |text: &str| text.trim().parse::<EraId>().map_err(|_| "expected eras such as 100..110".to_owned());
    let last = if last.is_empty() { EraId::new(u64::MAX) } else { era(last.trim_start_matches('='))? };
    Some(era(first)?..=last).filter(|eras| !eras.is_empty()).ok_or("the last era is before the first".into())
}

impl ShowRewards {
    pub(super) async fn run(self, context: &Context) -> Result {
        const HEADING: [&str; 5] = ["era", "time", "block", "reward_cspr", "running_total_cspr"];

        let (account, client) = (staker(context, self.who.as_deref())?, context.client().await?);
        let eras = output::with_progress("Reading each era", client.rewards(account, self.eras.clone())).await?;
        let Some(last) = eras.last() else {
            return Err(Failure::not_found(format_args!(
                "the end of era {}, which is still to come",
                self.eras.start()
            )));
        };
        if last.era_id < *self.eras.end() && self.eras.end().value() != u64::MAX {
            output::warning(format_args!("the eras after {} have not ended", last.era_id));
        }
        let row = |era: &EraRewards| {
            let [amount, total] = [era.amount, era.running_total].map(Motes::to_cspr);
            [era.era_id.to_string(), era.timestamp.to_string(), era.block_height.to_string(), amount, total]
        };
        if self.csv {
            return output::csv(HEADING, eras.iter().map(row));
        }
        let mut report = Report::default();
        report.add_table("Rewards", ["era", "time", "block", "CSPR", "running total"], eras.iter().map(row));
        report.add("Total", last.running_total);
        context.print(&json!({ "account": account.to_string(), "total": last.running_total, "eras": eras }), report)
    }
}
