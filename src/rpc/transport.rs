//! The one seam between the SDK and a node.

use std::{borrow::Cow, fmt, pin::Pin, sync::Arc, time::Duration};

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use tokio::{sync::mpsc, task::JoinHandle};

/// What [`Transport::send`] returns: `Box::pin(async move { … })`.
pub type TransportFuture<'a> = Pin<Box<dyn Future<Output = Result<Body, TransportError>> + Send + 'a>>;

/// Carries one request to one node, once.
///
/// Timeouts, size limits, pacing, retries and failover are applied around it, so they work the same
/// for a transport of your own. Give it to [`Endpoint::custom`](super::Endpoint::custom), or put it
/// around another with [`Endpoint::wrap`](super::Endpoint::wrap):
///
/// ```
/// use std::sync::Arc;
///
/// use casper_sdk::rpc::{Endpoint, Request, Transport, TransportFuture};
///
/// #[derive(Debug)]
/// struct Logged(Arc<dyn Transport>);
///
/// impl Transport for Logged {
///     fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
///         println!("calling {:?}", request.method());
///         self.0.send(request)
///     }
/// }
///
/// let endpoint = Endpoint::new("localhost:7777").wrap(Logged);
/// ```
pub trait Transport: fmt::Debug + Send + Sync + 'static {
    /// Sends the request, and returns as soon as the reply's body starts.
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a>;
}

impl<T: Transport + ?Sized> Transport for Arc<T> {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        T::send(self, request)
    }
}

/// What is asked of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request<'a> {
    /// A JSON-RPC call, with this body.
    Rpc(&'a [u8]),
    /// The REST `/status`.
    Status,
    /// A stream of server-sent events.
    #[non_exhaustive]
    Events {
        /// Which of the node's event streams to open.
        channel: Channel,
        /// The first id to replay, or `None` for new events only.
        start_from: Option<u32>,
    },
}

impl<'a> Request<'a> {
    /// The name of the JSON-RPC method that it calls, if it is such a call.
    pub fn method(&self) -> Option<Cow<'a, str>> {
        #[derive(serde::Deserialize)]
        struct Call<'a> {
            #[serde(borrow)]
            method: Cow<'a, str>,
        }

        let Self::Rpc(body) = self else { return None };
        serde_json::from_slice::<Call<'a>>(body).ok().map(|call| call.method)
    }
}

/// One of a node's event streams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Channel {
    /// The one stream of a 2.x node, which has every event.
    All,
    /// The 1.x stream of blocks, results, expiries, faults and steps.
    Main,
    /// The 1.x stream of accepted deploys.
    Deploys,
    /// The 1.x stream of finality signatures.
    Signatures,
}

impl Channel {
    /// The path that a node serves it on.
    pub fn path(self) -> &'static str {
        match self {
            Self::All => "/events",
            Self::Main => "/events/main",
            Self::Deploys => "/events/deploys",
            Self::Signatures => "/events/sigs",
        }
    }
}

/// The body of a reply, as it arrives.
pub struct Body {
    pub(crate) chunks: Pin<Box<dyn Stream<Item = Result<Bytes, TransportError>> + Send>>,
    pub(crate) declared_length: Option<u64>,
    /// The id that the request had on the wire, if this is the reply to one.
    pub(super) request_id: Option<u32>,
}

impl Body {
    /// A body that arrives in pieces.
    pub fn from_stream(chunks: impl Stream<Item = Result<Vec<u8>, TransportError>> + Send + 'static) -> Self {
        Self { chunks: Box::pin(chunks.map_ok(Bytes::from)), declared_length: None, request_id: None }
    }

