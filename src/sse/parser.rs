//! Turns lines into events.
//!
//! `eventsource-client` knows the whole format, but copies each byte several times, which takes
//! longer than decoding the event. So the one form that nodes write, a `data` line of JSON and then
//! an `id` line, is read here, and everything else goes to that library.

use std::{
    collections::VecDeque,
    future::ready,
    mem,
    sync::{Arc, Mutex, MutexGuard},
    task::Poll,
};

use bytes::{Buf, Bytes};
use eventsource_client::{BoxStream, Client, ClientBuilder, Error, ReconnectOptionsBuilder, SSE};
use futures_util::{FutureExt, StreamExt, stream};
use launchdarkly_sdk_transport as parser_io;

use super::{
    frame::{Content, Frame},
    guard,
    kind::{is_a_nodes, name_in},
};
use crate::{lock::lock, rpc::TransportError};

const DATA: &[u8] = b"data:";
/// Marks an event that is not UTF-8, at which the library would give up the connection.
const NOT_UTF8: &str = "not-utf8";

pub(super) struct Parser {
    so_far: PartialEvent,
    /// The id of the event that the library is reading. The library itself would repeat the last one on an event with none.
    id: Option<u32>,
    input: Input,
    library: BoxStream<Result<SSE, Error>>,
    parsed: VecDeque<Result<Frame, TransportError>>,
}

/// What has come of the current event.
#[derive(Default)]
enum PartialEvent {
    #[default]
    Nothing,
    Data(Bytes),
    DataAndId(Bytes, u32),
    InLibrary,
}

impl Parser {
    pub(super) fn new() -> Result<Self, TransportError> {
        // Its own reconnecting relies on `Last-Event-ID`, which nodes ignore. It never uses the URL.
        let builder =
            ClientBuilder::for_url("/").map_err(broken)?.reconnect(ReconnectOptionsBuilder::new(false).build());
        // Until it has seen an id, the library gives up the connection at an event that has no field that it knows.
        let input = Input(Arc::new(Mutex::new("id:0\n\n".into())));
        let library = builder.build_with_transport(input.clone()).stream();
        Ok(Self { so_far: PartialEvent::Nothing, id: None, input, library, parsed: VecDeque::new() })
    }

    pub(super) fn pop(&mut self) -> Option<Result<Frame, TransportError>> {
        self.parsed.pop_front()
    }

    /// Takes a chunk between events if it is exactly one event, as nearly all are, and otherwise gives it back.
    pub(super) fn whole_event(&mut self, mut chunk: Bytes) -> Result<(), Bytes> {
        let end = memchr::memchr2(b'\n', b'\r', &chunk).filter(|_| chunk.starts_with(b"data:{"));
        let id = end.and_then(|end| id_in(chunk[end..].strip_prefix(b"\n")?.strip_suffix(b"\n")?));
        let (Some(end), Some(_)) = (end, id) else { return Err(chunk) };
        chunk.truncate(end);
        chunk.advance(DATA.len());
        self.parsed.push_back(Ok(Frame { id, content: Content::Json(chunk) }));
        Ok(())
    }

    /// Takes one line, which ends in a line feed and has no carriage return.
    pub(super) fn push(&mut self, mut line: Bytes) {
        self.so_far = match mem::take(&mut self.so_far) {
            PartialEvent::Nothing if line == "\n" => PartialEvent::Nothing,
            PartialEvent::Nothing if is_json(&line) => {
                line.truncate(line.len() - 1);
                line.advance(DATA.len());
                PartialEvent::Data(line)
            }
            PartialEvent::Data(json) if let Some(id) = id_in(&line) => PartialEvent::DataAndId(json, id),
            PartialEvent::DataAndId(json, id) if line == "\n" => {
                self.parsed.push_back(Ok(Frame { id: Some(id), content: Content::Json(json) }));
                PartialEvent::Nothing
            }
            so_far => self.hand_over(so_far, &line),
        };
    }

