//! Stands between the network and the SSE parser, which puts no bound on an event's size and
//! gives up the connection at a byte that is not UTF-8. In place of such an event, the parser is
//! handed a small one that is marked by its `event` field and has the same id.

/// Sent the moment that an event passes the limit.
pub(super) const TOO_LARGE: &str = "too-large";
/// Sent when the event that was too large has ended.
pub(super) const SKIPPED: &str = "skipped";
pub(super) const NOT_UTF8: &str = "not-utf8";

/// Room for an `id` line, the only kind that is kept while skipping.
const SHORT_LINE: usize = 64;

pub(super) struct Guard {
    limit: usize,
    /// The part of a line that has arrived so far.
    line: Vec<u8>,
    /// The bytes of the current event in lines that are complete.
    event_bytes: usize,
    skipping: bool,
}

impl Guard {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, line: Vec::new(), event_bytes: 0, skipping: false }
    }

    /// Whether an event has begun and not yet ended.
    pub(super) fn is_mid_event(&self) -> bool {
        self.skipping || self.event_bytes > 0 || self.line.first().is_some_and(|first| *first != b':')
    }

    /// Takes the next bytes from the network, and returns the whole lines that the parser may see.
    pub(super) fn admit(&mut self, mut chunk: &[u8]) -> Vec<u8> {
        let mut admitted = Vec::with_capacity(chunk.len());
        while !chunk.is_empty() {
            let line_end = memchr::memchr(b'\n', chunk).map(|at| at + 1);
            let (piece, rest) = chunk.split_at(line_end.unwrap_or(chunk.len()));
            chunk = rest;
            self.extend_line(piece, &mut admitted);
            if line_end.is_some() {
                self.end_line(&mut admitted);
            }
        }
        admitted
    }

    fn extend_line(&mut self, piece: &[u8], admitted: &mut Vec<u8>) {
        if !self.skipping && self.event_bytes + self.line.len() + piece.len() > self.limit.saturating_add(SHORT_LINE) {
            self.skipping = true;
            self.line.truncate(SHORT_LINE);
            self.line.shrink_to_fit();
            mark(TOO_LARGE, admitted);
            admitted.push(b'\n');
        }
        let room = if self.skipping { SHORT_LINE - self.line.len() } else { piece.len() };
        self.line.extend_from_slice(&piece[..room.min(piece.len())]);
    }

    fn end_line(&mut self, admitted: &mut Vec<u8>) {
        if matches!(self.line[..], [b'\n'] | [b'\r', b'\n']) {
            if self.skipping {
                mark(SKIPPED, admitted);
            }
            admitted.push(b'\n');
            (self.event_bytes, self.skipping) = (0, false);
        } else if self.line.starts_with(b":") {
            // A comment has done its work, of keeping the connection alive, by arriving.
        } else if !self.skipping || self.line.starts_with(b"id:") && self.line.ends_with(b"\n") {
            self.event_bytes = self.event_bytes.saturating_add(self.line.len());
            match str::from_utf8(&self.line) {
                Ok(_) => admitted.append(&mut self.line),
                Err(_) => mark(NOT_UTF8, admitted),
            }
        }
        self.line.clear();
        self.line.shrink_to(1 << 16);
    }
}

fn mark(marker: &str, admitted: &mut Vec<u8>) {
    admitted.extend_from_slice(format!("event:{marker}\ndata:-\n").as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_line_is_reported_at_once_and_not_held() {
        let mut guard = Guard::new(1000);
        assert_eq!(guard.admit(b"data:"), b"");
        assert_eq!(guard.admit(&[b'x'; 2000]), b"event:too-large\ndata:-\n\n");
        for _ in 0..1000 {
            assert_eq!(guard.admit(&[b'x'; 2000]), b"");
        }
        assert!(guard.line.capacity() <= 2 * SHORT_LINE);
        assert_eq!(guard.admit(b"\nid:7\n\ndata:1\n"), b"id:7\nevent:skipped\ndata:-\n\ndata:1\n");
    }

    #[test]
    fn many_short_lines_count_as_one_event() {
        let admitted = Guard::new(1000).admit(&b"data:x\n".repeat(10_000));
        assert!(admitted.len() < 1100 && admitted.ends_with(b"event:too-large\ndata:-\n\n"));
    }
}
