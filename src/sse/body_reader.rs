//! One connection's bytes, as undecoded events.

use std::{
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use futures_util::StreamExt;
use tokio::time::{self, Instant, Sleep};

use super::{decoder::Decoder, frame::Frame};
use crate::{
    rpc::{Body, TransportError},
    types::ProtocolVersion,
};

pub(super) const NO_GREETING: &str = "it closed with no greeting; check the port and path";

pub(super) struct BodyReader {
    body: Body,
    decoder: Decoder,
    stall_timeout: Duration,
    /// One timer serves every wait, since moving it costs far less than making another.
    stall: Pin<Box<Sleep>>,
    is_waiting: bool,
    peeked: Option<Frame>,
}

impl BodyReader {
    pub(super) fn new(body: Body, max_event_bytes: usize, stall_timeout: Duration) -> Result<Self, TransportError> {
        let (decoder, stall) = (Decoder::new(max_event_bytes)?, Box::pin(time::sleep(stall_timeout)));
        Ok(Self { body, decoder, stall_timeout, stall, is_waiting: false, peeked: None })
    }

    /// Whether an event has begun to arrive, and not yet ended.
    pub(super) fn is_mid_event(&self) -> bool {
        self.decoder.is_mid_event()
    }

    /// The version in the node's greeting, if the body begins with that. A proxy's heartbeats may come first.
    pub(super) async fn peek_api_version(&mut self) -> Result<Option<ProtocolVersion>, TransportError> {
        loop {
            let next = poll_fn(|context| self.poll_next(context)).await;
            let frame = next.unwrap_or_else(|| Err(TransportError::Broken(NO_GREETING.into())))?;
            if !frame.is_a_heartbeat() {
                return Ok(self.peeked.insert(frame).content.api_version());
            }
        }
    }

    /// The next event. An error, such as no byte for `stall_timeout`, is the end of the connection.
    pub(super) fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<Frame, TransportError>>> {
        if let Some(peeked) = self.peeked.take() {
            return Poll::Ready(Some(Ok(peeked)));
        }
        loop {
            if let Some(frame) = self.decoder.pop() {
                return Poll::Ready(Some(frame));
            }
            let Poll::Ready(chunk) = self.body.chunks.poll_next_unpin(context)? else {
                ready!(self.poll_stalled(context));
                return Poll::Ready(Some(Err(TransportError::Timeout(self.stall_timeout))));
            };
            let Some(chunk) = chunk else { return Poll::Ready(None) };
            self.is_waiting = false;
            self.decoder.push(chunk);
        }
    }

    fn poll_stalled(&mut self, context: &mut Context<'_>) -> Poll<()> {
        if !self.is_waiting {
            let Some(deadline) = Instant::now().checked_add(self.stall_timeout) else { return Poll::Pending };
            self.stall.as_mut().reset(deadline);
            self.is_waiting = true;
        }
        self.stall.as_mut().poll(context)
    }
}
