//! The gas for a token's sweep.

use std::collections::HashMap;

use super::{
    Watcher,
    records::asset_name,
    sweep::{Address, least_transfer},
};
use crate::{
    Error, Result,
    builder::Tx,
    contract::Cep18,
    crypto::PublicKey,
    economics::Cost,
    store::{SignedAmount, outbox::least_balance, sql::values},
    types::{BlockId, Motes, PackageHash, U256},
};

/// The transfer id of every top-up. Its bytes spell `top-up`.
pub(super) const TOP_UP_ID: u64 = 0x746f_702d_7570;
/// One lets a trial run begin, and another covers what that finds. After that, something else is spending the gas.
const MOST_TOP_UPS: u64 = 2;

pub(super) enum Step {
    Sweep(Tx),
    TopUp(PublicKey, Tx),
    Wait(String),
}

pub(super) struct Gas<'a> {
    watcher: &'a Watcher,
    tokens: HashMap<PackageHash, Cep18>,
}

impl<'a> Gas<'a> {
    pub(super) fn new(watcher: &'a Watcher) -> Self {
        Self { watcher, tokens: HashMap::new() }
    }

    pub(super) async fn next_step(
        &mut self,
        address: &Address,
        keys: (PublicKey, PublicKey),
        token: PackageHash,
        amount: U256,
    ) -> Result<Step> {
        match self.try_next_step(address, keys, token, amount).await {
            Err(error) if error.may_be_lag() || matches!(error, Error::Store(_)) => Err(error),
            Err(error) if !matches!(error, Error::Rpc(_)) => {
                self.tokens.remove(&token);
                Ok(Step::Wait(format!("its sweep cannot be sent: {error}")))
            }
            step => step,
        }
    }

    async fn try_next_step(
        &mut self,
        address: &Address,
        (key, hot_wallet): (PublicKey, PublicKey),
        token: PackageHash,
        amount: U256,
    ) -> Result<Step> {
        let (client, settings) = (&self.watcher.client, &self.watcher.sweeps);
        let (network, tip) = (client.recent_network().await?, client.block(BlockId::Latest).await?);
        let spec = network.chainspec().ok_or_else(|| Error::NotFound("the node's chainspec".into()))?;
        if settings.payment.is_none() && (network.protocol_version().is_1x() || !cfg!(feature = "engine")) {
            return Ok(Step::Wait("no trial run can find the payment of its sweep, so give the watcher one".into()));
        }
        let mut tx = self.token(token).await?.transfer(hot_wallet, amount)?;
        tx = settings.payment.into_iter().fold(tx, Tx::payment);
        let (spare, mut needed) = (self.spare_cspr(address, tip.height()).await?, least_balance(spec));
        if settings.payment.is_some() || spare >= needed {
            match client.prepare_with_a_payment(tx.clone(), key).await {
                Ok(transaction) => {
                    needed = needed.max(Cost::of(&transaction, spec, tip.gas_price())?.amount());
                    tx = transaction.payment().into_iter().fold(tx, Tx::payment);
                }
                Err(error) => needed = unaffordable_cost(&error).ok_or(error)?,
            }
        }
        if spare >= needed || address.top_ups >= MOST_TOP_UPS {
            return Ok(Step::Sweep(tx));
        }
        let top_up = Tx::transfer(key, (needed - spare).max(least_transfer(&network))).id(TOP_UP_ID);
        Ok(Step::TopUp(settings.gas_payer.unwrap_or(hot_wallet), top_up))
    }

    /// What is left of earlier top-ups. It goes by the books, since the purse may hold a deposit that they have yet to show.
    async fn spare_cspr(&self, address: &Address, tip: u64) -> Result<Motes> {
        let spare = self.cspr_in_the_books(address).await?.saturating_sub(address.unswept_cspr().into());
        if spare.is_zero() {
            return Ok(spare);
        }
        let balance = self.watcher.client.at(tip).await?.balance(address.account).await?;
        let held = balance.map_or(Motes::ZERO, |balance| balance.total.saturating_sub(balance.available));
        Ok(spare.saturating_sub(held))
    }

    /// What the address has gained since it was first watched.
    pub(super) async fn cspr_in_the_books(&self, address: &Address) -> Result<Motes> {
        let sql = "SELECT CAST(amount AS TEXT) FROM watcher_changes WHERE account = $1 AND asset = $2";
        let rows = self.watcher.database.query(sql, values![address.account, asset_name(None)]).await?;
        let gained: SignedAmount = rows.into_iter().map(|mut row| row.next::<SignedAmount>()).sum::<Result<_, _>>()?;
        Ok(if gained.is_negative() { Motes::ZERO } else { gained.magnitude().into() })
    }

    async fn token(&mut self, package: PackageHash) -> Result<Cep18> {
        if !self.tokens.contains_key(&package) {
            self.tokens.insert(package, Cep18::new(self.watcher.client.contract(package).await?));
        }
        Ok(self.tokens[&package].clone())
    }
}

fn unaffordable_cost(error: &Error) -> Option<Motes> {
    match error {
        #[cfg(feature = "engine")]
        Error::Engine(error) => error.unaffordable_cost(),
        _ => None,
    }
}
