//! One event as it came, not yet decoded.

use std::hash::{Hash, Hasher};

use bytes::Bytes;
use rustc_hash::FxHasher;
use serde::Deserialize;

use super::kind::{is_a_nodes, name_in};
use crate::types::ProtocolVersion;

pub(super) struct Frame {
    /// Its own, and never that of the event before.
    pub(super) id: Option<u32>,
    pub(super) content: Content,
}

pub(super) enum Content {
    /// Not yet checked to be UTF-8, since an event that is filtered out need not be.
    Json(Bytes),
    NotUtf8,
    /// Notice that the event now arriving is too large.
    TooLarge,
    /// The end of that event.
    Skipped,
}

impl Frame {
    pub(super) fn is_a_heartbeat(&self) -> bool {
        self.id.is_none() && matches!(&self.content, Content::Json(json) if !is_a_nodes(json))
    }
}

impl Content {
    pub(super) fn is_shutdown(&self) -> bool {
        matches!(self, Self::Json(json) if json.trim_ascii() == b"\"Shutdown\"")
    }

    /// The version, if this is the node's greeting.
    pub(super) fn api_version(&self) -> Option<ProtocolVersion> {
        #[derive(Deserialize)]
        enum Greeting {
            ApiVersion(ProtocolVersion),
        }

        let Self::Json(json) = self else { return None };
        name_in(json).filter(|name| *name == "ApiVersion")?;
        serde_json::from_slice(json).ok().map(|Greeting::ApiVersion(version)| version)
    }

    /// Tells a replayed event from a new one with the same id. Every kind of event has its hashes
    /// and keys near one end, so the middle of a long one need not be read.
    pub(super) fn fingerprint(&self) -> u64 {
        const END: usize = 256;
        let Self::Json(json) = self else { return 0 };
        let mut hasher = FxHasher::default();
        (json.len(), &json[..json.len().min(END)], &json[json.len().saturating_sub(END)..]).hash(&mut hasher);
        hasher.finish()
    }
}
