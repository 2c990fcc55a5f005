//! A node's one channel or its three, as one sequence in the order of their ids.
//!
//! 1.x's channels share a counter, so together their ids have no holes. All three are always
//! opened, whatever the filter: that is what puts them in order and shows what was lost.

use std::{future::poll_fn, task::Poll, time::Duration};

use futures_util::FutureExt;
use tokio::time::{self, Instant};

use super::{
    body_reader::BodyReader,
    cursor::{Cursor, Mark, View, is_after},
    frame::{Content, Frame},
    settings::Settings,
};
use crate::rpc::{Channel, Request, Transport, TransportError};

const V1_CHANNELS: [Channel; 3] = [Channel::Main, Channel::Deploys, Channel::Signatures];
/// How long to hold an event back, in case a silent channel has an earlier one.
const PATIENCE: Duration = Duration::from_millis(500);
/// The same when the earlier event is known to exist. This can outlast a few lost packets.
const PATIENCE_FOR_DUE_EVENT: Duration = Duration::from_secs(3);
/// A wait this long for any event means that the replay is over.
const CAUGHT_UP: Duration = Duration::from_millis(50);

/// The index of a feed, and its next frame or its end.
type Received = (usize, Option<Result<Frame, TransportError>>);

pub(super) enum Arrival {
    Numbered {
        channel: Channel,
        mark: Mark,
        content: Content,
        view: View,
    },
    /// A greeting or a notice, with the id of the event before it.
    Unnumbered(Frame),
    /// A channel has ended or failed, and the others have nothing more that is due.
    Closed(Option<TransportError>),
}

pub(super) struct Connection {
    feeds: Vec<Feed>,
    failure: Option<TransportError>,
    /// Whether an id has turned out to be on no channel, as behind a proxy that filters events.
    skips_ids: bool,
}

struct Feed {
    channel: Channel,
    /// `None` once the channel has ended.
    frames: Option<BodyReader>,
    head: Option<(Mark, Content)>,
    last_id: Option<u32>,
    /// Whether it was already waited for in vain, in this burst of events.
    is_silent: bool,
}

impl Feed {
    fn is_awaited(&self) -> bool {
        self.frames.is_some() && self.head.is_none()
    }

    fn is_mid_event(&self) -> bool {
        self.frames.as_ref().is_some_and(BodyReader::is_mid_event)
    }
}

impl Connection {
    /// Finds out each time which channels the node has, since it may have upgraded.
    pub(super) async fn open(
        transport: &dyn Transport,
        cursor: &Cursor,
        settings: &Settings,
        served_before: &[Channel],
    ) -> Result<Self, TransportError> {
        let open = async |channel| {
            let request = Request::Events { channel, start_from: cursor.start_from(channel) };
            let timeout = settings.stall_timeout;
            let body = time::timeout(timeout, transport.send(request))
                .await
                .map_err(|_| TransportError::Timeout(timeout))??;
            let frames = BodyReader::new(body, settings.limits.max_event_bytes, timeout)?;
            Ok(Feed { channel, frames: Some(frames), head: None, last_id: None, is_silent: false })
        };
        let is_unserved =
            |feed: &Result<Feed, _>| matches!(feed, Err(TransportError::Status { status: 400 | 403..=405, .. }));
        let mut feeds = Vec::new();
        let only = open(Channel::All).await;
        if is_unserved(&only) {
            for channel in V1_CHANNELS {
                let feed = open(channel).await;
                // A proxy may pass on the main channel alone, but one that was there must come back.
                if channel == Channel::Main || served_before.contains(&channel) || !is_unserved(&feed) {
                    feeds.push(feed?);
                }
            }
        } else {
            feeds.push(only?);
        }
        Ok(Self { feeds, failure: None, skips_ids: false })
    }

    pub(super) fn channels(&self) -> Vec<Channel> {
        self.feeds.iter().map(|feed| feed.channel).collect()
    }

