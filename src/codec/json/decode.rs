use std::{cell::Cell, fmt};

use serde::{Deserialize, de};

use super::path;
use crate::codec::{DecodeLimits, printable, text};

/// JSON that does not hold the type asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JsonError {
    path: String,
    reason: String,
    is_syntax: bool,
}

impl JsonError {
    /// The field at fault, such as `result.block.header.height`. Empty at the top level.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// Whether the input is not complete JSON at all, as opposed to JSON of the wrong shape.
    pub fn is_syntax(&self) -> bool {
        self.is_syntax
    }

    pub(crate) fn new(reason: impl fmt::Display) -> Self {
        Self { path: String::new(), reason: reason.to_string(), is_syntax: false }
    }

    /// For an error in a part of a document, which `steps` lead to.
    pub(crate) fn within(mut self, steps: &[&str]) -> Self {
        let own = Some(self.path.as_str()).filter(|path| !path.is_empty());
        self.path = steps.iter().copied().chain(own).collect::<Vec<_>>().join(".");
        self
    }

    /// The reason alone, for JSON that we made ourselves, whose lines and columns would mean nothing to a reader.
    pub(crate) fn reason(&self) -> &str {
        self.reason.rsplit_once(" at line ").map_or(&self.reason, |(reason, _)| reason)
    }

    pub(crate) fn because(mut self, cause: impl fmt::Display) -> Self {
        self.reason = format!("{cause} ({})", self.reason);
        self
    }
}

impl fmt::Display for JsonError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.path.is_empty() {
            write!(f, "in `{}`: ", self.path)?;
        }
        f.write_str(&self.reason)
    }
}

impl std::error::Error for JsonError {}

/// Decodes saved JSON, in UTF-8 or UTF-16 and with or without a byte-order mark.
///
/// Every model also works with `serde_json` directly; this adds the path of the field at fault.
pub fn from_json<T: de::DeserializeOwned>(saved: impl AsRef<[u8]>) -> Result<T, JsonError> {
    let text = text::decode(saved.as_ref()).map_err(JsonError::new)?;
    decode_str(&text, &DecodeLimits::DEFAULT)
}

pub(crate) fn decode<'de, T: Deserialize<'de>>(json: &'de [u8], limits: &DecodeLimits) -> Result<T, JsonError> {
    // One UTF-8 check of the whole is cheaper than one for each string.
    let json = simdutf8::compat::from_utf8(json);
    decode_str(json.map_err(|error| JsonError { is_syntax: true, ..JsonError::new(error) })?, limits)
}

fn decode_str<'de, T: Deserialize<'de>>(json: &'de str, limits: &DecodeLimits) -> Result<T, JsonError> {
    let _limit = Context { depth: 0, limit: limits.max_type_depth, is_serde_json: true }.enter();
    let is_refused = |prefix| serde_json::from_str::<T>(prefix).is_err_and(|error| error.is_data());
    serde_json::from_str(json).map_err(|error| explain(json, &error, &is_refused))
}

fn explain<'a>(json: &'a str, error: &serde_json::Error, is_refused: &dyn Fn(&'a str) -> bool) -> JsonError {
    JsonError {
        path: printable(&path::of_error(json, error, is_refused)),
        reason: printable(&error.to_string()),
        // serde_json also says "syntax" of sound JSON, such as a word where a numeric key belongs.
        is_syntax: !error.is_data() && serde_json::from_str::<de::IgnoredAny>(json).is_err(),
    }
}

#[derive(Clone, Copy)]
struct Context {
    depth: u8,
    limit: u8,
    is_serde_json: bool,
}

thread_local! {
    // Derived deserializers take no arguments, so this is the only way to reach a nested type.
    static CONTEXT: Cell<Context> = const { Cell::new(Context { depth: 0, limit: DecodeLimits::DEFAULT.max_type_depth, is_serde_json: false }) };
}

struct Restore(Context);

impl Context {
    fn enter(self) -> Restore {
        Restore(CONTEXT.replace(self))
    }
}

impl Drop for Restore {
    fn drop(&mut self) {
        CONTEXT.set(self.0);
    }
}

/// Whether the value is being read by [`decode`], and not from some other format.
pub(super) fn is_serde_json() -> bool {
    CONTEXT.get().is_serde_json
}

/// Runs `read` one level deeper in a recursive type.
pub(crate) fn nested<T, E: de::Error>(read: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    let outer @ Context { depth, limit, .. } = CONTEXT.get();
    if depth >= limit {
        return Err(E::custom(format_args!("a type nests deeper than {limit} (max_type_depth)")));
    }
    let _level = Context { depth: depth + 1, ..outer }.enter();
    read()
}