    fn hand_over(&mut self, so_far: PartialEvent, line: &[u8]) -> PartialEvent {
        let held = match so_far {
            PartialEvent::Nothing | PartialEvent::InLibrary => String::new(),
            PartialEvent::Data(json) => for_library(&[DATA, &json, b"\n"].concat()),
            PartialEvent::DataAndId(json, id) => {
                self.id = Some(id);
                for_library(&[DATA, &json, b"\n"].concat())
            }
        };
        if let Some(id) = line.strip_prefix(b"id:") {
            self.id = str::from_utf8(id).ok().and_then(|id| id.trim().parse().ok());
        }
        let is_of_use = !line.starts_with(b"id:");
        self.input.lock().extend([held, if is_of_use { for_library(line) } else { String::new() }]);
        let mut is_cut_short = false;
        while let Some(Some(parsed)) = self.library.next().now_or_never() {
            match parsed {
                Ok(SSE::Event(event)) => {
                    is_cut_short = event.event_type == guard::TOO_LARGE;
                    let id = self.id.filter(|_| !is_cut_short);
                    self.parsed.extend(content_of(event).map(|content| Ok(Frame { id, content })));
                }
                Ok(SSE::Connected(_) | SSE::Comment(_)) => {}
                Err(error) => {
                    self.parsed.push_back(Err(broken(error)));
                    break;
                }
            }
        }
        if line != b"\n" || is_cut_short {
            return PartialEvent::InLibrary;
        }
        self.id = None;
        PartialEvent::Nothing
    }
}

fn is_json(line: &[u8]) -> bool {
    line.starts_with(b"data:{") && line.ends_with(b"\n")
}

fn id_in(line: &[u8]) -> Option<u32> {
    let digits = line.strip_prefix(b"id:")?.strip_suffix(b"\n").filter(|digits| !digits.is_empty())?;
    digits.iter().try_fold(0u32, |id, digit| id.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)?))
}

fn for_library(line: &[u8]) -> String {
    str::from_utf8(line).map_or_else(|_| format!("event:{NOT_UTF8}\ndata:-\n"), Into::into)
}

/// A sidecar's own greeting is of no use. Nodes give their events no type, so one with a type is a proxy's heartbeat, unless it holds a node's event.
fn content_of(event: eventsource_client::Event) -> Option<Content> {
    Some(match event.event_type.as_str() {
        guard::TOO_LARGE => Content::TooLarge,
        guard::SKIPPED => Content::Skipped,
        NOT_UTF8 => Content::NotUtf8,
        _ if name_in(event.data.as_bytes()) == Some("SidecarVersion") => return None,
        other if other != "message" && !is_a_nodes(event.data.as_bytes()) => return None,
        _ => Content::Json(event.data.into()),
    })
}

fn broken(error: Error) -> TransportError {
    TransportError::Broken(error.to_string())
}

/// Lines for the library, which takes them as the body of a response. It is polled whenever
/// there are more, so it needs no waking.
#[derive(Clone)]
struct Input(Arc<Mutex<String>>);

impl Input {
    fn lock(&self) -> MutexGuard<'_, String> {
        lock(&self.0)
    }
}

impl parser_io::HttpTransport for Input {
    fn request(&self, _: parser_io::Request<Option<Bytes>>) -> parser_io::ResponseFuture {
        let input = self.clone();
        let body: parser_io::ByteStream = Box::pin(stream::poll_fn(move |_| {
            let lines = mem::take(&mut *input.lock());
            if lines.is_empty() { Poll::Pending } else { Poll::Ready(Some(Ok(Bytes::from(lines)))) }
        }));
        Box::pin(ready(Ok(parser_io::Response::new(body))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drain(parser: &mut Parser) -> Vec<String> {
        let describe = |parsed| match parsed {
            Ok(Frame { id, content: Content::Json(json) }) => format!("{id:?} {json:?}"),
            Ok(Frame { id, .. }) => format!("{id:?} marked"),
            Err(error) => format!("{error:?}"),
        };
        std::iter::from_fn(|| parser.pop()).map(describe).collect()
    }

    #[test]
    fn any_lines_give_what_the_library_alone_gives() {
        let usual = ["data:{}\n", "data:{\"é\":1}\n", "id:1\n", "id:22\n", "\n", "\n"];
        let unusual = ["data: {}\n", "data:\n", "id: 3\n", "id:x\n", "id:\n", "event:skipped\n"];
        let (mut random, mut events) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..3000 {
            let (mut ours, mut library) = (Parser::new().unwrap(), Parser::new().unwrap());
            let mut lines = vec!["data:{}\n", "id:0\n", "\n"];
            for _ in 0..12 {
                let choices = if random.u8(..5) == 0 { &unusual[..] } else { &usual[..] };
                lines.push(choices[random.usize(..choices.len())]);
            }
            for line in &lines {
                ours.push(Bytes::from(*line));
                library.hand_over(PartialEvent::InLibrary, line.as_bytes());
                let expected = drain(&mut library);
                assert_eq!(drain(&mut ours), expected, "{lines:?}");
                events += expected.len();
            }
        }
        assert!(events > 6000, "{events}");
    }
}
