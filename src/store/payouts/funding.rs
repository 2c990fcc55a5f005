//! What paying a file will take.

use serde::Serialize;

use super::{Asset, PayoutPlan};
use crate::{
    Client, Error, Result,
    crypto::PublicKey,
    economics::Cost,
    store::{EntryStatus, StoreError},
    types::{BlockId, Motes, U512},
};

/// What the rows that are still to be sent will take, beside what the account has. From [`PayoutPlan::funding`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Funding {
    /// How many rows are still to be sent.
    pub rows: usize,
    /// The sum of their amounts, in motes or in the token's smallest unit.
    pub total: U512,
    /// The most that their fees can come to. A token's transfer gets part of its fee back.
    pub fees: Motes,
    /// The CSPR that they need, with the fees.
    pub needed: Motes,
    /// The CSPR that the account has available.
    pub available: Motes,
    /// For a token: how much of it the account holds.
    pub tokens_held: Option<U512>,
    /// For a token: what to offer for each transfer. Give it to [`OutboxWorker::payment`](crate::store::OutboxWorker::payment).
    pub payment: Option<Motes>,
}

impl Funding {
    /// Whether the account has too few tokens. Paying would then only burn fees, so the fees were not worked out.
    pub fn lacks_tokens(&self) -> bool {
        self.tokens_held.is_some_and(|held| held < self.total)
    }
}

impl PayoutPlan {
    /// Fails with [`StoreError::TooFewTokens`] if the account [lacks the tokens](Funding::lacks_tokens).
    pub fn check_tokens(&self, funding: &Funding) -> Result<(), StoreError> {
        let (asset, Some(held)) = (self.file().asset(), funding.tokens_held.filter(|_| funding.lacks_tokens())) else {
            return Ok(());
        };
        let (held, needed) = (asset.format(held), asset.format(funding.total));
        Err(StoreError::TooFewTokens { held, needed, symbol: asset.symbol().into() })
    }

    /// Works out what `sender` needs in order to pay the rows that have one of these statuses.
    ///
    /// A token's transfers each offer `payment`. Without it, a trial run of the largest one finds a payment,
    /// which needs the `engine` feature and a 2.x chain.
    pub async fn funding(
        &self,
        client: &Client,
        sender: PublicKey,
        statuses: &[EntryStatus],
        payment: Option<Motes>,
    ) -> Result<Funding> {
        let rows: Vec<_> = statuses.iter().flat_map(|status| self.rows_with_status(*status)).collect();
        let tip = client.block(BlockId::Latest).await?;
        let balance = client.at(tip.hash()).await?.balance(sender).await?;
        let mut funding = Funding {
            rows: rows.len(),
            total: rows.iter().fold(U512::ZERO, |sum, row| sum.saturating_add(row.amount)),
            available: balance.map_or(Motes::ZERO, |balance| balance.available),
            payment,
            ..Funding::default()
        };
        if let Asset::Token { token, .. } = self.file().asset() {
            funding.tokens_held = Some(token.balance_of(sender).await?.widen());
        }
        let Some(largest) = rows.iter().max_by_key(|row| row.amount).filter(|_| !funding.lacks_tokens()) else {
            return Ok(funding);
        };
        let tx = match payment {
            Some(payment) if largest.tx.lacks_payment() => largest.tx.clone().payment(payment),
            _ => largest.tx.clone(),
        };
        let (transaction, network) = (client.prepare_with_a_payment(tx, sender).await?, client.recent_network().await?);
        let spec = network.chainspec().ok_or_else(|| Error::NotFound("the node's chainspec".into()))?;
        let each = Cost::of(&transaction, spec, tip.gas_price())?;
        funding.fees = rows.iter().fold(Motes::ZERO, |sum, _| sum.saturating_add(each.amount()));
        funding.needed = rows.iter().fold(funding.fees, |sum, row| sum.saturating_add(row.tx.most_spent()));
        funding.payment =
            largest.tx.lacks_payment().then(|| transaction.payment().unwrap_or(each.gas_limit().value().into()));
        Ok(funding)
    }
}
