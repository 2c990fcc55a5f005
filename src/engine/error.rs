use std::{fmt::Display, path::Path};

use super::{Culprit, GasDifferences};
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
    /// The folder of a saved [`LocalChain`](super::LocalChain) cannot be opened, or a change cannot be saved there and was not made.
    #[error("cannot keep a chain in {}: {problem}", folder.display())]
    #[non_exhaustive]
    StateFolder {
        /// The folder that was named.
        folder: Box<Path>,
        /// What is wrong with it.
        problem: FolderProblem,
    },
    /// A chain's gas is not what its [snapshot](super::GasSnapshot) file records.
    #[error("{0}")]
    GasChanged(Box<GasDifferences>),
}

/// Why a chain cannot be kept in a folder.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FolderProblem {
    /// Another chain has it open, in this process or in another.
    #[error("another chain is using it; stop or close that one, or use another folder")]
    InUse,
    /// A later release wrote it, in the format of this number.
    #[error("it is in format {0}, which a later release wrote; upgrade, or use another folder")]
    Newer(u32),
    /// Its chain was made with other settings. The text says which.
    #[error("its chain was made {0}; give the same settings, or use another folder")]
    OtherRules(String),
    /// Its files are not as they were written. The text says how.
    #[error("it is damaged ({0}); restore a copy of it, or use another folder")]
    Damaged(String),
    /// The chain has been closed, so it can only be read.
    #[error("this chain has been closed; open the folder again")]
    Closed,
    /// A file cannot be read or written. The text is the system's.
    #[error("{0}; check that it is a folder, that you may write there and that the disk has room")]
    Io(String),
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
