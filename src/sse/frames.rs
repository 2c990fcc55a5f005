//! One connection's bytes, as undecoded events.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use futures_util::StreamExt;
use tokio::time::{self, Instant, Sleep};

use super::{frame::Frame, guard::Guard, parser::Parser};
use crate::rpc::{Body, TransportError};

pub(super) struct Frames {
    body: Body,
    guard: Guard,
    parser: Parser,
    stall_timeout: Duration,
    /// One timer serves every wait, since moving it costs far less than making another.
    stall: Pin<Box<Sleep>>,
    is_waiting: bool,
}

impl Frames {
    pub(super) fn new(body: Body, max_event_bytes: usize, stall_timeout: Duration) -> Result<Self, TransportError> {
        let (guard, stall) = (Guard::new(max_event_bytes), Box::pin(time::sleep(stall_timeout)));
        Ok(Self { body, guard, parser: Parser::new()?, stall_timeout, stall, is_waiting: false })
    }

    /// Whether an event has begun to arrive, and not yet ended.
    pub(super) fn is_mid_event(&self) -> bool {
        self.guard.is_mid_event()
    }

    /// The next event. An error, such as no byte for `stall_timeout`, is the end of the connection.
    pub(super) fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<Frame, TransportError>>> {
        loop {
            if let Some(frame) = self.parser.pop() {
                return Poll::Ready(Some(frame));
            }
            let Poll::Ready(chunk) = self.body.chunks.poll_next_unpin(context)? else {
                ready!(self.poll_stalled(context));
                return Poll::Ready(Some(Err(TransportError::Timeout(self.stall_timeout))));
            };
            let Some(mut chunk) = chunk else { return Poll::Ready(None) };
            self.is_waiting = false;
            if self.guard.can_ignore(&chunk) {
                match self.parser.whole_event(chunk) {
                    Ok(frame) => return Poll::Ready(Some(Ok(frame))),
                    Err(other) => chunk = other,
                }
            }
            self.guard.admit(chunk, &mut |line| self.parser.push(line));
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
