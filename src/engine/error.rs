use std::fmt::Display;

use super::Culprit;
use crate::{contract::Revert, error::reason, types::PackageHash};

/// Why the embedded engine gave no result. A read from a node that fails is an
/// [`Error::Rpc`](crate::Error::Rpc) instead, and a false proof an [`Error::Verify`](crate::Error::Verify).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EngineError {
    /// A view or an estimate ran and failed, as the same call would on the chain.
    #[error("the call failed: {}{}", reason(Some(message), revert), place(culprit.as_deref()))]
    #[non_exhaustive]
    CallFailed {
        /// What a transaction's result would say, such as `User error: 7`.
        message: String,
        /// The error that it reverted with, unless it failed in another way.
        revert: Option<Box<Revert>>,
        /// For an estimate, the contract in which it failed.
        culprit: Option<Box<Culprit>>,
    },
    /// Wasm that was meant to upgrade this package would leave it as it is.
    #[error("this Wasm would not upgrade {0}")]
    NotAnUpgrade(PackageHash),
    /// This cannot be done offline, or not with this node.
    #[error("{0}")]
    Unsupported(String),
    /// A chainspec, an accounts file or a request to a [`LocalChain`](super::LocalChain) cannot work.
    #[error("{0}")]
    Invalid(String),
    /// The engine itself failed. Nothing was changed.
    #[error("the engine failed: {0}")]
    Fault(String),
}

impl EngineError {
    /// The cost of a trial run that failed only because its payer could not cover that.
    #[cfg(feature = "database")]
    pub(crate) fn unaffordable_cost(&self) -> Option<crate::types::Motes> {
        let Self::CallFailed { message, .. } = self else { return None };
        let (cost, _) = message.strip_prefix("Insufficient funds: the cost is ")?.split_once(" CSPR")?;
        crate::types::Motes::from_cspr(cost).ok()
    }

    pub(super) fn call_failed(message: String) -> Self {
        Self::CallFailed { revert: Revert::parse(&message).map(Box::new), message, culprit: None }
    }
}

fn place(culprit: Option<&Culprit>) -> String {
    culprit.map(|culprit| format!(" (in {culprit})")).unwrap_or_default()
}

pub(super) fn fault(cause: impl Display) -> EngineError {
    EngineError::Fault(cause.to_string())
}

/// Runs the engine, which can panic on state that it does not expect.
pub(super) fn contained<T, E: From<EngineError>>(run: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(fault(message.unwrap_or("it panicked")).into())
    })
}
