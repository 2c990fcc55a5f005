//! A staker's totals with each validator, for keeping books.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::future::try_join_all;

use super::Staker;
use crate::{Result, client::State, crypto::PublicKey, movement::Position};

impl State {
    /// It leaves out the validators with which there is nothing, except those to which a redelegation is on its way.
    pub(crate) async fn positions(
        &self,
        staker: Staker,
        validators: &BTreeSet<PublicKey>,
    ) -> Result<BTreeMap<PublicKey, Position>> {
        let mut positions = BTreeMap::<PublicKey, Position>::new();
        let delegations =
            try_join_all(validators.iter().map(|validator| self.delegation_under(*validator, staker))).await?;
        let delegations =
            validators.iter().zip(delegations).filter_map(|(validator, amount)| Some((*validator, amount?)));
        for (validator, amount) in delegations.chain(self.own_bid(staker).await?.map(|bid| (bid.validator, bid.amount)))
        {
            positions.entry(validator).or_default().staked += amount;
        }
        let unbonding_from: BTreeSet<_> =
            validators.iter().map(PublicKey::account_hash).chain(staker.account()).collect();
        let requests =
            try_join_all(unbonding_from.into_iter().map(|validator| self.requests(validator, staker))).await?;
        for request in requests.into_iter().flatten() {
            positions.entry(request.validator).or_default().unbonding += request.amount;
            if let Some(next) = request.new_validator {
                positions.entry(next).or_default();
            }
        }
        Ok(positions)
    }
}
