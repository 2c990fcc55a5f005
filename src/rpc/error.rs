use std::{fmt, time::Duration};

use super::{ErrorCode, NodeError, TransportError};
use crate::{ErrorClass, codec::JsonError};

/// Settings that cannot work. No message holds an API key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(crate) String);

/// A call that failed, after any retries and failover.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RpcError(Box<Failure>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Failure {
    method: String,
    endpoint: String,
    kind: RpcErrorKind,
    may_have_taken_effect: bool,
    /// How long the call waited for a rate limit before it gave up.
    queued_for: Option<Duration>,
}

/// Where a call went wrong.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RpcErrorKind {
    /// The node answered with an error.
    #[error(transparent)]
    Node(NodeError),
    /// No usable reply arrived.
    #[error(transparent)]
    Transport(#[from] TransportError),
    /// What arrived is not a whole JSON-RPC reply, as when a proxy answers in the node's place.
    #[error("the reply is not JSON-RPC: {0}")]
    Garbled(String),
    /// The reply does not have the shape of this method's result.
    #[error("cannot decode the reply: {0}")]
    Decode(#[source] JsonError),
    /// The parameters have no JSON form, so nothing was sent.
    #[error("cannot encode the request: {0}")]
    Encode(String),
    /// The budget that was [set for the endpoint](super::Endpoint::requests_per_day) is spent, so nothing was sent.
    #[error(
        "its budget of {requests} requests in {} is spent, and allows another in {}",
        whole_seconds(*period),
        whole_seconds(*retry_after)
    )]
    #[non_exhaustive]
    OverBudget {
        /// How many requests the budget allows in each period.
        requests: u32,
        /// The budget's period.
        period: Duration,
        /// How long it will be until the budget allows another request.
        retry_after: Duration,
    },
    /// The node is on another chain than the client's other nodes or its settings, so nothing was sent to it.
    #[error("this node is not used, because {0}")]
    OtherChain(String),
}

fn whole_seconds(span: Duration) -> humantime::FormattedDuration {
    humantime::format_duration(Duration::from_secs(span.as_secs().max(1)))
}

impl RpcErrorKind {
    /// Whether the node refused the request because of its rate.
    pub(super) fn is_throttled(&self) -> bool {
        self.class() == ErrorClass::Throttled && !matches!(self, Self::OverBudget { .. })
    }

    /// Whether the endpoint failed, as opposed to a node giving an answer that is an error.
    pub(super) fn is_unanswered(&self) -> bool {
        matches!(self, Self::Transport(_)) || self.class().is_retryable()
    }
}

impl RpcError {
    pub(crate) fn new(method: &str, endpoint: &str, kind: RpcErrorKind) -> Self {
        let may_have_taken_effect = !kind.was_turned_away();
        let (method, endpoint) = (method.into(), endpoint.into());
        Self(Box::new(Failure { method, endpoint, kind, may_have_taken_effect, queued_for: None }))
    }

    pub(super) fn after_queueing(mut self, span: Duration) -> Self {
        self.0.queued_for = Some(span);
        self
    }

    pub(super) fn before_it_was_sent(mut self) -> Self {
        self.0.may_have_taken_effect = false;
        self
    }

    pub(super) fn is_missing_history(&self) -> bool {
        self.node_error().is_some_and(NodeError::is_missing_history)
    }

    pub(super) fn after_uncertain_attempt(mut self, uncertain: bool) -> Self {
        self.0.may_have_taken_effect |= uncertain;
        self
    }

    /// The method that was called.
    pub fn method(&self) -> &str {
        &self.0.method
    }

    /// The scheme, host and port of the endpoint that gave this error.
    pub fn endpoint(&self) -> &str {
        &self.0.endpoint
    }

    /// What went wrong.
    pub fn kind(&self) -> &RpcErrorKind {
        &self.0.kind
    }

    /// The node's own error, if it gave one.
    pub fn node_error(&self) -> Option<&NodeError> {
        match self.kind() {
            RpcErrorKind::Node(error) => Some(error),
            _ => None,
        }
    }

    /// The code of the node's error, if it gave one.
    pub fn code(&self) -> Option<ErrorCode> {
        self.node_error().map(|error| error.code)
    }

    /// Whether the same call might work later.
    pub fn is_retryable(&self) -> bool {
        self.class().is_retryable()
    }

    /// Whether the call failed only because of a rate limit: the node's, or the endpoint's budget.
    pub fn is_throttled(&self) -> bool {
        self.class() == ErrorClass::Throttled
    }

    /// Whether the node looked, and does not have the block, transaction, account or value.
    ///
    /// A missing state root does not count: it says nothing about what is in that state.
    pub fn is_not_found(&self) -> bool {
        self.node_error().is_some_and(NodeError::is_not_found)
    }

    /// Whether some attempt may have reached a node that acted on it. When this is true of a
    /// send, the transaction may still run.
    pub fn may_have_taken_effect(&self) -> bool {
        self.0.may_have_taken_effect
    }
}

impl fmt::Display for RpcError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Failure { method, endpoint, kind, queued_for, .. } = &*self.0;
        write!(f, "{method} at {endpoint}: ")?;
        match queued_for.filter(|_| kind.is_throttled()) {
            _ if is_allowance_spent(kind) => {
                write!(f, "the provider's allowance of requests is spent; set a budget to stay within it: {kind}")
            }
            Some(span) => write!(
                f,
                "the node's rate limit did not let this call through in {}; make fewer calls, or add a node: {kind}",
                whole_seconds(span)
            ),
            None => kind.fmt(f),
        }?;
        self.node_error().and_then(|error| advice(method, error)).map_or(Ok(()), |advice| write!(f, "; {advice}"))
    }
}

/// A limit for each second or minute lifts sooner than this, and has other words.
fn is_allowance_spent(kind: &RpcErrorKind) -> bool {
    let RpcErrorKind::Transport(TransportError::Status { status: 429, retry_after, detail }) = kind else {
        return false;
    };
    let names_it = ["daily", "monthly", "quota", "per day"].iter().any(|word| detail.to_lowercase().contains(word));
    names_it || retry_after.is_some_and(|wait| wait > Duration::from_secs(10 * 60))
}

/// The next step, where a node's own words give none.
fn advice(method: &str, error: &NodeError) -> Option<&'static str> {
    let lacks_account = error.mentions(&["no such addressable entity", "no such account"])
        || (error.mentions(&["account with hash"]) && error.mentions(&["does not exist"]));
    if method.starts_with("account_put_") && lacks_account {
        return Some("the sender has no account yet, so it must be funded first");
    }
    match method {
        _ if error.is_too_large_for_the_sidecar() => Some(
            "the request or its reply is above the sidecar's `max_message_size_bytes`, which its operator can raise",
        ),
        _ if error.code != ErrorCode::FUNCTION_DISABLED => None,
        "state_get_auction_info" | "state_get_auction_info_v2" => {
            Some("only a node that sets `allow_request_get_all_values` can list the auction")
        }
        "state_get_trie" => Some("only a node that sets `allow_request_get_trie` serves this"),
        "speculative_exec" | "speculative_exec_txn" => {
            Some("only a node that sets `allow_request_speculative_exec` serves this")
        }
        _ => None,
    }
}

impl std::error::Error for RpcError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(match self.kind() {
            RpcErrorKind::Node(error) => error,
            RpcErrorKind::Transport(error) => error,
            other => other,
        })
    }
}
