use std::fmt;

use super::Event;
use crate::{
    codec::JsonError,
    rpc::{Channel, ConfigError, TransportError},
    types::ProtocolVersion,
};

/// What an [`EventStream`](super::EventStream) yields.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StreamItem {
    /// The node's greeting, on each connection. From here on, no new event is missed in silence.
    #[non_exhaustive]
    Connected {
        /// The version that the node gives, which changes when it upgrades.
        api_version: ProtocolVersion,
        /// The channels that are served. A proxy of a 1.x node may leave some out, with their events.
        channels: Vec<Channel>,
    },
    /// An event. To resume after it, start from `id.wrapping_add(1)` on the same node.
    Event {
        /// The node's own number for it.
        id: u32,
        /// What the node announced.
        event: Event,
    },
    /// Events may be missing between the one before and the one after. RPC can fill in blocks
    /// and results.
    Gap(Gap),
}

/// What is known about events that did not arrive. It does not depend on any filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Gap {
    /// The node no longer had these events.
    Lost {
        /// The first id that is missing.
        first: u32,
        /// The last id that is missing.
        last: u32,
    },
    /// Events may be missing, and the node gives no way to tell.
    ///
    /// On 1.x, a skipped id may belong to a channel that is silent or not served, and a
    /// restart can look like a purge. On any
    /// version, a connection that broke before its first event leaves no id to resume from.
    MaybeLost {
        /// The first id that did not arrive, if there was an id to go by.
        first: Option<u32>,
        /// The id that the stream goes on with.
        resumed_at: u32,
    },
    /// The node's ids went backwards, or jumped further than a node could have gone: it crashed, or another node is
    /// answering. Stored ids are void. The stream goes on from the oldest event that the node has, so something that
    /// was already announced may come again under a new id. What came under the same id before is left out.
    IdsReset {
        /// The id that was due.
        expected: u32,
        /// The id that came.
        found: u32,
    },
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lost { first, last } => {
                write!(f, "gap: events {first} to {last} were lost; the node no longer has them")
            }
            Self::MaybeLost { first: Some(first), resumed_at } => {
                write!(f, "gap: events from {first} up to {resumed_at} may have been lost")
            }
            Self::MaybeLost { first: None, resumed_at } => {
                write!(f, "gap: events before {resumed_at} may have been lost while reconnecting")
            }
            Self::IdsReset { expected, found } => {
                write!(
                    f,
                    "gap: the event ids were reset from {expected} to {found}, because the node crashed or another \
                     node answers at this address, as behind a load balancer; events may have been lost"
                )
            }
        }
    }
}

/// A fault in an [`EventStream`](super::EventStream), which goes on afterwards unless
/// [`ends_stream`](Self::ends_stream) says otherwise.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EventError {
    /// One event could not be decoded, and is skipped.
    #[error("cannot decode event {id}: {error}")]
    #[non_exhaustive]
    Undecodable {
        /// The event's id.
        id: u32,
        /// What is wrong with it.
        #[source]
        error: JsonError,
    },
    /// One event is too large, and is skipped. This comes as soon as the limit is passed, before
    /// the event's id has arrived.
    #[error("an event is above the limit of {limit} bytes (max_event_bytes), and is skipped")]
    #[non_exhaustive]
    TooLarge {
        /// The most bytes that an event may have.
        limit: usize,
    },
    /// No events are getting through: a whole round of attempts to reconnect has failed, or a proxy spoils the stream.
    #[error("event stream at {endpoint}: {error}; still trying")]
    #[non_exhaustive]
    Disconnected {
        /// The scheme, host and port.
        endpoint: String,
        /// The last failure.
        #[source]
        error: TransportError,
    },
    /// The very first connection was refused in a way that trying again will not fix.
    #[error("event stream at {endpoint}: {error}")]
    #[non_exhaustive]
    Refused {
        /// The scheme, host and port.
        endpoint: String,
        /// What the server answered.
        #[source]
        error: TransportError,
    },
    /// The endpoint's URL or a header is invalid.
    #[error(transparent)]
    Config(#[from] ConfigError),
}

impl EventError {
    /// Whether this is the stream's last item.
    pub fn ends_stream(&self) -> bool {
        matches!(self, Self::Refused { .. } | Self::Config(_))
    }
}
