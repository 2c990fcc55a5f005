//! What an account has staked.

use std::collections::BTreeSet;

use futures_util::future::{try_join, try_join_all};
use serde::Serialize;

use super::{PendingUnbond, Staker, records::unexpected_bid};
use crate::{
    Result,
    client::State,
    crypto::PublicKey,
    types::{BidAddr, BidKind, Motes},
};

/// An amount, and the validator that it is staked with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Stake {
    /// The validator. For a validator's own bid, this is the account's own key.
    pub validator: PublicKey,
    /// The amount that is staked.
    pub amount: Motes,
}

/// All that an account has at stake, from [`State::stakes`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Stakes {
    /// The account's own bid, if it is a validator or has bid to be one.
    pub own_bid: Option<Stake>,
    /// Its delegations, each with the rewards that have been added to it.
    pub delegations: Vec<Stake>,
    /// Stake that has stopped earning and is not yet released, with the earliest release first.
    pub unbonds: Vec<PendingUnbond>,
    /// The validators whose records were searched for this account.
    pub searched: Vec<PublicKey>,
    /// Whether the account could also have stake with a validator that was not looked at.
    pub may_be_partial: bool,
}

impl Stakes {
    /// The own bid and the delegations together.
    pub fn staked(&self) -> Motes {
        self.own_bid.iter().chain(&self.delegations).fold(Motes::ZERO, |sum, stake| sum.saturating_add(stake.amount))
    }

    /// The pending unbonds together.
    pub fn unbonding(&self) -> Motes {
        self.unbonds.iter().fold(Motes::ZERO, |sum, unbond| sum.saturating_add(unbond.amount))
    }
}

impl State {
    /// What an account has staked with a validator, with the rewards so far, or `None` if it has no such delegation.
    ///
    /// If the validator has moved its bid to a new key, the delegation is found there.
    pub async fn delegation(&self, validator: PublicKey, delegator: impl Into<Staker>) -> Result<Option<Motes>> {
        let delegator = delegator.into();
        let found = self.delegation_under(validator, delegator).await?;
        if found.is_some() || self.protocol_version().is_1x() {
            return Ok(found);
        }
        match self.current_bid(validator).await?.map(|bid| bid.validator_public_key) {
            Some(current) if current != validator => self.delegation_under(current, delegator).await,
            _ => Ok(None),
        }
    }

    /// The own bid, delegations and pending unbonds of an account or a purse. It works on any node, at two reads for each validator.
    ///
    /// Nothing on the chain leads from an account to its validators. So this looks at those that were recently
    /// elected, and at `extra_validators`. Pass any that you know the account to have used, because stake with one that
    /// has dropped out is not found otherwise.
    ///
    /// ```no_run
    /// # use casper_sdk::prelude::*;
    /// # async fn run(client: Client, alice: PublicKey) -> casper_sdk::Result<()> {
    /// let stakes = client.at(BlockId::Latest).await?.stakes(alice, &[]).await?;
    /// for unbond in &stakes.unbonds {
    ///     println!("{} is released when era {} ends", unbond.amount, unbond.release_era);
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn stakes(&self, account: impl Into<Staker>, extra_validators: &[PublicKey]) -> Result<Stakes> {
        let account = account.into();
        let mut validators = self.recent_validators().await?;
        validators.extend(extra_validators);
        self.stakes_among(account, validators, true).await
    }

    /// Like [`stakes`](Self::stakes), but it looks at every validator that has ever bid and is still on record.
    ///
    /// It needs the [auction's listing](Self::auction), which a stock 2.x node refuses and which has no proof.
    pub async fn all_stakes(&self, account: impl Into<Staker>) -> Result<Stakes> {
        let account = account.into();
        let validators = self.auction().await?.bids.iter().map(|bid| bid.public_key).collect();
        self.stakes_among(account, validators, false).await
    }

    async fn stakes_among(
        &self,
        account: Staker,
        validators: BTreeSet<PublicKey>,
        may_be_partial: bool,
    ) -> Result<Stakes> {
        let delegation = async |validator: &PublicKey| -> Result<_> {
            Ok(self.delegation_under(*validator, account).await?.map(|amount| Stake { validator: *validator, amount }))
        };
        // A validator's own unbonds are kept under its own account, even after it has left.
        let unbonding_from = validators.iter().map(PublicKey::account_hash).chain(account.account()).collect();
        let (delegations, (own_bid, unbonds)) = try_join(
            try_join_all(validators.iter().map(delegation)),
            try_join(self.own_bid(account), self.unbonds_among(account, unbonding_from)),
        )
        .await?;
        let delegations = delegations.into_iter().flatten().collect();
        Ok(Stakes { own_bid, delegations, unbonds, searched: validators.into_iter().collect(), may_be_partial })
    }

    /// On 2.x two switch blocks name them in a few kilobytes, where the auction's snapshot has megabytes.
    pub(crate) async fn recent_validators(&self) -> Result<BTreeSet<PublicKey>> {
        let mut validators = BTreeSet::new();
        let mut next = if self.ends_era { Some(self.block_hash()) } else { self.last_switch_block };
        for _ in 0..2 {
            let Some(switch) = self.switch_block_if_held(next).await? else { break };
            if let Some(era_end) = switch.era_end() {
                validators.extend(era_end.next_era_validator_weights().keys());
            }
            next = switch.last_switch_block_hash();
        }
        if validators.is_empty() || self.protocol_version().is_1x() {
            validators.extend(self.stake_snapshot().await?.eras().flat_map(|(_, elected)| elected.keys()));
        }
        Ok(validators)
    }

    pub(super) async fn own_bid(&self, staker: Staker) -> Result<Option<Stake>> {
        let Some(account) = staker.account() else { return Ok(None) };
        let stake = if self.protocol_version().is_1x() {
            self.bid_1x(account).await?.map(|bid| (bid.validator_public_key, bid.staked_amount))
        } else {
            let addr = BidAddr::Validator(account);
            match self.bid_record(addr).await? {
                // After a change of key, the stake belongs to the new key's account.
                None | Some(BidKind::Bridge(_)) => None,
                Some(BidKind::Validator(bid)) => Some((bid.validator_public_key, bid.staked_amount)),
                Some(other) => return Err(unexpected_bid(addr, "a validator's bid", other)),
            }
        };
        Ok(stake.filter(|(_, amount)| !amount.is_zero()).map(|(validator, amount)| Stake { validator, amount }))
    }

    pub(super) async fn delegation_under(&self, validator: PublicKey, delegator: Staker) -> Result<Option<Motes>> {
        let validator = validator.account_hash();
        if self.protocol_version().is_1x() {
            let Some(bid) = self.bid_1x(validator).await? else { return Ok(None) };
            let own = bid.delegators.into_iter().find(|it| delegator == it.delegator_public_key.into());
            return Ok(own.map(|it| it.staked_amount).filter(|amount| !amount.is_zero()));
        }
        let addr = delegator.delegation_addr(validator);
        match self.bid_record(addr).await? {
            None => Ok(None),
            Some(BidKind::Delegator(bid)) => Ok(Some(bid.staked_amount)),
            Some(other) => Err(unexpected_bid(addr, "a delegation", other)),
        }
    }
}
