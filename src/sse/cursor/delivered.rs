//! Which events were delivered lately, in fixed memory.

use super::Mark;

/// More than the 5,000 events that a node keeps by default.
pub(super) const IDS: usize = 8192;
/// How many nodes can take turns behind one address before their events displace each other.
const NODES: usize = 4;

/// An id picks a row, which holds digests of the last events whose ids picked it.
pub(super) struct Delivered(Vec<[u64; NODES]>);

impl Delivered {
    pub(super) fn new() -> Self {
        Self(vec![[0; NODES]; IDS])
    }

    pub(super) fn contains(&self, mark: Mark) -> bool {
        self.0[mark.id as usize % IDS].contains(&digest(mark))
    }

    /// Returns whether the event is new.
    pub(super) fn insert(&mut self, mark: Mark) -> bool {
        let is_new = !self.contains(mark);
        if is_new {
            let row = &mut self.0[mark.id as usize % IDS];
            row.copy_within(..NODES - 1, 1);
            row[0] = digest(mark);
        }
        is_new
    }
}

/// It is never 0, which stands for an empty place.
fn digest(mark: Mark) -> u64 {
    (mark.fingerprint ^ (u64::from(mark.id) << 32)) | 1
}