    pub(super) async fn next(&mut self, cursor: &mut Cursor) -> Arrival {
        loop {
            let lowest = self.lowest_head();
            let is_due = lowest.is_some_and(|(_, id)| cursor.is_due(id));
            let received = if is_due { None } else { self.receive(lowest.is_some(), cursor).await };
            let Some((index, frame)) = received else {
                // What a closed channel still owed may come first, so nothing is let past a hole.
                let next = lowest.filter(|_| is_due || !self.is_closing());
                let arrival = next.and_then(|(index, _)| self.take_head(index));
                return arrival.unwrap_or_else(|| Arrival::Closed(self.failure.take()));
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
    async fn receive(&mut self, is_holding_back: bool, cursor: &Cursor) -> Option<Received> {
        if let Some(ready) = self.any_frame().now_or_never() {
            return Some(ready);
        }
        if self.awaited().next().is_none() || self.failure.is_some() {
            return None;
        }
        if self.is_closing() {
            return time::timeout(PATIENCE, self.any_frame()).await.ok();
        }
        if !is_holding_back {
            let started = Instant::now();
            let received = self.any_frame().await;
            if started.elapsed() > CAUGHT_UP {
                self.feeds.iter_mut().for_each(|feed| feed.is_silent = false);
            }
            return Some(received);
        }
        let is_owed = self.has_every_channel() && cursor.knows_what_is_due() && !self.skips_ids;
        let backoff = if is_owed { PATIENCE_FOR_DUE_EVENT } else { PATIENCE };
        // A long event is waited for to its end, which the stall timeout bounds.
        let mut is_worth_waiting = is_owed || self.awaited().any(|feed| !feed.is_silent || feed.is_mid_event());
        while is_worth_waiting {
            if let Ok(received) = time::timeout(backoff, self.any_frame()).await {
                return Some(received);
            }
            is_worth_waiting = self.awaited().any(Feed::is_mid_event);
        }
        self.skips_ids |= is_owed && !cursor.is_resuming();
        self.feeds.iter_mut().filter(|feed| feed.is_awaited()).for_each(|feed| feed.is_silent = true);
        None
    }

    fn any_frame(&mut self) -> impl Future<Output = Received> {
        poll_fn(|context| {
            let mut awaited = self.feeds.iter_mut().enumerate().filter(|(_, feed)| feed.head.is_none());
            let ready = awaited.find_map(|(index, feed)| match feed.frames.as_mut()?.poll_next(context) {
                Poll::Ready(frame) => Some((index, frame)),
                Poll::Pending => None,
            });
            ready.map_or(Poll::Pending, Poll::Ready)
        })
    }

    fn awaited(&self) -> impl Iterator<Item = &Feed> {
        self.feeds.iter().filter(|feed| feed.is_awaited())
    }

    fn is_closing(&self) -> bool {
        self.feeds.iter().any(|feed| feed.frames.is_none())
    }

    fn has_every_channel(&self) -> bool {
        self.feeds[0].channel == Channel::All || self.feeds.len() == V1_CHANNELS.len()
    }

    fn lowest_head(&self) -> Option<(usize, u32)> {
        let heads = self.feeds.iter().enumerate().filter_map(|(index, feed)| Some((index, feed.head.as_ref()?.0.id)));
        heads.reduce(|lowest, head| if is_after(lowest.1, head.1) { head } else { lowest })
    }

    fn take_head(&mut self, index: usize) -> Option<Arrival> {
        let channel = self.feeds[index].channel;
        let view = match self.has_every_channel() {
            true if self.feeds.iter().all(|feed| feed.head.is_some()) => View::Whole,
            true => View::Unsettled,
            false => View::Partial,
        };
        let (mark, content) = self.feeds[index].head.take()?;
        // `Shutdown` comes on every channel, with one id.
        for feed in &mut self.feeds {
            feed.head.take_if(|(other, _)| *other == mark);
        }
        Some(Arrival::Numbered { channel, mark, content, view })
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
