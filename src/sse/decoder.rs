//! The one way from a stream's bytes to its events, whether the stream is live or saved.

use bytes::Bytes;

use super::{frame::Frame, guard::Guard, parser::Parser};
use crate::rpc::TransportError;

pub(super) struct Decoder {
    guard: Guard,
    parser: Parser,
    /// Whether the last byte was a carriage return, so that a line feed would belong to it.
    is_after_cr: bool,
}

impl Decoder {
    pub(super) fn new(max_event_bytes: usize) -> Result<Self, TransportError> {
        Ok(Self { guard: Guard::new(max_event_bytes), parser: Parser::new()?, is_after_cr: false })
    }

    /// Takes the next bytes, wherever they were cut.
    pub(super) fn push(&mut self, mut chunk: Bytes) {
        if self.guard.can_ignore(&chunk) && !self.is_after_cr {
            match self.parser.whole_event(chunk) {
                Ok(()) => return,
                Err(other) => chunk = other,
            }
        }
        if self.is_after_cr || memchr::memchr(b'\r', &chunk).is_some() {
            chunk = self.with_line_feeds(&chunk);
        }
        self.guard.admit(chunk, &mut |line| self.parser.push(line));
    }

    /// The format allows CR and CR LF as line ends, and some proxies write them.
    fn with_line_feeds(&mut self, chunk: &[u8]) -> Bytes {
        let mut converted = Vec::with_capacity(chunk.len());
        for &byte in chunk {
            let is_after_cr = std::mem::replace(&mut self.is_after_cr, byte == b'\r');
            match byte {
                b'\n' if is_after_cr => {}
                b'\r' => converted.push(b'\n'),
                other => converted.push(other),
            }
        }
        converted.into()
    }

    pub(super) fn pop(&mut self) -> Option<Result<Frame, TransportError>> {
        self.parser.pop()
    }

    /// Whether an event has begun to arrive, and not yet ended.
    pub(super) fn is_mid_event(&self) -> bool {
        self.guard.is_mid_event()
    }
}

#[cfg(test)]
mod tests {
    use eventsource_client::{Client, ClientBuilder, SSE};
    use futures_util::{FutureExt, StreamExt, stream};
    use launchdarkly_sdk_transport as io;

    use super::*;
    use crate::sse::frame::Content;

    type Parsed = Vec<(Option<u32>, Bytes)>;

    /// A response that has these bytes and stays open.
    #[derive(Clone)]
    struct Served(Bytes);

    impl io::HttpTransport for Served {
        fn request(&self, _: io::Request<Option<Bytes>>) -> io::ResponseFuture {
            let body: io::ByteStream = Box::pin(stream::iter([Ok(self.0.clone())]).chain(stream::pending()));
            Box::pin(std::future::ready(Ok(io::Response::new(body))))
        }
    }

    fn by_the_library(text: &str) -> Parsed {
        // An id that does not parse, at the start of each event, keeps the library from repeating the last one.
        let lines = text.replace("\r\n", "\n").replace('\r', "\n");
        let marked = lines.lines().map(|line| if line.is_empty() { "\nid:-\n".into() } else { format!("{line}\n") });
        let served = Served(format!("id:-\n{}", marked.collect::<String>()).into());
        let mut events = ClientBuilder::for_url("/").unwrap().build_with_transport(served).stream();
        let parsed = std::iter::from_fn(|| events.next().now_or_never().flatten());
        let event = |parsed: Result<SSE, _>| match parsed.unwrap() {
            SSE::Event(event) => Some((event.id.and_then(|id| id.trim().parse().ok()), event.data.into())),
            SSE::Connected(_) | SSE::Comment(_) => None,
        };
        parsed.filter_map(event).collect()
    }

    fn by_us<'a>(chunks: impl IntoIterator<Item = &'a [u8]>) -> Parsed {
        let mut decoder = Decoder::new(usize::MAX).unwrap();
        chunks.into_iter().for_each(|chunk| decoder.push(chunk.to_vec().into()));
        let event = |frame: Result<Frame, _>| match frame.unwrap() {
            Frame { id, content: Content::Json(json) } => (id, json),
            _ => panic!("no event here is too large or malformed"),
        };
        std::iter::from_fn(|| decoder.pop()).map(event).collect()
    }

    #[test]
    fn any_stream_however_it_is_cut_gives_what_the_library_alone_gives() {
        let usual = ["data:{}\nid:1\n\n", "data:{\"é\":1}\nid:22\n\n", "data:{\"Api\":1}\n\n", ":\n\n"];
        let unusual = [
            "data:{}\n",
            "data: {}\n",
            "data:{}\r\n",
            "data:\"Shutdown\"\n",
            "data:\n",
            "id:5\n",
            "id: 3\n",
            "id:x\n",
            "id:007\n",
            "id:4294967296\n",
            "data:{}\r",
            "\r",
            "retry:10\n",
            ":comment\n",
            "\n",
            "\r\n",
        ];
        let (mut random, mut events) = (fastrand::Rng::with_seed(2), 0);
        for _ in 0..1500 {
            let mut piece = || if random.bool() { random.choice(usual) } else { random.choice(unusual) }.unwrap();
            let pieces: Vec<_> = (0..10).map(|_| piece()).chain(["\n"]).collect();
            let (text, size) = (pieces.concat(), random.usize(1..40));
            let expected = by_the_library(&text);
            assert_eq!(by_us(pieces.iter().map(|piece| piece.as_bytes())), expected, "{text:?} by pieces");
            assert_eq!(by_us(text.as_bytes().chunks(size)), expected, "{text:?} in chunks of {size}");
            events += expected.len();
        }
        assert!(events > 5000, "{events}");
    }
}
