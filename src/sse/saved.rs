//! A stream that was saved to a file.

use super::{Event, EventError, kind::name_in};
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
    let records = records(&text::decode(saved.as_ref())?);
    if records.is_empty() {
        return Err(invalid("no line begins with `data:`".into()));
    }
    let events = records.into_iter().filter(|record| !record.is_greeting());
    Ok(events.map(|Record { line, id, data }| {
        let id = id.ok_or_else(|| invalid(format!("the event at line {line} has no id; was the file cut short?")))?;
        let event = json::decode(data.as_bytes(), &DecodeLimits::DEFAULT);
        Ok((id, event.map_err(|error| invalid(format!("line {line}: {}", EventError::Undecodable { id, error })))?))
    }))
}

struct Record {
    line: usize,
    id: Option<u32>,
    data: String,
}

impl Record {
    fn is_greeting(&self) -> bool {
        matches!(name_in(self.data.as_bytes()), Some("ApiVersion" | "SidecarVersion"))
    }
}

/// Editors add and drop blank lines, so those do not end an event here: its id does, as a node writes
/// it last, or else the start of the next.
fn records(text: &str) -> Vec<Record> {
    let mut records = Vec::<Record>::new();
    let mut early_id = None;
    for (content, line) in text.replace("\r\n", "\n").split(['\r', '\n']).zip(1..) {
        let open = records.last_mut().filter(|last| last.id.is_none() && !last.is_greeting());
        match (content.trim_start().split_once(':'), open) {
            (Some(("id", id)), Some(open)) => open.id = id.trim().parse().ok(),
            (Some(("id", id)), None) => early_id = id.trim().parse().ok(),
            (Some(("data", data)), _) => records.push(Record { line, id: early_id.take(), data: data.into() }),
            _ => {}
        }
    }
    records
}

fn invalid(reason: String) -> ParseError {
    ParseError::new("event stream", reason)
}
