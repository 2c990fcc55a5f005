//! Recognising the three forms in which a node says "too many requests".

use std::time::Duration;

use super::{ErrorCode, RpcErrorKind, TransportError};

/// A request that was refused for its rate alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Throttle {
    pub(super) scope: Scope,
    /// How long the node said to wait.
    pub(super) hint: Option<Duration>,
}

/// Which requests count towards the limit that was met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scope {
    Endpoint,
    Method,
}

impl Throttle {
    pub(super) fn of(failure: &RpcErrorKind) -> Option<Self> {
        let (scope, hint) = match failure {
            RpcErrorKind::Transport(TransportError::Status { status: 429, retry_after, .. }) => {
                (Scope::Endpoint, *retry_after)
            }
            RpcErrorKind::Node(error) if error.code == ErrorCode::METHOD_THROTTLED => {
                (Scope::Method, error.detail().and_then(parse_hint))
            }
            RpcErrorKind::Node(_) if failure.is_throttled() => (Scope::Endpoint, None),
            _ => return None,
        };
        // Some sidecars round the wait down to whole seconds, so 0 says nothing.
        Some(Self { scope, hint: hint.filter(|wait| !wait.is_zero()) })
    }
}

/// Reads a sidecar's `retry-after 0.0701s`.
fn parse_hint(detail: &str) -> Option<Duration> {
    let (_, wait) = detail.split_once("retry-after")?;
    let seconds = wait.trim().strip_suffix('s')?.parse().ok()?;
    Duration::try_from_secs_f64(seconds).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hint_is_a_number_of_seconds_or_nothing() {
        assert_eq!(parse_hint("retry-after 0.0701s"), Some(Duration::from_micros(70_100)));
        for useless in ["", "retry-after", "retry-after -1s", "retry-after NaNs", "retry-after 1e99s", "soon"] {
            assert_eq!(parse_hint(useless), None);
        }
    }
}
