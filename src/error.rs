use std::{convert::Infallible, fmt::Display};

use crate::{
    builder::{BuildError, LimitError},
    client::{Caution, Receipt},
    codec::{DecodeError, EncodeError, JsonError, ParseError, printable},
    contract::{ContractError, Revert, Schema, ValueError},
    crypto::{KeyError, SignatureError, SignerError},
    economics::EconomicsError,
    rpc::{ConfigError, RpcError, RpcErrorKind},
    sse::EventError,
    types::{
        BlockRange, CLValueError, IntegrityError, Key, OutOfRange, SignError, Transaction, TransactionHash,
        TransactionId,
    },
    verify::VerifyError,
};

/// `Result` with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Anything that can go wrong. Each module's own error converts into it.
///
/// Most programs need only its methods, and never match on it:
///
/// ```
/// fn handle(error: casper_sdk::Error) {
///     if let Some(id) = error.unsettled_transaction() {
///         println!("{id} may still run: wait for it, and do not send another");
///     } else if let Some(revert) = error.revert() {
///         println!("the contract refused: {revert}");
///     } else if error.is_retryable() {
///         println!("the same call is safe to repeat, and might work later");
///     }
/// }
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A call failed. From a send, this means that no node took the transaction.
    #[error(transparent)]
    Rpc(#[from] RpcError),
    /// A send failed in a way that may have left the transaction with a node, so **it may still
    /// run**. Wait for `transaction`, or submit it again; do not build a new one.
    #[error("{hash} may or may not have been accepted; wait for it before sending another: {error}")]
    #[non_exhaustive]
    SendUnconfirmed {
        /// Its hash, for [`Client::pending`](crate::Client::pending).
        hash: TransactionHash,
        /// The signed transaction, for [`Client::submit`](crate::Client::submit) or
        /// [`Client::pending_signed`](crate::Client::pending_signed).
        transaction: Transaction,
        /// The last failure.
        #[source]
        error: RpcError,
    },
    /// The node refused a transaction whose timestamp is in its future.
    #[error(
        "the transaction's timestamp is ahead of the node's clock; unless it was dated for later, check this machine's clock for drift: {0}"
    )]
    ClockDrift(#[source] RpcError),
    /// The transaction ran, was charged, and failed.
    #[error("{} failed in block {}: {}", receipt.hash(), receipt.block_height, reason(receipt.result.error_message(), revert))]
    #[non_exhaustive]
    Failed {
        /// What it did and what it cost.
        receipt: Box<Receipt>,
        /// The error that it reverted with, unless it failed in another way, such as by running out of gas.
        revert: Option<Box<Revert>>,
    },
    /// The transaction expired without running, and is safe to replace.
    #[error("{0} expired without running")]
    Expired(TransactionId),
    /// The wait ran out, and the transaction may still run.
    #[error("{0} was not seen to run before the wait ended, and still may; wait again before sending another")]
    TimedOut(TransactionId),
    /// The wait met an error that waiting will not cure. The transaction may have run, or still may.
    #[error("cannot tell what became of {id}: {error}")]
    #[non_exhaustive]
    WaitFailed {
        /// The transaction that was waited for.
        id: TransactionId,
        /// What went wrong.
        #[source]
        error: Box<Error>,
    },
    /// Something that a read depends on does not exist, such as the dictionary of an item.
    #[error("cannot find {0}")]
    NotFound(String),
    /// The block is older than any that the nodes still hold, and none of them is fetching it.
    #[error(
        "no node holds block {height}; they hold {}; add a node with more history, since starting later would skip what these blocks hold",
        list(available)
    )]
    #[non_exhaustive]
    HistoryUnavailable {
        /// The block's height.
        height: u64,
        /// The range of heights that each node holds.
        available: Vec<BlockRange>,
    },
    /// The node has the block, but has pruned the state that was needed with it.
    #[error("the node has pruned the state of block {height}; start from block {first_usable}, or use an archive node")]
    #[non_exhaustive]
    StateUnavailable {
        /// The block's height.
        height: u64,
        /// The lowest height whose own state and whose parent's state the node still has.
        first_usable: u64,
    },
    /// A key holds another kind of record than was asked for.
    #[error("expected {expected} under {key}, found {}", printable(found))]
    #[non_exhaustive]
    WrongKind {
        /// The key that was read.
        key: Box<Key>,
        /// The kind of record that was asked for.
        expected: &'static str,
        /// The node's name for what is there.
        found: String,
    },
    /// A transaction's result is of a kind that came after this release, so nothing can be said of what it did.
    #[error("cannot judge {hash}: its result holds the unknown kind {kind:?}; a newer SDK may know it")]
    #[non_exhaustive]
    UnknownResult {
        /// The transaction whose result it is.
        hash: TransactionHash,
        /// The node's name for the kind.
        kind: String,
    },
    /// A reply is well formed but does not answer the request.
    #[error("{0}")]
    UnexpectedReply(String),
    /// The embedded engine gave no result.
    #[cfg(feature = "engine")]
    #[error(transparent)]
    Engine(#[from] crate::engine::EngineError),
    /// A database cannot be used, or refused what it was given.
    #[cfg(feature = "database")]
    #[error(transparent)]
    Store(#[from] crate::store::StoreError),
    /// A file of payouts has rows that cannot be paid. Nothing was enqueued.
    #[cfg(feature = "database")]
    #[error(transparent)]
    BadRows(#[from] crate::store::BadRows),
    /// A project cannot be read or deployed.
    #[cfg(feature = "project")]
    #[error(transparent)]
    Project(Box<crate::project::ProjectError>),
    /// The client's settings are invalid.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A transaction could not be built, or breaks one of the chain's limits.
    #[error(transparent)]
    Build(#[from] BuildError),
    /// A block or transaction does not match its hashes or approvals.
    #[error(transparent)]
    Integrity(#[from] IntegrityError),
    /// A cost, hold or reward cannot be worked out.
    #[error(transparent)]
    Economics(#[from] EconomicsError),
    /// What a node said is false, or cannot be shown to be true.
    #[error(transparent)]
    Verify(#[from] VerifyError),
    /// A signer gave no valid signature.
    #[error(transparent)]
    Signer(#[from] SignerError),
    /// A signature does not verify.
    #[error(transparent)]
    Signature(#[from] SignatureError),
    /// A key could not be read, made or saved.
    #[error(transparent)]
    Key(#[from] KeyError),
    /// The event stream met a fault.
    #[error(transparent)]
    Event(#[from] EventError),
    /// A contract's schema, arguments or answer is at fault.
    #[error(transparent)]
    Contract(Box<ContractError>),
    /// A contract value is not of the type asked for.
    #[error(transparent)]
    CLValue(#[from] CLValueError),
    /// A number does not fit the type asked for.
    #[error(transparent)]
    OutOfRange(#[from] OutOfRange),
    /// A saved reply holds an error, or is malformed.
    #[error(transparent)]
    SavedReply(#[from] RpcErrorKind),
    /// Text is invalid.
    #[error(transparent)]
    Parse(#[from] ParseError),
    /// JSON is invalid.
    #[error(transparent)]
    Json(#[from] JsonError),
    /// Bytes are invalid.
    #[error(transparent)]
    Decode(#[from] DecodeError),
    /// A value has no byte form.
    #[error(transparent)]
    Encode(#[from] EncodeError),
}

impl Error {
    /// Whether repeating the same call is safe and might work. It is never true once a
    /// transaction may be with a node.
    pub fn is_retryable(&self) -> bool {
        self.class().is_retryable()
    }

    /// The transaction that may still run, if this error leaves one in doubt.
    pub fn unsettled_transaction(&self) -> Option<TransactionId> {
        match self {
            Self::SendUnconfirmed { hash, .. } => Some(hash.into()),
            Self::TimedOut(id) | Self::WaitFailed { id, .. } => Some(id.clone()),
            #[cfg(feature = "project")]
            Self::Project(error) => error.unsettled_transaction(),
            _ => None,
        }
    }

    /// Whether a node looked, and does not have the block, contract or value that was asked for.
    pub fn is_not_found(&self) -> bool {
        matches!(self, Self::NotFound(_)) || matches!(self, Self::Rpc(error) if error.is_not_found())
    }

    /// The error that a transaction, a view or an estimate reverted with. It has the schema's name if the call
    /// went through a [`Contract`](crate::contract::Contract).
    pub fn revert(&self) -> Option<&Revert> {
        match self {
            Self::Failed { revert, .. } => revert.as_deref(),
            #[cfg(feature = "engine")]
            Self::Engine(crate::engine::EngineError::CallFailed { revert, .. }) => revert.as_deref(),
            #[cfg(feature = "project")]
            Self::Project(error) => error.cause_in_a_step()?.revert(),
            _ => None,
        }
    }

    pub(crate) fn with_revert_named_by(mut self, schema: &Schema) -> Self {
        let (message, revert) = match &mut self {
            Self::Failed { receipt, revert } => (receipt.result.error_message().unwrap_or_default(), revert),
            #[cfg(feature = "engine")]
            Self::Engine(crate::engine::EngineError::CallFailed { message, revert, culprit })
                // An error of a contract that this one called has its own numbers.
                if !culprit.as_ref().is_some_and(|culprit| culprit.is_nested) =>
            {
                (message.as_str(), revert)
            }
            _ => return self,
        };
        *revert = schema.revert(message).map(Box::new);
        self
    }

    pub(crate) fn failed(receipt: Receipt) -> Self {
        let mut revert = receipt.result.error_message().and_then(Revert::parse).map(Box::new);
        if let Some(revert) = &mut revert
            && revert.name.as_deref() == Some("EarlyEndOfStream")
            && receipt.result.as_v2().is_some()
            && Caution::is_built_for_1x(&receipt.transaction)
        {
            revert.description = Some(Caution::BuiltFor1x.to_string());
        }
        Self::Failed { receipt: Box::new(receipt), revert }
    }

    pub(crate) fn unexpected(what: impl Display) -> Self {
        Self::UnexpectedReply(what.to_string())
    }
}

pub(crate) fn reason(message: Option<&str>, revert: &Option<Box<Revert>>) -> String {
    let named = revert.as_ref().filter(|revert| revert.name.is_some());
    named.map_or_else(|| printable(message.unwrap_or_default()), ToString::to_string)
}

/// `None` if the node answered, and what is stored is not what was asked for. Anyone can install a contract that
/// only looks like a standard one, and that must not stop a reader of the whole chain.
pub(crate) fn unless_malformed<T>(read: Result<T>) -> Result<Option<T>> {
    match read {
        Err(
            Error::NotFound(_) | Error::WrongKind { .. } | Error::Contract(_) | Error::CLValue(_) | Error::Decode(_),
        ) => Ok(None),
        read => read.map(Some),
    }
}

fn list(ranges: &[BlockRange]) -> String {
    ranges.iter().map(BlockRange::to_string).collect::<Vec<_>>().join(" and ")
}

/// Lets a function take both what may fail to convert and what cannot.
impl From<Infallible> for Error {
    fn from(never: Infallible) -> Self {
        match never {}
    }
}

impl From<LimitError> for Error {
    fn from(error: LimitError) -> Self {
        Self::Build(error.into())
    }
}

impl From<SignError> for Error {
    fn from(error: SignError) -> Self {
        match error {
            SignError::Integrity(error) => error.into(),
            SignError::Signer(error) => error.into(),
        }
    }
}

impl From<ContractError> for Error {
    fn from(error: ContractError) -> Self {
        Self::Contract(Box::new(error))
    }
}

impl From<ValueError> for Error {
    fn from(error: ValueError) -> Self {
        ContractError::Value(error).into()
    }
}
