//! Estimating transactions that depend on each other.

use super::Estimate;
use crate::{Client, Result, builder::Tx, client::State, crypto::PublicKey, engine::EngineError, types::BlockId};

const LONGEST_SEQUENCE: usize = 100;

impl Client {
    /// [`State::estimate_sequence`] at the tip.
    pub async fn estimate_sequence(&self, txs: &[Tx], sender: PublicKey) -> Result<Vec<Estimate>> {
        self.at(BlockId::Latest).await?.estimate_sequence(txs, sender).await
    }
}

impl State {
    /// [Estimates](Self::estimate) up to 100 transactions, each in the state that the ones before it leave, such as an
    /// approval and then the swap that spends it. One that would fail is charged, and the rest still run.
    ///
    /// A chain may run the transactions of one block in any order, so send each only once the one before it has run.
    pub async fn estimate_sequence(&self, txs: &[Tx], sender: PublicKey) -> Result<Vec<Estimate>> {
        if txs.len() > LONGEST_SEQUENCE {
            let reason = format!("a sequence has at most {LONGEST_SEQUENCE} transactions, and this has {}", txs.len());
            return Err(EngineError::Invalid(reason).into());
        }
        let (mut trial, mut estimates) = (self.trial().await?, Vec::<Estimate>::new());
        for tx in txs {
            if let Some(earlier) = estimates.last() {
                trial.advance_past(earlier.transaction()).await?;
            }
            estimates.push(self.estimate_in(&trial, tx, sender).await?);
        }
        Ok(estimates)
    }
}
