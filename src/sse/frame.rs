//! One event as it came, not yet decoded.

use std::hash::{Hash, Hasher};

use bytes::Bytes;
use rustc_hash::FxHasher;

pub(super) struct Frame {
    /// The parser repeats the last id on an event that has none.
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

impl Content {
    pub(super) fn is_shutdown(&self) -> bool {
        matches!(self, Self::Json(json) if json.trim_ascii() == b"\"Shutdown\"")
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
