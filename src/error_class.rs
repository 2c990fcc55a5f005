//! What an error means. Every retry, failover, wait and worker decides by what this file says.

use crate::{
    Error,
    builder::{BuildError, Limit},
    crypto::SignerError,
    rpc::{ErrorCode, NodeError, RpcError, RpcErrorKind, TransportError},
    sse::EventError,
    verify::VerifyError,
};

/// What an error means for the caller, from [`Error::class`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorClass {
    /// A node, a database or a signer is out of reach. The same call is safe to repeat, and may work later.
    Temporary,
    /// A rate limit or a budget stopped the call. It is safe to repeat, after a longer wait.
    Throttled,
    /// This request, or the reply to it, is at fault. Repeating it will not help, but other requests may work.
    Refused,
    /// A transaction **may have run, or still may**. Find out before you send another.
    InDoubt,
    /// The node lacks something that the call needs. It may be behind or have pruned it, so this alone does not show
    /// that the thing does not exist.
    NotFound,
    /// An address, a key, a chain or a clock is wrong. Other requests will fail too, until a person mends it.
    Misconfigured,
}

use ErrorClass::{InDoubt, Misconfigured, NotFound, Refused, Temporary, Throttled};

impl ErrorClass {
    pub(crate) fn is_retryable(self) -> bool {
        matches!(self, Temporary | Throttled)
    }
}

impl Error {
    /// What this error means: whether to try again, to wait for a transaction, to give up or to call a person.
    pub fn class(&self) -> ErrorClass {
        match self {
            Self::Rpc(error) => error.class(),
            Self::SendUnconfirmed { .. } | Self::TimedOut(_) | Self::WaitFailed { .. } | Self::UnknownResult { .. } => {
                InDoubt
            }
            Self::NotFound(_) | Self::HistoryUnavailable { .. } | Self::StateUnavailable { .. } => NotFound,
            // The block's other signatures may be on their way.
            Self::Verify(VerifyError::TooLittleWeight { .. }) => NotFound,
            Self::Verify(
                VerifyError::WrongBlock { .. } | VerifyError::WrongParent { .. } | VerifyError::BlockUndone(_),
            ) => Misconfigured,
            Self::Config(_) | Self::Key(_) | Self::ClockDrift(_) => Misconfigured,
            Self::Build(BuildError::Limit(broken)) if broken.limit() == Limit::ChainName => Misconfigured,
            Self::Signer(SignerError::Unavailable(_)) => Temporary,
            Self::Signer(SignerError::Refused(_)) => Refused,
            Self::Signer(_) => Misconfigured,
            Self::Event(EventError::Disconnected { .. }) => Temporary,
            Self::Event(EventError::Config(_) | EventError::Refused { .. }) => Misconfigured,
            #[cfg(feature = "engine")]
            Self::Engine(crate::engine::EngineError::StateFolder { .. }) => Misconfigured,
            #[cfg(feature = "database")]
            Self::Store(error) => class_of_a_store_error(error),
            #[cfg(feature = "project")]
            Self::Project(error) => class_of_a_project_error(error),
            _ => Refused,
        }
    }

    /// Whether a node that is a little behind, or yet to upgrade, would give this error.
    pub(crate) fn may_be_lag(&self) -> bool {
        match self {
            // These are given only after lag has been ruled out.
            Self::HistoryUnavailable { .. } | Self::StateUnavailable { .. } => false,
            Self::Rpc(error) if error.code() == Some(ErrorCode::METHOD_NOT_FOUND) => true,
            _ => matches!(self.class(), Temporary | Throttled | NotFound),
        }
    }

    /// Whether one wrong reply to a read could give this error, as from a gateway that is being reloaded.
    pub(crate) fn may_be_a_stray_reply(&self) -> bool {
        match self {
            Self::Rpc(error) => !error.method().starts_with("account_put_"),
            Self::UnexpectedReply(_) => true,
            Self::Verify(VerifyError::WrongBlock { .. } | VerifyError::WrongParent { .. }) => true,
            _ => false,
        }
    }

    pub(crate) fn is_missing_block(&self) -> bool {
        matches!(self, Self::Rpc(error) if error.is_not_found() && error.code() == Some(ErrorCode::NO_SUCH_BLOCK))
    }

    /// Whether verification failed only because something is of a kind that this release cannot hash.
    #[cfg(feature = "database")]
    pub(crate) fn is_unprovable(&self) -> bool {
        matches!(self, Self::Verify(VerifyError::Integrity(crate::types::IntegrityError::Unhashable(_))))
    }

    /// Whether the node lacks a transaction, or its result.
    pub(crate) fn is_missing_result(&self) -> bool {
        matches!(self, Self::NotFound(_)) || matches!(self, Self::Rpc(error) if error.is_not_found())
    }

    pub(crate) fn is_missing_state(&self) -> bool {
        matches!(self, Self::Rpc(error) if error.code() == Some(ErrorCode::NO_SUCH_STATE_ROOT))
    }
}

#[cfg(feature = "database")]
fn class_of_a_store_error(error: &crate::store::StoreError) -> ErrorClass {
    use crate::store::StoreError;
    match error {
        StoreError::Unavailable { .. } => Temporary,
        StoreError::KeyReused { .. }
        | StoreError::CannotEnqueue { .. }
        | StoreError::CannotSettle { .. }
        | StoreError::TooFewTokens { .. } => Refused,
        _ => Misconfigured,
    }
}

