use std::{
    fmt::Display,
    path::{Path, PathBuf},
};

use crate::{
    Error,
    codec::printable,
    types::{TransactionHash, TransactionId},
};

/// Why a project cannot be read or deployed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProjectError {
    /// The project file, a file that it names, or its record of a chain cannot be used.
    #[error("{}: {}", path.display(), printable(reason))]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// One step stopped the deploy. What was done before it stays done.
    #[error("step {name}: {error}")]
    #[non_exhaustive]
    Step {
        /// The name of the contract or the call.
        name: String,
        /// What went wrong.
        #[source]
        error: Box<Error>,
    },
    /// Going on would not do what the file says. The text gives the cause and the next step.
    #[error("{0}")]
    Refused(String),
    /// A transaction may have done a step, or still may, and only a person can settle that.
    #[error("{reason}")]
    #[non_exhaustive]
    InDoubt {
        /// That transaction.
        transaction: TransactionHash,
        /// What is known, and how to settle it.
        reason: String,
    },
}

impl ProjectError {
    pub(crate) fn cause_in_a_step(&self) -> Option<&Error> {
        if let Self::Step { error, .. } = self { Some(error) } else { None }
    }

    pub(crate) fn unsettled_transaction(&self) -> Option<TransactionId> {
        match self {
            Self::InDoubt { transaction, .. } => Some(transaction.into()),
            _ => self.cause_in_a_step()?.unsettled_transaction(),
        }
    }
}

impl From<ProjectError> for Error {
    fn from(error: ProjectError) -> Self {
        Self::Project(Box::new(error))
    }
}

pub(super) fn in_file(path: &Path, reason: impl Display) -> Error {
    ProjectError::File { path: path.into(), reason: reason.to_string() }.into()
}

pub(super) fn in_step(name: &str) -> impl FnOnce(Error) -> Error {
    move |error| ProjectError::Step { name: name.into(), error: error.into() }.into()
}

pub(super) fn refused(reason: impl Display) -> Error {
    ProjectError::Refused(reason.to_string()).into()
}
