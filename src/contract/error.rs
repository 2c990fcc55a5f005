use std::{io, path::PathBuf};

use super::{ValueError, schema::Type, value_error::one_of};
use crate::types::PackageHash;

/// A schema, a call or a contract's answer that is not as it should be.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ContractError {
    /// A schema is malformed.
    #[error("invalid contract schema: {0}")]
    Schema(#[source] ValueError),
    /// A file could not be read or written.
    #[error("cannot use {}: {error}", path.display())]
    #[non_exhaustive]
    File {
        /// The path of the file.
        path: PathBuf,
        /// What the operating system reported.
        #[source]
        error: io::Error,
    },
    /// The contract has no such entry point.
    #[error("there is no entry point {name:?}; expected {}", one_of(known))]
    #[non_exhaustive]
    NoSuchEntryPoint {
        /// The entry point that was asked for.
        name: String,
        /// The entry points that the contract does have.
        known: Vec<String>,
    },
    /// A required argument was left out.
    #[error("argument {name:?} of type {expected} is missing")]
    #[non_exhaustive]
    MissingArgument {
        /// The argument's name.
        name: String,
        /// The type that the argument should have.
        expected: Type,
    },
    /// An argument is not one that the entry point takes.
    #[error("there is no argument {name:?}; expected {}", one_of(known))]
    #[non_exhaustive]
    UnknownArgument {
        /// The name of the argument that was given.
        name: String,
        /// The arguments that the entry point does take.
        known: Vec<String>,
    },
    /// An argument's value is not of its type.
    #[error("argument {name:?} is not a valid {expected}: {error}")]
    #[non_exhaustive]
    WrongArgument {
        /// The argument's name.
        name: String,
        /// The type that the argument should have.
        expected: Type,
        /// Where the value goes wrong.
        #[source]
        error: ValueError,
    },
    /// The arguments as a whole are malformed, such as text with no `=`.
    #[error("invalid arguments: {0}")]
    Arguments(String),
    /// The schema says that the entry point takes no CSPR.
    #[error("entry point {0:?} is not payable")]
    NotPayable(String),
    /// The contract's standard, or the way that it was set up, has no means of doing this.
    #[error("{0}")]
    Unsupported(String),
    /// The package takes no new versions.
    #[error("{0} is locked, and can never be upgraded")]
    Locked(PackageHash),
    /// A stored value, a returned value or an event is not of its type.
    #[error("invalid value: {0}")]
    Value(#[from] ValueError),
    /// A path does not lead to a value in the contract's storage.
    #[error("invalid storage path: {0}")]
    StoragePath(#[source] ValueError),
}
