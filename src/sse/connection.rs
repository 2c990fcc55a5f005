//! A node's one channel or its three, as one sequence in the order of their ids.
//!
//! 1.x's channels share a counter, so together their ids have no holes. All three are always
//! opened, whatever the filter: that is what puts them in order and shows what was lost.

use std::{future::poll_fn, task::Poll, time::Duration};

use futures_util::{FutureExt, StreamExt};
use tokio::time::{self, Instant};

use super::{
    cursor::{Cursor, Mark, is_after},
    frames::{self, Content, Frame, Frames},
    stream::Settings,
};
use crate::rpc::{Channel, Request, Transport, TransportError};

const V1_CHANNELS: [Channel; 3] = [Channel::Main, Channel::Deploys, Channel::Signatures];
/// How long to hold an event back, in case a silent channel has an earlier one.
const PATIENCE: Duration = Duration::from_millis(500);
/// A wait this long for any event means that the replay is over.
const CAUGHT_UP: Duration = Duration::from_millis(50);

pub(super) enum Arrival {
    Numbered {
        channel: Channel,
        mark: Mark,
        content: Content,
        is_lowest: bool,
    },
    /// A greeting or a notice, with the id of the event before it.
    Unnumbered(Frame),
    /// Every channel has ended, or one has failed.
    Closed(Option<TransportError>),
}

pub(super) struct Connection {
    feeds: Vec<Feed>,
    failure: Option<TransportError>,
}

struct Feed {
    channel: Channel,
    /// `None` once the channel has ended.
    frames: Option<Frames>,
    head: Option<(Mark, Content)>,
    last_id: Option<u32>,
    /// Whether it was already waited for in vain, in this burst of events.
    is_silent: bool,
}

impl Feed {
    fn is_awaited(&self) -> bool {
        self.frames.is_some() && self.head.is_none()
    }
}

impl Connection {
    /// Finds out each time which channels the node has, since it may have upgraded.
    pub(super) async fn open(
        transport: &dyn Transport,
        cursor: &Cursor,
        settings: &Settings,
    ) -> Result<Self, TransportError> {
        let open = async |channel| {
            let request = Request::Events { channel, start_from: cursor.start_from(channel) };
            let timeout = settings.stall_timeout;
            let body = time::timeout(timeout, transport.send(request))
                .await
                .map_err(|_| TransportError::Timeout(timeout))??;
            let frames = frames::parse(body, settings.limits.max_event_bytes, timeout)?;
            Ok(Feed { channel, frames: Some(frames), head: None, last_id: None, is_silent: false })
        };
        let mut feeds = Vec::new();
        match open(Channel::All).await {
            Err(TransportError::Status { status: 404, .. }) => {
                for channel in V1_CHANNELS {
                    match open(channel).await {
                        // A proxy may pass on the main channel alone.
                        Err(TransportError::Status { status: 404, .. }) if channel != Channel::Main => {}
                        feed => feeds.push(feed?),
                    }
                }
            }
            feed => feeds.push(feed?),
        }
        Ok(Self { feeds, failure: None })
    }

    pub(super) async fn next(&mut self, cursor: &mut Cursor) -> Arrival {
        loop {
            let lowest = self.lowest_head();
            let is_due = lowest.is_some_and(|(_, id)| cursor.is_due(id));
            // What a failed channel still owed may come first, so nothing is let past a hole.
            if self.failure.is_some() && !is_due {
                return Arrival::Closed(self.failure.take());
            }
            let received = if is_due { None } else { self.receive(lowest.is_some()).await };
            let Some((index, frame)) = received else {
                return lowest.and_then(|(index, _)| self.take_head(index)).unwrap_or(Arrival::Closed(None));
            };
            let feed = &mut self.feeds[index];
            match frame {
                Some(Ok(frame)) => {
                    if let Some(unnumbered) = feed.accept(frame, cursor) {
                        return Arrival::Unnumbered(unnumbered);
                    }
                }
                Some(Err(error)) => (feed.frames, self.failure) = (None, Some(error)),
                None => feed.frames = None,
            }
        }
    }

    /// The next frame from a channel that has no event waiting, or `None` if it is time to go on without.
    async fn receive(&mut self, is_holding_back: bool) -> Option<(usize, Option<Result<Frame, TransportError>>)> {
        let all_silent = self.feeds.iter().filter(|feed| feed.is_awaited()).all(|feed| feed.is_silent);
        let none_awaited = !self.feeds.iter().any(Feed::is_awaited);
        let is_closing = self.feeds.iter().any(|feed| feed.frames.is_none());
        let feeds = &mut self.feeds;
        let mut any = poll_fn(|context| {
            let mut awaited = feeds.iter_mut().enumerate().filter(|(_, feed)| feed.head.is_none());
            let ready = awaited.find_map(|(index, feed)| match feed.frames.as_mut()?.poll_next_unpin(context) {
                Poll::Ready(frame) => Some((index, frame)),
                Poll::Pending => None,
            });
            ready.map_or(Poll::Pending, Poll::Ready)
        });
        if let Some(ready) = (&mut any).now_or_never() {
            return Some(ready);
        }
        if none_awaited || is_holding_back && all_silent {
            return None;
        }
        let started = Instant::now();
        let received =
            if is_holding_back || is_closing { time::timeout(PATIENCE, any).await.ok() } else { Some(any.await) };
        let is_new_burst = !is_holding_back && started.elapsed() > CAUGHT_UP;
        for feed in self.feeds.iter_mut().filter(|feed| feed.is_awaited()) {
            feed.is_silent = received.is_none() || feed.is_silent && !is_new_burst;
        }
        received
    }

    fn lowest_head(&self) -> Option<(usize, u32)> {
        let heads = self.feeds.iter().enumerate().filter_map(|(index, feed)| Some((index, feed.head.as_ref()?.0.id)));
        heads.reduce(|lowest, head| if is_after(lowest.1, head.1) { head } else { lowest })
    }

    fn take_head(&mut self, index: usize) -> Option<Arrival> {
        let channel = self.feeds[index].channel;
        let has_every_channel = channel == Channel::All || self.feeds.len() == V1_CHANNELS.len();
        let is_lowest = has_every_channel && self.feeds.iter().all(|feed| feed.head.is_some());
        let (mark, content) = self.feeds[index].head.take()?;
        // `Shutdown` comes on every channel, with one id.
        for feed in &mut self.feeds {
            feed.head.take_if(|(other, _)| *other == mark);
        }
        Some(Arrival::Numbered { channel, mark, content, is_lowest })
    }
}

impl Feed {
    /// Keeps a new event as the head, drops a repeat, and hands back a frame with no id of its own.
    fn accept(&mut self, frame: Frame, cursor: &mut Cursor) -> Option<Frame> {
        let Some(id) = frame.id.filter(|_| !matches!(frame.content, Content::TooLarge)) else {
            return Some(frame);
        };
        let mark = Mark { id, fingerprint: frame.content.fingerprint() };
        let is_inherited_id = self.last_id.replace(id) == Some(id);
        self.is_silent = false;
        if cursor.is_repeat(self.channel, mark) {
            return None;
        }
        if is_inherited_id {
            return Some(frame);
        }
        self.head = Some((mark, frame.content));
        None
    }
}
