//! What the chain says that an account holds.

use std::collections::{BTreeMap, BTreeSet};

use super::Amounts;
use crate::{
    Client, Result,
    client::{Staker, State},
    contract::Cep18,
    crypto::PublicKey,
    movement::Position,
    types::{Key, Motes, PackageHash, URefAddr},
};

pub(super) struct ChainSide<'a> {
    pub(super) client: &'a Client,
    pub(super) staker: Staker,
    /// An account that does not exist has none.
    pub(super) purse: Option<URefAddr>,
    pub(super) token: Option<PackageHash>,
    /// Nothing on the chain leads from a staker to its validators, so only these are looked at.
    pub(super) validators: BTreeSet<PublicKey>,
}

impl ChainSide<'_> {
    pub(super) async fn amounts_after(&self, height: u64) -> Result<Amounts> {
        let state = self.client.at(height).await?;
        if let (Some(token), Staker::Account(account)) = (self.token, self.staker) {
            return Ok(match token_in(&state, token).await? {
                Some(token) => Amounts::liquid(Box::pin(token.balance_of(account)).await?),
                None => Amounts::default(),
            });
        }
        let mut amounts: Amounts =
            state.positions(self.staker, &self.validators).await?.into_values().map(Amounts::from).sum();
        if let Some(purse) = self.purse {
            amounts.liquid = state.value::<Motes>(Key::Balance(purse), &[]).await?.unwrap_or_default().into();
        }
        Ok(amounts)
    }

    /// It also learns of the validators that a redelegation is going to.
    pub(super) async fn positions_after(&mut self, height: u64) -> Result<BTreeMap<PublicKey, Position>> {
        let positions = self.client.at(height).await?.positions(self.staker, &self.validators).await?;
        self.validators.extend(positions.keys());
        Ok(positions)
    }

    /// Looks for stake with each validator that was elected around this block.
    pub(super) async fn search_validators(&mut self, height: u64) -> Result<()> {
        if self.token.is_none() {
            let state = self.client.at(height).await?;
            let elected = Box::pin(state.recent_validators()).await?;
            self.validators.extend(state.positions(self.staker, &elected).await?.into_keys());
        }
        Ok(())
    }
}

/// It is `None` before the token was installed.
pub(in crate::store) async fn token_in(state: &State, token: PackageHash) -> Result<Option<Cep18>> {
    match state.package(token).await? {
        Some(_) => Ok(Some(Cep18::new(Box::pin(state.contract(token)).await?))),
        None => Ok(None),
    }
}