#[cfg(feature = "project")]
fn class_of_a_project_error(error: &crate::project::ProjectError) -> ErrorClass {
    use crate::project::ProjectError;
    match error {
        ProjectError::Step { error, .. } => error.class(),
        ProjectError::InDoubt { .. } => InDoubt,
        ProjectError::File { .. } => Misconfigured,
        ProjectError::Refused(_) => Refused,
    }
}

impl RpcError {
    /// What this error means, as [`Error::class`] says. A call that sent a transaction may be in doubt whatever its
    /// class, which [`may_have_taken_effect`](Self::may_have_taken_effect) tells.
    pub fn class(&self) -> ErrorClass {
        self.kind().class()
    }
}

impl RpcErrorKind {
    pub(crate) fn class(&self) -> ErrorClass {
        match self {
            Self::Node(error) => error.class(),
            Self::Transport(error) => error.class(),
            Self::Garbled(_) => Temporary,
            Self::OverBudget { .. } => Throttled,
            Self::OtherChain(_) => Misconfigured,
            Self::Decode(_) | Self::Encode(_) => Refused,
        }
    }

    /// Whether the node certainly did not act on this one attempt.
    pub(crate) fn was_turned_away(&self) -> bool {
        match self {
            Self::Node(error) => error.was_turned_away(),
            Self::Transport(error) => {
                matches!(error, TransportError::Connect(_) | TransportError::Status { status: 300..=407 | 409..=498, .. })
            }
            Self::Garbled(_) | Self::Decode(_) => false,
            Self::Encode(_) | Self::OverBudget { .. } | Self::OtherChain(_) => true,
        }
    }
}

impl TransportError {
    pub(crate) fn class(&self) -> ErrorClass {
        match self {
            Self::Connect(_) | Self::Broken(_) | Self::Timeout(_) | Self::Unusable(_) => Temporary,
            Self::Status { status: 429, .. } => Throttled,
            Self::Status { status: 408 | 425 | 500 | 502.., .. } => Temporary,
            Self::Status { status: 400 | 413 | 422, .. } | Self::TooLarge(_) => Refused,
            Self::Status { .. } => Misconfigured,
        }
    }
}

impl NodeError {
    /// The sidecar has one code for every fault between it and its node, so only the words tell them apart.
    pub(crate) fn class(&self) -> ErrorClass {
        const PASSING: &[&str] =
            &["timeout", "timed out", "connect", "request error", "no complete blocks", "broken pipe", "upstream"];
        let is_behind_a_sidecar = matches!(self.code, ErrorCode::NODE_REQUEST_FAILED | ErrorCode::INTERNAL_ERROR);
        match self.code {
            ErrorCode::METHOD_THROTTLED => Throttled,
            ErrorCode::METHOD_NOT_FOUND | ErrorCode::FUNCTION_DISABLED => Misconfigured,
            ErrorCode::NO_SUCH_STATE_ROOT => NotFound,
            _ if self.is_not_found() => NotFound,
            _ if self.is_too_large_for_the_sidecar() => Refused,
            _ if is_behind_a_sidecar && self.mentions(&["throttl", "too many requests"]) => Throttled,
            _ if is_behind_a_sidecar && self.mentions(PASSING) => Temporary,
            _ => Refused,
        }
    }

    /// Gateways use these same codes for faults of their own, so the node's words must be there too.
    pub(crate) fn is_not_found(&self) -> bool {
        let says = |phrase| self.message.to_lowercase().contains(phrase);
        match self.code {
            // 1.x uses this code for a query that could not finish, too.
            ErrorCode::QUERY_FAILED => {
                let gave_up =
                    |detail: &str| detail.starts_with("CircularReference") || detail.starts_with("DepthLimit");
                says("query failed") && !self.detail().is_some_and(gave_up)
            }
            ErrorCode::NO_SUCH_DEPLOY
            | ErrorCode::NO_SUCH_BLOCK
            | ErrorCode::NO_SUCH_ACCOUNT
            | ErrorCode::NO_SUCH_MAIN_PURSE
            | ErrorCode::NO_SUCH_TRANSACTION
            | ErrorCode::NO_SUCH_ENTITY
            | ErrorCode::PURSE_NOT_FOUND => says("no such") || says("purse not found"),
            _ => false,
        }
    }

    /// Whether another node might hold the history that this one lacks.
    pub(crate) fn is_missing_history(&self) -> bool {
        use ErrorCode as Code;
        matches!(
            self.code,
            Code::NO_SUCH_BLOCK | Code::NO_SUCH_STATE_ROOT | Code::NO_SUCH_DEPLOY | Code::NO_SUCH_TRANSACTION
        )
    }

    /// A sidecar has one limit, and these words, for a request to its node and for the node's reply.
    pub(crate) fn is_too_large_for_the_sidecar(&self) -> bool {
        self.code == ErrorCode::NODE_REQUEST_FAILED && self.mentions(&["too large"])
    }

    /// Any code that is not known to say so may be a gateway's word for a node that took the request and then did
    /// not answer.
    fn was_turned_away(&self) -> bool {
        match self.code {
            ErrorCode::INVALID_DEPLOY | ErrorCode::INVALID_TRANSACTION => self.mentions(&["invalid"]),
            ErrorCode::METHOD_NOT_FOUND | ErrorCode::INVALID_PARAMS | ErrorCode::FUNCTION_DISABLED => true,
            ErrorCode::INVALID_REQUEST => true,
            _ => self.class() == Throttled || self.is_not_found() || self.is_too_large_for_the_sidecar(),
        }
    }
}
