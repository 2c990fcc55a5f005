//! Feeds the cursor from a node's open channels.

use std::{future::poll_fn, task::Poll};

use futures_util::FutureExt;
use tokio::time::{self, Instant};

use super::{
    channels::OpenChannels,
    cursor::{Cursor, Mark, Step},
    frame::{Content, Frame},
};
use crate::rpc::{Channel, TransportError};

/// The index of a channel, and its next frame or its end.
type Received = (usize, Option<Result<Frame, TransportError>>);

pub(super) enum Arrival {
    /// It is never [`Step::Wait`].
    Step(Step<Content>),
    /// A greeting or a notice.
    Unnumbered(Content),
}

pub(super) struct Connection {
    open: OpenChannels,
    /// Why a channel ended, unless it was closed in good order.
    pub(super) failure: Option<TransportError>,
}

impl Connection {
    pub(super) fn new(open: OpenChannels) -> Self {
        Self { open, failure: None }
    }

    pub(super) fn channels(&self) -> Vec<Channel> {
        self.open.iter().map(|(channel, _)| *channel).collect()
    }

    /// Dropping the future loses nothing.
    pub(super) async fn next(&mut self, cursor: &mut Cursor<Content>) -> Arrival {
        loop {
            if let Some(step) = cursor.take_due() {
                return Arrival::Step(step);
            }
            let (lane, frame) = match self.any_frame(cursor).now_or_never() {
                Some(received) => received,
                None => match self.wait(cursor).await {
                    Ok(Some(received)) => received,
                    Ok(None) => continue,
                    Err(step) => return Arrival::Step(step),
                },
            };
            match frame {
                Some(Ok(Frame { id: Some(id), content })) => {
                    cursor.offer(lane, Mark { id, fingerprint: content.fingerprint() }, content);
                }
                Some(Ok(Frame { id: None, content })) => return Arrival::Unnumbered(content),
                Some(Err(error)) => {
                    self.failure = Some(error);
                    cursor.close(lane);
                }
                None => cursor.close(lane),
            }
        }
    }

    /// Waits for a frame for as long as the cursor wants to, or gives the step that it takes instead.
    async fn wait(&mut self, cursor: &mut Cursor<Content>) -> Result<Option<Received>, Step<Content>> {
        // A long event is waited for to its end, which the stall timeout bounds.
        let is_arriving =
            self.open.iter().enumerate().any(|(lane, (_, reader))| cursor.awaits(lane) && reader.is_mid_event());
        let now = Instant::now();
        match cursor.step(now, is_arriving) {
            Step::Wait { until: Some(until) } => Ok(time::timeout_at(until, self.any_frame(cursor)).await.ok()),
            Step::Wait { until: None } => {
                let received = self.any_frame(cursor).await;
                if !is_arriving {
                    cursor.was_idle(now, Instant::now());
                }
                Ok(Some(received))
            }
            step => Err(step),
        }
    }

    fn any_frame(&mut self, cursor: &Cursor<Content>) -> impl Future<Output = Received> {
        poll_fn(move |context| {
            let mut awaited = self.open.iter_mut().enumerate().filter(|(lane, _)| cursor.awaits(*lane));
            let ready = awaited.find_map(|(lane, (_, reader))| match reader.poll_next(context) {
                Poll::Ready(frame) => Some((lane, frame)),
                Poll::Pending => None,
            });
            ready.map_or(Poll::Pending, Poll::Ready)
        })
    }
}
