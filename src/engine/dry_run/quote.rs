//! Finding the payment for a transaction that names none.

use super::Estimate;
use crate::{
    Client, Error, Result,
    builder::{BuildError, Tx},
    crypto::PublicKey,
};

/// A transaction with the payment that a trial run found for it, from [`Client::quote`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Quote {
    tx: Tx,
    /// The trial run, or why there could be none. Without one, the transaction keeps the price that it had.
    pub estimate: Result<Estimate>,
}

impl Client {
    /// Runs a transaction here, and gives it the payment that it needs unless it names its own.
    /// [`send`](Self::send) does this by itself for Wasm that has no payment.
    ///
    /// Where no estimate can be made, as on 1.x, a transaction that has a price anyway keeps it.
    /// For Wasm with no payment that is an error, which on 1.x is [`BuildError::PaymentNeeded`].
    ///
    /// ```no_run
    /// use casper_sdk::prelude::*;
    ///
    /// async fn send_if_cheap(client: &Client, call: Tx, alice: &SecretKey) -> casper_sdk::Result<()> {
    ///     let quote = client.quote(call, alice.public_key()).await?;
    ///     let most = Motes::from_cspr("10")?;
    ///     if quote.estimate.as_ref().is_ok_and(|estimate| estimate.cost <= most) {
    ///         client.send(quote.into_tx()?, alice).await?.wait().await?.into_success()?;
    ///     }
    ///     Ok(())
    /// }
    /// ```
    pub async fn quote(&self, tx: Tx, sender: PublicKey) -> Result<Quote> {
        let has_price = match self.prepare(tx.clone(), sender).await {
            Err(needed @ Error::Build(BuildError::PaymentNeeded))
                if self.network().await?.protocol_version().is_1x() =>
            {
                return Err(needed);
            }
            Err(Error::Build(BuildError::PaymentNeeded)) => false,
            prepared => prepared.map(|_| true)?,
        };
        match self.estimate(&tx, sender).await {
            Err(error @ (Error::Engine(_) | Error::Rpc(_))) if has_price => Ok(Quote { tx, estimate: Err(error) }),
            Err(error) => Err(error),
            Ok(estimate) => {
                let found = estimate.payment.or((!has_price).then_some(estimate.cost));
                let tx = match found {
                    Some(payment) if !tx.has_payment() => tx.payment(payment),
                    _ => tx,
                };
                Ok(Quote { tx, estimate: Ok(estimate) })
            }
        }
    }
}

impl Quote {
    /// The transaction with its payment, even if it would fail.
    pub fn tx(&self) -> &Tx {
        &self.tx
    }

    /// The transaction with its payment, or if it would fail, an error with its [revert](Error::revert).
    pub fn into_tx(self) -> Result<Tx> {
        if let Ok(estimate) = self.estimate {
            estimate.into_payment()?;
        }
        Ok(self.tx)
    }
}