    /// The pieces as they arrive, for a transport that watches or changes a reply on its way.
    pub fn into_stream(self) -> impl Stream<Item = Result<Vec<u8>, TransportError>> + Send + Unpin + 'static {
        self.chunks.map_ok(Vec::from)
    }

    /// The whole body, unless it is over `max_bytes`. The body of an event stream never ends.
    pub async fn read_to_end(self, max_bytes: usize) -> Result<Vec<u8>, TransportError> {
        read_all(self, max_bytes).await
    }

    /// Reads a few chunks ahead, in a task that ends when the body is dropped.
    ///
    /// A node sends each event as a chunk, and the HTTP library hands over one chunk at a time.
    /// Unless the reader is a task on the same thread, that is a system call or two for each event.
    pub(super) fn read_ahead(self) -> Self {
        const CHUNKS: usize = 32;
        let (sender, mut receiver) = mpsc::channel(CHUNKS);
        let mut chunks = self.chunks;
        let reader = StopOnDrop(tokio::spawn(async move {
            while let Some(chunk) = chunks.next().await {
                let has_failed = chunk.is_err();
                if sender.send(chunk).await.is_err() || has_failed {
                    break;
                }
            }
        }));
        let chunks = stream::poll_fn(move |context| {
            let _keeps_running = &reader;
            receiver.poll_recv(context)
        });
        Self { chunks: Box::pin(chunks), declared_length: None, request_id: None }
    }
}

struct StopOnDrop(JoinHandle<()>);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl From<Vec<u8>> for Body {
    fn from(whole: Vec<u8>) -> Self {
        Self::from_stream(stream::iter([Ok(whole)]))
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Body").finish_non_exhaustive()
    }
}

/// Reads a body to its end, and stops as soon as it is known to be over `limit`.
pub(crate) async fn read_all(mut body: Body, limit: usize) -> Result<Vec<u8>, TransportError> {
    const MOST_RESERVED_ON_TRUST: u64 = 16 << 20;
    let declared = body.declared_length.unwrap_or(0);
    if declared > limit as u64 {
        return Err(TransportError::TooLarge(limit));
    }
    let mut whole = Vec::with_capacity(declared.min(MOST_RESERVED_ON_TRUST) as usize);
    while let Some(chunk) = body.chunks.next().await.transpose()? {
        if chunk.len() > limit - whole.len() {
            return Err(TransportError::TooLarge(limit));
        }
        whole.extend_from_slice(&chunk);
    }
    Ok(whole)
}

/// A request that got no usable reply. No message holds an API key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TransportError {
    /// No connection was made, so the node never saw the request.
    #[error("cannot connect: {0}")]
    Connect(String),
    /// The connection broke after it was made.
    #[error("the connection broke: {0}")]
    Broken(String),
    /// The reply did not finish within this time.
    #[error("no reply within {}", humantime::format_duration(*.0))]
    Timeout(Duration),
    /// The server answered with an HTTP error or a redirect, which is never followed.
    #[error("HTTP {status}{}{}", advice(*status), if detail.is_empty() { String::new() } else { format!(": {detail}") })]
    Status {
        /// The reply's HTTP status code.
        status: u16,
        /// The wait that its `Retry-After` asked for.
        retry_after: Option<Duration>,
        /// The start of the body, unless that is a web page.
        detail: String,
    },
    /// The reply is larger than this many bytes.
    #[error("the reply is above the limit of {0} bytes (max_reply_bytes)")]
    TooLarge(usize),
    /// An event stream is open, but something between this process and the node spoils it.
    #[error("{0}")]
    Unusable(String),
}

fn advice(status: u16) -> &'static str {
    match status {
        300..=399 => " (a redirect, which is not followed; use the address that it leads to)",
        401 | 403 => " (check the API key)",
        404 | 405 => " (check the port and path)",
        429 => " (too many requests)",
        _ => "",
    }
}

impl TransportError {
    /// Whether the same request might work later.
    pub fn is_retryable(&self) -> bool {
        self.class().is_retryable()
    }

    pub(crate) fn retry_after(&self) -> Option<Duration> {
        match self {
            Self::Status { retry_after, .. } => *retry_after,
            _ => None,
        }
    }
}
