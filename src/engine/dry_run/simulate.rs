//! Running a transaction that is already built, and perhaps signed.

use super::Estimate;
use crate::{
    Client, Result,
    client::State,
    engine::EngineError,
    types::{BlockId, IntegrityError, Transaction},
};

impl Client {
    /// [`State::simulate`] at the tip.
    pub async fn simulate(&self, transaction: &Transaction) -> Result<Estimate> {
        self.at(BlockId::Latest).await?.simulate(transaction).await
    }
}

impl State {
    /// Runs exactly this transaction here, with its own payment and hash, and sends nothing. A relay can use it to
    /// turn away what would only fail and be charged.
    ///
    /// It has the authority of its signatures, or if it has none yet, all that its account has. It is run as if it were
    /// new, so ask for its [status](crate::client::PendingTransaction::status) if it may have been sent before.
    ///
    /// # Errors
    ///
    /// - [`Error::Integrity`](crate::Error::Integrity) means that its hash or one of its signatures is wrong.
    /// - [`Error::Build`](crate::Error::Build) means that it breaks a limit of the chain, or is for another chain.
    /// - [`Error::NotFound`](crate::Error::NotFound) means that its account has never been funded.
    /// - [`Error::Engine`](crate::Error::Engine) means that it has expired, pays with code of its own, or is for a 1.x chain.
    pub async fn simulate(&self, transaction: &Transaction) -> Result<Estimate> {
        match transaction.verify() {
            Err(IntegrityError::Unsigned) => transaction.bytes_to_sign().map(|_| ())?,
            checked => checked?,
        }
        if transaction.has_custom_payment() {
            return Err(EngineError::Unsupported("custom payment code cannot be run here".into()).into());
        }
        if let Some(expiry) = transaction.expires_at().filter(|expiry| *expiry < self.timestamp()) {
            return Err(EngineError::Invalid(format!("it expired at {expiry}, so no node would take it")).into());
        }
        let mut trial = self.trial().await?;
        trial.keeps_to_signatures = true;
        let tried = trial.charge(transaction).await?;
        Estimate::of(self, &trial, transaction.clone(), tried, None).await
    }
}
