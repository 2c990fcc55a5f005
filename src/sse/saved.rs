//! A stream that was saved to a file.

use super::{
    Event, EventError,
    decoder::Decoder,
    frame::{Content, Frame},
    kind::name_in,
};
use crate::codec::{DecodeLimits, ParseError, json, text};

/// Reads the events of a saved stream, such as `curl` writes, with their ids. Greetings are left out.
///
/// One malformed event does not hide the others.
///
/// ```
/// use casper_sdk::sse::{Event, decode_stream};
///
/// let saved = "data:{\"ApiVersion\":\"2.0.0\"}\n\ndata:{\"SidecarVersion\":\"1.0.0\"}\n\ndata:\"Shutdown\"\nid:7\n\n";
/// let events: Vec<_> = decode_stream(saved)?.collect::<Result<_, _>>()?;
/// assert_eq!(events, [(7, Event::Shutdown)]);
/// # Ok::<(), casper_sdk::Error>(())
/// ```
pub fn decode_stream<S: AsRef<[u8]>>(
    saved: S,
) -> Result<impl Iterator<Item = Result<(u32, Event), ParseError>> + use<S>, ParseError> {
    let passages = passages(&text::decode(saved.as_ref())?);
    if passages.is_empty() {
        return Err(invalid("no line begins with `data:`".into()));
    }
    Ok(passages.into_iter().filter(|passage| !passage.is_greeting).map(EventLines::decode))
}

/// The lines of one event.
#[derive(Default)]
struct EventLines {
    /// The number of its `data` line, once that is found.
    line: Option<usize>,
    text: String,
    has_id: bool,
    is_greeting: bool,
}

impl EventLines {
    fn decode(self) -> Result<(u32, Event), ParseError> {
        let line = self.line.unwrap_or_default();
        // Its own decoder, so that it inherits neither an id nor a fault from the event before.
        let mut decoder = Decoder::new(usize::MAX).map_err(|error| invalid(error.to_string()))?;
        decoder.push((self.text + "\n").into());
        let Some(Ok(Frame { id: Some(id), content: Content::Json(json) })) = decoder.pop() else {
            return Err(invalid(format!("the event at line {line} has no id; was the file cut short?")));
        };
        let event = json::decode(&json, &DecodeLimits::DEFAULT);
        Ok((id, event.map_err(|error| invalid(format!("line {line}: {}", EventError::Undecodable { id, error })))?))
    }
}

/// Editors add and drop blank lines, so those do not end an event here: its id does, as a node writes
/// it last, or else the start of the next.
fn passages(text: &str) -> Vec<EventLines> {
    let (mut passages, mut open) = (Vec::new(), EventLines::default());
    for (line, number) in text.replace("\r\n", "\n").split(['\r', '\n']).map(str::trim_start).zip(1..) {
        let data = line.strip_prefix("data:");
        if data.is_none() && !line.starts_with("id:") {
            continue;
        }
        if open.line.is_some() && (data.is_some() || open.has_id || open.is_greeting) {
            passages.push(std::mem::take(&mut open));
        }
        match data {
            Some(json) => {
                open.line = Some(number);
                open.is_greeting = matches!(name_in(json.as_bytes()), Some("ApiVersion" | "SidecarVersion"));
            }
            None => open.has_id = true,
        }
        open.text.extend([line, "\n"]);
    }
    passages.extend(open.line.is_some().then_some(open));
    passages
}

fn invalid(reason: String) -> ParseError {
    ParseError::new("event stream", reason)
}
