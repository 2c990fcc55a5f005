//! One connection's bytes, as undecoded events.

use std::{
    future::ready,
    hash::{DefaultHasher, Hash, Hasher},
    pin::Pin,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::Poll,
    time::Duration,
};

use bytes::Bytes;
use eventsource_client::{Client, ClientBuilder, Error, ReconnectOptionsBuilder, SSE};
use futures_util::{Stream, StreamExt, stream};
use launchdarkly_sdk_transport as parser_io;

use super::guard::{self, Guard};
use crate::rpc::{Body, TransportError};

pub(super) struct Frames {
    pub(super) stream: Pin<Box<dyn Stream<Item = Result<Frame, TransportError>> + Send>>,
    mid_event: Arc<AtomicBool>,
}

impl Frames {
    /// Whether part of an event has arrived.
    pub(super) fn is_mid_event(&self) -> bool {
        self.mid_event.load(Relaxed)
    }
}

pub(super) struct Frame {
    /// The parser repeats the last id on an event that has none.
    pub(super) id: Option<u32>,
    pub(super) content: Content,
}

pub(super) enum Content {
    Json(String),
    NotUtf8,
    /// Notice that the event now arriving is too large.
    TooLarge,
    /// The end of that event.
    Skipped,
}

impl Content {
    pub(super) fn is_shutdown(&self) -> bool {
        matches!(self, Self::Json(json) if json.trim_ascii() == "\"Shutdown\"")
    }

    /// Tells a replayed event from a new one with the same id. Every kind of event has its hashes
    /// and keys near one end, so the middle of a long one need not be read.
    pub(super) fn fingerprint(&self) -> u64 {
        const END: usize = 256;
        let Self::Json(json) = self else { return 0 };
        let json = json.as_bytes();
        let mut hasher = DefaultHasher::new();
        (json.len(), &json[..json.len().min(END)], &json[json.len().saturating_sub(END)..]).hash(&mut hasher);
        hasher.finish()
    }
}

/// Parses `body`, and fails if it stays silent for `stall_timeout`.
pub(super) fn parse(body: Body, max_event_bytes: usize, stall_timeout: Duration) -> Result<Frames, TransportError> {
    let mid_event = Arc::new(AtomicBool::new(false));
    let reading = (body, Guard::new(max_event_bytes), mid_event.clone());
    let lines = stream::unfold(reading, move |(mut body, mut guard, mid_event)| async move {
        let chunk = tokio::time::timeout(stall_timeout, body.chunks.next())
            .await
            .unwrap_or(Some(Err(TransportError::Timeout(stall_timeout))))?;
        let lines = chunk.map(|chunk| Bytes::from(guard.admit(&chunk))).map_err(parser_io::TransportError::new);
        mid_event.store(guard.is_mid_event(), Relaxed);
        Some((lines, (body, guard, mid_event)))
    });
    // The parser wants a stream that is `Sync`, which a lock makes of any stream.
    let mut lines = Mutex::new(Box::pin(lines));
    let lines = stream::poll_fn(move |context| {
        lines.get_mut().map_or(Poll::Ready(None), |lines| lines.poll_next_unpin(context))
    });

    // Its own reconnecting relies on `Last-Event-ID`, which nodes ignore. It never uses the URL.
    let builder = ClientBuilder::for_url("/").map_err(broken)?.reconnect(ReconnectOptionsBuilder::new(false).build());
    let parsed = builder.build_with_transport(AlreadyOpen(Arc::new(Mutex::new(Some(Box::pin(lines)))))).stream();
    let parsed = parsed.take_while(|parsed| ready(!matches!(parsed, Err(Error::Eof | Error::UnexpectedEof))));
    let frames = parsed.filter_map(|parsed| {
        ready(match parsed {
            Ok(SSE::Event(event)) => Some(Ok(frame(event))),
            Ok(SSE::Connected(_) | SSE::Comment(_)) => None,
            Err(error) => Some(Err(broken(error))),
        })
    });
    Ok(Frames { stream: Box::pin(frames), mid_event })
}

fn frame(event: eventsource_client::Event) -> Frame {
    let content = match event.event_type.as_str() {
        guard::TOO_LARGE => Content::TooLarge,
        guard::SKIPPED => Content::Skipped,
        guard::NOT_UTF8 => Content::NotUtf8,
        _ => Content::Json(event.data),
    };
    Frame { id: event.id.and_then(|id| id.trim().parse().ok()), content }
}

fn broken(error: Error) -> TransportError {
    let ours = match &error {
        Error::Transport(error) => error.inner().downcast_ref::<TransportError>().cloned(),
        _ => None,
    };
    ours.unwrap_or_else(|| TransportError::Broken(error.to_string()))
}

/// Answers the parser's one request with a body that our own transport opened.
#[derive(Clone)]
struct AlreadyOpen(Arc<Mutex<Option<parser_io::ByteStream>>>);

impl parser_io::HttpTransport for AlreadyOpen {
    fn request(&self, _: parser_io::Request<Option<Bytes>>) -> parser_io::ResponseFuture {
        let body = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        Box::pin(ready(Ok(parser_io::Response::new(body.unwrap_or_else(|| Box::pin(stream::empty()))))))
    }
}
