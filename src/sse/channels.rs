//! Finding out which channels a server has, and opening them.
//!
//! 1.x's channels share a counter, so together their ids have no holes. All three are always
//! opened, whatever the filter: that is what puts them in order and shows what was lost.

use std::{sync::Arc, time::Duration};

use tokio::time;

use super::body_reader::BodyReader;
use crate::rpc::{Channel, Request, Transport, TransportError};

/// The main channel comes last. It is never silent for long, so it soon shows what the node held once all were open.
pub(super) const OPENING_ORDER: [Channel; 4] = [Channel::All, Channel::Deploys, Channel::Signatures, Channel::Main];

pub(super) type OpenChannels = Vec<(Channel, BodyReader)>;

pub(super) struct Opener {
    pub(super) transport: Arc<dyn Transport>,
    pub(super) start_from: [(Channel, Option<u32>); 4],
    /// Every channel that an earlier connection had.
    pub(super) served_before: Vec<Channel>,
    pub(super) stall_timeout: Duration,
    pub(super) max_event_bytes: usize,
}

impl Opener {
    /// Finds out each time which channels the node has, since it may have upgraded.
    pub(super) async fn open(self) -> Result<OpenChannels, TransportError> {
        let mut bare = match self.open_one(Channel::All).await {
            Ok(reader) => reader,
            Err(bare_error) if is_unserved(&bare_error) => {
                let says_more = |error: &_| is_redirect(&bare_error) && is_unserved(error);
                return self
                    .open_1x()
                    .await
                    .map_err(|error| if says_more(&error) { bare_error.clone() } else { error });
            }
            Err(error) => return Err(error),
        };
        // The sidecar for 1.5 serves the bare path too, but leaves three kinds out of it.
        if bare.peek_api_version().await?.is_some_and(|version| version.is_1x()) {
            match self.open_1x().await {
                Err(error) if is_unserved(&error) && !self.served_before.contains(&Channel::Main) => {}
                channels => return channels,
            }
        }
        Ok(vec![(Channel::All, bare)])
    }

    async fn open_1x(&self) -> Result<OpenChannels, TransportError> {
        let mut open = Vec::new();
        for channel in OPENING_ORDER.into_iter().skip(1) {
            let mut reader = self.open_one(channel).await;
            let is_optional = channel != Channel::Main && !self.served_before.contains(&channel);
            if is_optional && !self.served_before.contains(&Channel::Main) && reader.as_ref().is_err_and(is_unserved) {
                // One stray reply must not cost a channel.
                reader = self.open_one(channel).await;
            }
            match reader {
                // A proxy may pass on the main channel alone, but one that was there must come back.
                Err(error) if is_optional && is_unserved(&error) => {}
                reader => open.push((channel, reader?)),
            }
        }
        Ok(open)
    }

    async fn open_one(&self, channel: Channel) -> Result<BodyReader, TransportError> {
        let start_from = self.start_from.iter().find(|(other, _)| *other == channel).and_then(|(_, id)| *id);
        let (request, timeout) = (Request::Events { channel, start_from }, self.stall_timeout);
        let body = time::timeout(timeout, self.transport.send(request)).await;
        BodyReader::new(body.map_err(|_| TransportError::Timeout(timeout))??, self.max_event_bytes, timeout)
    }
}

/// nginx answers the bare path with a redirect if its configuration has `location /events/`.
fn is_unserved(error: &TransportError) -> bool {
    is_redirect(error) || matches!(error, TransportError::Status { status: 400 | 403..=405, .. })
}

fn is_redirect(error: &TransportError) -> bool {
    matches!(error, TransportError::Status { status: 300..=399, .. })
}
