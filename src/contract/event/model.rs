//! An event, and its shape.

use std::fmt;

use serde::{Serialize, Serializer, ser::SerializeStruct};
use serde_json::Value;

use crate::{
    Result,
    codec::{FromBytes, Reader, printable},
    contract::{ValueError, schema::EVENT_PREFIX},
    types::{Bytes, Parameter},
};

pub(super) const EVENTS: &str = "__events";
pub(super) const EVENTS_LENGTH: &str = "__events_length";
pub(super) const EVENTS_SCHEMA: &str = "__events_schema";

/// One thing that a contract emitted. If its shape is unknown, it still has its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ContractEvent {
    /// Its name, without the `event_` prefix. A message that is not a CES event has none.
    pub name: Option<String>,
    /// Its place in the contract's `__events` dictionary, if it is there.
    pub index: Option<u32>,
    /// The topic of the native message that carried it, if one was seen.
    pub topic: Option<String>,
    /// Its fields as an object, or a text message as a string; or why it could not be decoded.
    pub data: Result<Value, ValueError>,
    /// The event's raw bytes, as the contract emitted them.
    pub bytes: Bytes,
}

impl ContractEvent {
    /// Decodes what follows the name as a `T`, such as a tuple of the fields. Check
    /// [`name`](Self::name) first: events of the same shape decode alike.
    pub fn decode<T: FromBytes>(&self) -> Result<T> {
        let (name, fields) = split(&self.bytes)?;
        Ok(T::from_bytes(fields).map_err(|error| ValueError::new(error).within(name))?)
    }
}

/// An event's name, and the bytes of its fields.
pub(super) fn split(bytes: &[u8]) -> Result<(&str, &[u8]), ValueError> {
    let mut input = Reader::new(bytes);
    let name = input.sized().ok().and_then(|name| str::from_utf8(name).ok()?.strip_prefix(EVENT_PREFIX));
    Ok((name.ok_or_else(|| ValueError::new("it does not begin with an event's name"))?, input.remaining()))
}

impl fmt::Display for ContractEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = printable(self.name.as_ref().or(self.topic.as_ref()).map_or("(unnamed)", String::as_str));
        match &self.data {
            // JSON leaves some of the control characters that a terminal obeys.
            Ok(data) => write!(f, "{label} {}", data.to_string().replace(char::is_control, " ")),
            Err(error) => write!(f, "{label} {} ({error})", self.bytes),
        }
    }
}

/// It has `data` or else `error`; the other is null.
impl Serialize for ContractEvent {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_struct("ContractEvent", 6)?;
        object.serialize_field("name", &self.name)?;
        object.serialize_field("index", &self.index)?;
        object.serialize_field("topic", &self.topic)?;
        object.serialize_field("data", &self.data.as_ref().ok())?;
        object.serialize_field("error", &self.data.as_ref().err().map(ToString::to_string))?;
        object.serialize_field("bytes", &self.bytes)?;
        object.end()
    }
}

/// The shape of an event, as the contract stores it on chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EventSchema {
    /// The event's name.
    pub name: String,
    /// Its fields, in order.
    pub fields: Vec<Parameter>,
}

impl EventSchema {
    /// The value's declared type holds `Any`, so only its bytes tell.
    pub(super) fn read_all(bytes: &[u8]) -> Result<Vec<Self>, ValueError> {
        let stored = Vec::<(String, Vec<Parameter>)>::from_bytes(bytes);
        let stored = stored.map_err(|error| ValueError::new(error).within(EVENTS_SCHEMA))?;
        Ok(stored.into_iter().map(|(name, fields)| Self { name, fields }).collect())
    }
}
