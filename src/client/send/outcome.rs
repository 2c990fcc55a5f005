use crate::{Error, Result, client::Receipt, types::TransactionId};

/// How a wait ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "the transaction may have failed, expired or not run yet"]
#[non_exhaustive]
pub enum Outcome {
    /// The transaction ran and was charged. It may have failed, so check the receipt's result.
    Executed(Receipt),
    /// The transaction's time to live passed before any block took it. It will never run, and is safe to replace.
    Expired(TransactionId),
    /// The wait ran out of time. **The transaction may still run**, so wait again and do not send a replacement.
    TimedOut(TransactionId),
}

impl Outcome {
    /// Returns the receipt if the transaction ran and succeeded.
    ///
    /// # Errors
    ///
    /// It gives [`Error::Failed`], [`Error::Expired`] or [`Error::TimedOut`] for the other outcomes. If the result is
    /// of a kind that this SDK does not know, the transaction may have succeeded, and the error is
    /// [`Error::WaitFailed`].
    pub fn into_success(self) -> Result<Receipt> {
        match self {
            Self::Executed(receipt) if receipt.result.is_success() => Ok(receipt),
            Self::Executed(receipt) => match receipt.result.unknown_verdict() {
                // It may have succeeded, so the error must not read as a failure.
                Some(unknown) => {
                    let error = Error::UnknownResult { hash: receipt.hash(), kind: unknown.kind().into() };
                    Err(Error::WaitFailed { id: receipt.hash().into(), error: Box::new(error) })
                }
                None => Err(Error::failed(receipt)),
            },
            Self::Expired(id) => Err(Error::Expired(id)),
            Self::TimedOut(id) => Err(Error::TimedOut(id)),
        }
    }
}
