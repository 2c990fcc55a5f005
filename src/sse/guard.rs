//! Cuts a stream into lines, and keeps from the parser an event that is too large, which it would
//! hold whole. In its place the parser is handed a small event that is marked by its `event` field
//! and has the same id.

use bytes::{Bytes, BytesMut};

/// Sent the moment that an event passes the limit.
pub(super) const TOO_LARGE: &str = "too-large";
/// Sent when the event that was too large has ended.
pub(super) const SKIPPED: &str = "skipped";

/// Room for an `id` line, the only kind that is kept while skipping.
const SHORT_LINE: usize = 64;
/// Enough for an event that installs a contract, so that only rare ones must grow the buffer.
const KEPT_BUFFER: usize = 1 << 20;
const FIELDS: [&[u8]; 3] = [b"data:", b"id:", b"event:"];
const BLANK: Bytes = Bytes::from_static(b"\n");

pub(super) struct Guard {
    limit: usize,
    /// The part of a line that has arrived so far.
    line: BytesMut,
    /// The bytes of the current event in lines that are complete.
    event_bytes: usize,
    skipping: bool,
}

impl Guard {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, line: BytesMut::new(), event_bytes: 0, skipping: false }
    }

    /// Whether an event has begun and not yet ended.
    pub(super) fn is_mid_event(&self) -> bool {
        self.skipping || self.event_bytes > 0 || self.line.first().is_some_and(|first| matches!(first, b'd' | b'i'))
    }

    /// Whether a chunk starts between events, and is too small for any in it to pass the limit.
    pub(super) fn can_ignore(&self, chunk: &[u8]) -> bool {
        !self.skipping && self.event_bytes == 0 && self.line.is_empty() && chunk.len() <= self.limit
    }

    /// Passes on each whole line that the parser may see, with its ending. One that lies within a chunk is not copied.
    pub(super) fn admit(&mut self, mut chunk: Bytes, pass: &mut impl FnMut(Bytes)) {
        while !chunk.is_empty() {
            let line_end = memchr::memchr(b'\n', &chunk).map(|at| at + 1);
            let piece = chunk.split_to(line_end.unwrap_or(chunk.len()));
            self.check_size(&piece, pass);
            if line_end.is_some() && self.line.is_empty() && !self.skipping {
                self.end_line(piece, pass);
                continue;
            }
            let room = if self.skipping { SHORT_LINE - self.line.len() } else { piece.len() };
            self.line.extend_from_slice(&piece[..room.min(piece.len())]);
            if line_end.is_some() {
                let line = self.line.split().freeze();
                if line.len() > KEPT_BUFFER {
                    self.line = BytesMut::new();
                }
                self.end_line(line, pass);
            }
        }
    }

    fn check_size(&mut self, piece: &[u8], pass: &mut impl FnMut(Bytes)) {
        if !self.skipping && self.event_bytes + self.line.len() + piece.len() > self.limit.saturating_add(SHORT_LINE) {
            self.skipping = true;
            self.line = self.line[..self.line.len().min(SHORT_LINE)].into();
            mark(TOO_LARGE, pass);
            pass(BLANK);
        }
    }

    fn end_line(&mut self, line: Bytes, pass: &mut impl FnMut(Bytes)) {
        if line == BLANK {
            if self.skipping {
                mark(SKIPPED, pass);
            }
            pass(BLANK);
            (self.event_bytes, self.skipping) = (0, false);
        } else if !FIELDS.iter().any(|field| line.starts_with(field)) {
            // A comment or padding has done its work, of keeping the connection alive, by arriving.
        } else if !self.skipping || line.starts_with(b"id:") && line.ends_with(b"\n") {
            self.event_bytes = self.event_bytes.saturating_add(line.len());
            pass(line);
        }
    }
}

fn mark(marker: &str, pass: &mut impl FnMut(Bytes)) {
    pass(format!("event:{marker}\n").into());
    pass("data:-\n".into());
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admitted(guard: &mut Guard, chunk: &[u8]) -> String {
        let mut lines = String::new();
        guard.admit(chunk.to_vec().into(), &mut |line| lines.push_str(str::from_utf8(&line).unwrap()));
        lines
    }

    #[test]
    fn an_endless_line_is_reported_at_once_and_not_held() {
        let mut guard = Guard::new(1000);
        assert_eq!(admitted(&mut guard, b"data:"), "");
        assert_eq!(admitted(&mut guard, &[b'x'; 2000]), "event:too-large\ndata:-\n\n");
        for _ in 0..1000 {
            assert_eq!(admitted(&mut guard, &[b'x'; 2000]), "");
        }
        assert!(guard.line.capacity() <= 2 * SHORT_LINE);
        assert_eq!(admitted(&mut guard, b"\nid:7\n\ndata:1\n"), "id:7\nevent:skipped\ndata:-\n\ndata:1\n");
    }

    #[test]
    fn many_short_lines_count_as_one_event() {
        let admitted = admitted(&mut Guard::new(1000), &b"data:x\n".repeat(10_000));
        assert!(admitted.len() < 1100 && admitted.ends_with("event:too-large\ndata:-\n\n"));
    }
}
